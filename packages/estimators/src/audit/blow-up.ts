import { type Expr, fold, type Problem } from "@girsanov/model/formula";
import { coefficientsOf } from "@girsanov/model/internal";
import type { Sizes } from "../contract/job.js";
import { divergenceOf } from "../diagnostics/divergence.js";
import { HALF_THE_STEPS, stabilise } from "../planning/first-pilot.js";
import type { Pilots } from "../planning/pilots.js";
import { simulatorOf } from "../setup/simulator.js";
import { WITHIN_ONE } from "../subset/bound.js";
import { failed, type Finding } from "./finding.js";

const BLOW_UP_SAMPLES = 512;
const BOUNDED = new Set<Expr["op"]>([...WITHIN_ONE, "atan"]);
const NO_FASTER = new Set<Expr["op"]>(["add", "sub", "neg", "abs", "min", "max", "if", "mean", "pairMean", "other"]);

/** Whether the formulas' shape shows that they all have values, and that the dynamics grow too slowly to explode. */
function cannotFail({ states, flags, observable }: Problem): boolean {
  const [names, memo] = [new Set(states.map(({ name }) => name)), new Map<Expr, number>()];
  const degreeOf = (node: Expr, below: number[]): number => {
    if (node.op === "name" || node.op === "number") return Number(node.op === "name" && names.has(node.name));
    if (below.includes(Infinity)) return Infinity;
    if (node.op === "mul") return below[0] + below[1];
    if (node.op === "div" && node.args[1].op === "number") return below[0];
    return BOUNDED.has(node.op) ? 0 : NO_FASTER.has(node.op) ? Math.max(...below) : Infinity;
  };
  const isLinear = (formula: Expr): boolean => formula.op === "number" || fold(formula, degreeOf, { memo }) <= 1;
  const read = [observable.formula, ...flags.map(({ margin }) => margin), ...states.map(({ initial }) => initial)];
  return (
    read.every((formula) => fold(formula, degreeOf, { memo }) < Infinity) &&
    states.flatMap(coefficientsOf).every(isLinear)
  );
}

/** A control may steer clear of an explosion that plain paths meet, on every grid. The problem then has no answer. */
export async function blowUpOf(pilots: Pilots, { steps, laws }: Sizes): Promise<Finding | undefined> {
  const { setup, fixed } = pilots.question;
  if (setup.problem && cannotFail(setup.problem)) return undefined;
  const samples = Math.max(16, Math.floor(BLOW_UP_SAMPLES / (simulatorOf(setup).particles ?? 1)));
  const sizes = { steps, samples, laws: laws && { ...laws, count: 1, particles: Math.min(laws.particles, 256) } };
  // A complete measure change has no plain paths of its own.
  const plain = setup.problem && setup.complete ? { ...setup, complete: false } : setup;
  const aside = pilots.aside();
  const { stats, job } = await stabilise(
    aside,
    await aside.run(plain, sizes, fixed.steps === undefined ? HALF_THE_STEPS : undefined),
  );
  if (stats.diverged > 0) {
    const reason = "Paths with no control turn NaN or infinite, although the controlled ones do not.";
    return failed(reason, "audit-failed", divergenceOf(stats, fixed.steps !== undefined, setup.problem).message);
  }
  if (stats.gridsAgree) return undefined;
  const reason = `Paths with no control still move far when ${job.steps} steps are halved, although the controlled ones do not.`;
  const cause = stats.stepsAgree
    ? "They seem to blow up before the horizon. Shorten it, or bound the drift."
    : "They blow up, or something is too fast for the grid, such as a barrier that bends sharply at the start. Bound the drift, or fix --steps.";
  return failed(reason, "audit-failed", cause);
}
