import { streamKey } from "@girsanov/rng";
import { timesOf } from "@girsanov/sde/internal";
import { checkOptions, checksOf, refuse, seedOf } from "../contract/checks.js";
import type { Notes } from "../contract/plan.js";
import type { ProblemSource } from "../contract/question.js";
import type { Warning } from "../contract/result.js";
import type { EstimateOptions } from "../contract/run-options.js";
import { isExtrapolated } from "../contract/setup.js";
import { Session, Stopped } from "../runtime/session.js";
import { streamOf } from "../runtime/streams.js";
import { controlName, firstCandidate } from "../sampling/controls.js";
import { checkLawSize, setupOf, stepsOf } from "../setup/question.js";
import { chooseScheme } from "../setup/scheme.js";
import { simulatorOf } from "../setup/simulator.js";

const OPTIONS = [
  "samples",
  "steps",
  "dt",
  "lawSteps",
  "lawParticles",
  "control",
  "scheme",
  "backend",
  "set",
  "folder",
  "data",
  "seed",
  "signal",
] as const;

/**
 * Defaults: 10 samples, 100 steps, one law of 1,000 particles, and no control. A warmup adds steps of the same length,
 * up to 10,000 in all.
 */
export type SimulateOptions = Pick<EstimateOptions, (typeof OPTIONS)[number]>;

export interface Simulation {
  readonly seed: string;
  readonly control: string;
  /** They start below 0 if the problem has a `warmup`. */
  readonly times: Float64Array;
  /** The states' names, in the order of `paths`. */
  readonly states: readonly string[];
  /** `paths[sample][particle][state][time]`. Outside a finite system, a sample has one particle. */
  readonly paths: readonly (readonly (readonly Float64Array[])[])[];
  /** Each sample's log likelihood ratio; 0 with no control. */
  readonly logWeights: Float64Array;
  /** The samples that turned NaN or infinite. Their paths show where. */
  readonly diverged: number;
  readonly warnings: readonly Warning[];
}

/** 1 GB. */
const MAX_NUMBERS = 2 ** 27;

/** Simulates paths and returns them whole. Bad input throws an `InputError`, and an aborted signal its reason. */
export async function simulate(problem: ProblemSource, options: SimulateOptions = {}): Promise<Simulation> {
  checkOptions(options, checksOf(OPTIONS));
  const given = setupOf(problem, options);
  if (given.problem?.until)
    refuse(
      "until",
      "`simulate` takes every path to the horizon, so it cannot stop at `until`",
      "replace `until` with a `horizon`",
    );
  const notes: Notes = { choices: [], warnings: [] };
  const [{ horizon, states }, warmup] = [given.problem ?? given.model, given.problem?.warmup ?? 0];
  const usualSteps = Math.min(Math.round(100 * (horizon / (horizon - warmup))), 10_000);
  const steps = stepsOf(given, options, notes.warnings) ?? usualSteps;
  const { setup: plain } = chooseScheme(given, options, steps);
  if (isExtrapolated(plain))
    refuse(
      "scheme",
      "an extrapolated scheme combines answers, and has no paths of its own",
      "use euler, tamed, heun or tamed-heun",
    );
  const seed = seedOf(options);
  const { samples = 10, lawParticles = 1000, lawSteps = steps } = options;
  const names =
    typeof states === "number" ? Array.from({ length: states }, (_, i) => `x${i}`) : states.map(({ name }) => name);
  const particles = simulatorOf(plain).particles ?? 1;
  if (samples * particles * names.length * (steps + 17) > MAX_NUMBERS)
    refuse("samples", "these paths would take over 1 GB", "ask for fewer samples or steps");
  if (simulatorOf(plain).needsLaw) checkLawSize(plain, lawParticles, lawSteps);

  return Session.use({ signal: options.signal, backend: options.backend, threads: 1 }, plain, async (session) => {
    const { setup } = await firstCandidate(session, plain, seed, { control: options.control ?? "none" }, notes);
    const simulator = simulatorOf(setup);
    await session.backend.beginRun(setup, 0, 0);
    const stream = streamOf("final");
    const lawOptions = { key: streamKey(BigInt(seed), stream + 1), particles: lawParticles, steps: lawSteps };
    const [law] = simulator.needsLaw ? await session.compute(simulator.laws(lawOptions)) : [];
    const series = Array.from({ length: samples * particles * names.length }, () => new Float64Array(steps + 1));
    const onStep = (step: number, values: Float64Array, first: number): void =>
      values.forEach((value, i) => (series[first * particles * names.length + i][step] = value));
    const { log, logWeight } = await session.compute(
      simulator.samples({ key: streamKey(BigInt(seed), stream), samples, steps, law, onStep }),
    );
    return {
      seed,
      control: controlName(setup),
      times: timesOf(horizon, steps, plain).map((time) => time - warmup),
      states: names,
      paths: grouped(grouped(series, names.length), particles),
      logWeights: logWeight,
      diverged: log.filter(Number.isNaN).length,
      warnings: notes.warnings,
    };
  }).catch((error: unknown) => {
    throw error instanceof Stopped ? options.signal?.reason : error;
  });
}

function grouped<T>(items: readonly T[], size: number): T[][] {
  return Array.from({ length: items.length / size }, (_, group) => items.slice(group * size, (group + 1) * size));
}
