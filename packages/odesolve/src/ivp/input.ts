import { checkCount, checkFinite, checkPositive, finiteCopy, perComponent, refuseUnknown } from "../support.js";
import type { IvpOptions, IvpProblem } from "./types.js";

export interface Stepping extends Required<IvpOptions> {
  readonly absoluteTolerance: Float64Array;
  readonly breakpoints: Float64Array;
  readonly from: number;
  readonly to: number;
}

export function resolveStepping({ from, to, initial }: Omit<IvpProblem, "equations">, options: IvpOptions): Stepping {
  refuseUnknown(options, ["relativeTolerance", "absoluteTolerance", "firstStep", "maxStep", "maxSteps", "breakpoints"]);
  if (typeof initial !== "object" || !(initial?.length > 0)) {
    throw new TypeError("initial must be an array of at least one number.");
  }
  const distance = Math.abs(checkFinite("to", to) - checkFinite("from", from)) || 1;
  const relativeTolerance = checkFinite("relativeTolerance", options.relativeTolerance ?? 1e-8);
  if (relativeTolerance < 1e-14) {
    throw new RangeError(`relativeTolerance = ${relativeTolerance} is lost in rounding. Use 1e-14 or more.`);
  }
  return {
    from,
    to,
    relativeTolerance,
    absoluteTolerance: perComponent("absoluteTolerance", options.absoluteTolerance ?? 1e-10, initial.length),
    firstStep: checkPositive("firstStep", options.firstStep ?? 1e-3 * distance),
    maxStep: checkPositive("maxStep", options.maxStep ?? distance),
    maxSteps: checkCount("maxSteps", options.maxSteps ?? 10_000, 1),
    breakpoints: finiteCopy("breakpoints", options.breakpoints ?? []),
  };
}

/** Whether a step no longer moves the solver, which has come `elapsed` of the way. */
export function isTooShort(step: number, elapsed: number, { from, to }: Stepping): boolean {
  return step < Math.max(1e-14 * elapsed, 1e-100 * Math.abs(to - from));
}
