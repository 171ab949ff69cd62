import { evaluateConstant, InputError, parseProblem } from "@girsanov/model";
import type { FunctionModel } from "@girsanov/sde";
import { fractionOf, refuse, refuseGiven, seedOf } from "../contract/checks.js";
import { MAX_LAW_NUMBERS, MAX_STEPS } from "../contract/job.js";
import type { PlanOptions, SourceOptions } from "../contract/plan-options.js";
import { DEFAULT_TARGET, type ProblemSource, type Question, type Target } from "../contract/question.js";
import type { Warning } from "../contract/result.js";
import { isExtrapolated, type Setup } from "../contract/setup.js";
import { chooseScheme } from "./scheme.js";
import { simulatorOf } from "./simulator.js";

export function setupOf(source: ProblemSource, { set, folder, data }: Pick<PlanOptions, "set"> & SourceOptions): Setup {
  const isModel =
    typeof source === "object" &&
    source !== null &&
    Object.values(source instanceof Uint8Array ? {} : source).some((value) => typeof value === "function");
  if (!isModel)
    return { problem: parseProblem(source as Exclude<ProblemSource, FunctionModel>, { set, folder, data }) };
  if (set) refuse("set", "a model of functions has no parameters to set", "change the functions");
  return { model: source as FunctionModel };
}

export function stepOf(setup: Setup, { dt, set }: PlanOptions): number {
  if (typeof dt !== "string" || !setup.problem) return Number(dt);
  try {
    return evaluateConstant(dt, setup.problem.file, { set });
  } catch (error) {
    if (error instanceof InputError) refuse("dt", `--dt is faulty, ${error.reason}`, error.cure);
    throw error;
  }
}

/** The fixed number of steps, if any, with those of a warmup. A step is shortened until it divides each of the two. */
export function stepsOf(setup: Setup, options: PlanOptions, warnings: Warning[] = []): number | undefined {
  if (options.dt === undefined) return options.steps;
  if (options.steps !== undefined) refuse("dt", "--steps and --dt both fix the grid", "give only one");
  const [{ horizon }, warmup] = [setup.problem ?? setup.model, setup.problem?.warmup];
  const dt = stepOf(setup, options);
  const spans = Object.entries(warmup ? { warmup, horizon: Number((horizon - warmup).toPrecision(12)) } : { horizon });
  let total = 0;
  for (const [name, span] of spans) {
    const steps = Math.ceil((span / dt) * (1 - 1e-9));
    if (!(steps >= 1 && (total += steps) <= MAX_STEPS))
      refuse("dt", `--dt cannot be ${dt}`, `give a step of at least ${horizon / (MAX_STEPS + 1 - spans.length)}`);
    if (Math.abs((steps * dt) / span - 1) <= 1e-8) continue;
    warnings.push({
      code: "step-shortened",
      message: `A step of ${dt} does not divide the ${name} ${span}, so ${span / steps} was used. Give --steps to choose the grid exactly.`,
    });
  }
  return total;
}

export function checkLawSize(setup: Setup, particles: number, steps: number): void {
  if (simulatorOf(setup).lawSize(particles, steps) <= MAX_LAW_NUMBERS) return;
  refuse(
    "lawParticles",
    `a law of ${particles} particles and ${steps} steps would take over 256 MB`,
    "use fewer particles or steps, and more laws",
  );
}

/** Why the problem has no law to simulate, as a clause; `undefined` for a McKean–Vlasov limit. */
export function whyNoLaw(setup: Setup): string | undefined {
  const { needsLaw, particles } = simulatorOf(setup);
  const cause = particles === null ? "no `mean`" : "a fixed number of `particles`";
  return needsLaw ? undefined : `this problem has no law to simulate, since it has ${cause}`;
}

export function targetOf({ tol, absTol, confidence }: PlanOptions): Target {
  return {
    tol: fractionOf(tol ?? DEFAULT_TARGET.tol),
    absTol: absTol ?? DEFAULT_TARGET.absTol,
    confidence: fractionOf(confidence ?? DEFAULT_TARGET.confidence),
  };
}

/** Chooses the scheme, and makes the checks that hold for every method. */
export function questionOf(plain: Setup, options: PlanOptions): Question {
  const warnings: Warning[] = [];
  const steps = stepsOf(plain, options, warnings);
  const { lawSteps, samples, laws, lawParticles } = options;
  const { setup: stepped, ...stepping } = chooseScheme(plain, options, steps);
  // Whoever fixes the particles may want the papers' independent ones.
  const setup = stepped.problem && lawParticles === undefined ? { ...stepped, balanced: true } : stepped;
  if (isExtrapolated(setup) && [steps, lawSteps].some((count = 0) => count % 2 !== 0))
    refuse("steps", "an extrapolated scheme also runs on half the steps", "give an even number of them");
  const why = whyNoLaw(setup);
  if (why) {
    refuseGiven(options, ["laws", "lawParticles", "lawSteps"], `: ${why}`, "leave it out");
  } else {
    if (lawSteps !== undefined && steps === undefined)
      refuse("lawSteps", "--law-steps needs a fixed grid for the paths too", "add --steps or --dt");
    checkLawSize(setup, lawParticles ?? 1, lawSteps ?? steps ?? 1);
  }
  const fixed = { steps, lawSteps, samples, laws, lawParticles };
  return {
    ...stepping,
    setup,
    seed: seedOf(options),
    target: targetOf(options),
    options,
    fixed,
    warnings: [...warnings, ...stepping.warnings],
  };
}
