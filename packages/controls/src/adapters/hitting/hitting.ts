// The likeliest way for a condition to hold at some time is that for it to hold at τ, for the best τ:
//
//     log P(ever C) ≈ max over τ ≤ T of log P(C at τ).
//
// The control is a mixture of the controls for enough times τ to cover those that matter.

import { compileFormula, type Expr, type Problem } from "@girsanov/model/formula";
import type { FrozenFormulas, Sliced } from "@girsanov/sde";
import { mapNodes } from "../../analysis/formulas.js";
import { freeze } from "../../analysis/frozen-law.js";
import type { ShiftProfile } from "../../analysis/hitting-times.js";
import { heldAtHorizon, MOST_FLAGS, MOST_HITS, phasesOf, withShifts } from "../../analysis/phases.js";
import { mixtureOf } from "../../assembly/mixture.js";
import type { BuildOptions, Built, Construction, Instanton, Method, Route } from "../../construction.js";
import { rowsOf } from "../../math/matrices.js";
import { evenlySpaced, indexAmong, linearAt } from "../../math/numbers.js";
import { combine, vectorAt } from "../../math/vectors.js";
import { remembered } from "../reduction.js";
import { firstHitControls, phaseControls, type Solve, type Success, type TimedControl } from "./timed-controls.js";

/** Every path evaluates every one of these controls. */
const MOST_CONTROLS = 64;
/** The part of the samples that is shared evenly, since being at a barrier is likelier than first hitting it. */
const EVEN_SHARE = 0.3;
const PROFILE_POINTS = 33;

/** The problems at each time, so that constructions that remember their searches can share them. */
const derivedFrom = remembered(() => new Map<string, Problem>());

/** The shifts σᵀθ along an instanton, of which the last are kept. `sigma` evaluates σ, by state and then noise. */
function profileOf({ times, path, momentum }: Instanton, problem: Problem, sigma: FrozenFormulas): ShiftProfile {
  const { states, noises, draws, randomParameters } = problem;
  const start = draws.map((_, j) => path[states.length + j][0]);
  const parameters = randomParameters.map(({ name, value }) => [name, compileFormula(value, draws)(start)] as const);
  const end = times[times.length - 1];
  const shifts = evenlySpaced({ min: 0, max: end }, PROFILE_POINTS).map((t) => {
    const index = indexAmong(times, t);
    const point = states.map(({ name }, j) => [name, linearAt(path[j], index)] as const);
    const entries = Float64Array.from(sigma.evaluate(t, 1, new Map([...point, ...parameters])), ([entry]) => entry);
    const theta = momentum.map((values) => linearAt(values, index));
    return combine(theta, rowsOf(entries, noises.length));
  });
  return { start, at: (time) => [...vectorAt(shifts, ((PROFILE_POINTS - 1) * time) / end)] };
}

function combined(controls: readonly TimedControl[]): Omit<Success, "work"> {
  const logs = controls.map(({ log }) => log);
  const { control, shares } = mixtureOf(controls[0].built.control.name, logs, EVEN_SHARE, (k, tables) => {
    const { built, adapt } = controls[k];
    const own = Object.entries(built.control.tables ?? {});
    const readers = new Map(own.map(([name, { axes, values }]) => [name, tables.add(name, axes, values)]));
    const reread = (node: Expr): Expr => (node.op === "lookup" ? readers.get(node.table)!(...node.args) : node);
    return built.control.components.map((each) => adapt(withShifts(each, (shift) => mapNodes(shift, reread))));
  });
  const gathered = <T extends Pick<Route, "share" | "log10">>(listOf: (each: TimedControl) => readonly T[]): T[] =>
    controls
      .flatMap((each, k) => listOf(each).map((route) => ({ ...route, share: shares[k] * route.share })))
      .sort((a, b) => b.log10 - a.log10);
  return {
    status: "ok",
    control,
    prediction: { log10: Math.max(...logs) / Math.LN10, source: "instanton", rateOnly: true },
    routes: gathered(({ times, built }) => built.routes!.map((each) => ({ ...each, end: { ...times, ...each.end } }))),
    instantons: gathered(({ built }) => built.instantons!),
  };
}

function* build(construction: Construction, problem: Problem, options: BuildOptions): Sliced<Built> {
  const meter = { work: 0 };
  const known = derivedFrom(problem);
  const solve: Solve = function* (key, given) {
    const derived = known.get(key) ?? given;
    known.set(key, derived);
    const built = yield* construction.build(derived, { ...options, particles: undefined });
    meter.work += built.work;
    if (built.status !== "ok") return built.message;
    const diffusions = derived.states.flatMap(({ diffusion }) => diffusion);
    const sigma = yield* freeze(derived, diffusions, options, meter);
    if (!sigma) return "the reference law turns NaN or infinite";
    const [best] = built.instantons ?? [];
    return best && { value: built, log: best.log10 * Math.LN10, profile: profileOf(best, derived, sigma) };
  };
  const held = heldAtHorizon(problem);
  const controls = yield* held ? firstHitControls(problem, held, solve) : phaseControls(problem, solve);
  if (typeof controls !== "string" && controls.length <= MOST_CONTROLS) return { ...combined(controls), ...meter };
  const reason =
    typeof controls === "string" ? controls.replace(/\.$/, "") : `it would take more than ${MOST_CONTROLS}`;
  const message = `No instantons cover the hitting times: ${reason}.`;
  return { status: "failed", message, ...meter };
}

function barrierRefusal(problem: Problem, hasFeedback: boolean): string | undefined {
  const { length } = problem.flags;
  if (length === 0 || heldAtHorizon(problem)) return undefined;
  if (length > MOST_FLAGS) return `it watches up to ${MOST_FLAGS} barriers, and the question has ${length}`;
  const most = Math.max(...phasesOf(problem).map(({ hits }) => hits.length));
  if (hasFeedback && most > 0) return "its feedback would pull a path back to a barrier that it has hit";
  if (most <= MOST_HITS) return undefined;
  return `it leads a path to at most ${MOST_HITS} barriers, and the question asks for more`;
}

/** Extends an instanton, which aims at the horizon, to questions with `ever`. */
export function atHittingTimes(method: Method): Method {
  return {
    ...method,
    refusal: (problem) =>
      barrierRefusal(problem, !method.traits.isOpenLoop) ?? method.refusal({ ...problem, flags: [] }),
    build: (problem, options) =>
      problem.flags.length > 0 ? build(method, problem, options) : method.build(problem, options),
  };
}
