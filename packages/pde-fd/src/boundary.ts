import { checkKeys } from "./checks.js";

export type OfTime = number | ((t: number) => number);

/**
 * What holds at one end of the grid. At an absorbing end v or ρ is 0. At a reflecting end vₓ is 0, or no mass passes.
 * `value` is that of v or ρ itself, whichever the solver, and `logValue` is its log. `solveBackward1d` also
 * takes the value alone; the solvers in logs refuse that as ambiguous.
 */
export type BoundaryCondition =
  "absorbing" | "reflecting" | OfTime | { readonly value: OfTime } | { readonly logValue: OfTime };

/** The conditions at `grid.min` and `grid.max`. An end without one stands for an unbounded line. */
export interface Boundary1d {
  readonly left?: BoundaryCondition;
  readonly right?: BoundaryCondition;
}

/** An end as the solvers read it: a given value is a function of t, on the solver's own scale. */
export type End = "unbounded" | "absorbing" | "reflecting" | ((t: number) => number);

const FORMS = 'Give "absorbing", "reflecting", { value } or { logValue }, each a number or a function of t.';

function readEnd(name: string, condition: unknown, scale: "log" | "linear"): End {
  if (condition === undefined) return "unbounded";
  if (condition === "reflecting" || condition === "absorbing") return condition;
  const isBare = typeof condition === "number" || typeof condition === "function";
  if (isBare && scale === "log") {
    throw new TypeError(
      `${name} does not say whether it is a value or its log, and this solver works in logs. ${FORMS}`,
    );
  }
  if (isBare) return readEnd(name, { value: condition }, scale);
  if (typeof condition !== "object") throw new TypeError(`${name} is ${JSON.stringify(condition)}. ${FORMS}`);

  const { value, logValue }: { value?: OfTime; logValue?: OfTime } = { ...condition };
  checkKeys(name, { ...condition }, ["value", "logValue"]);
  if ((value === undefined) === (logValue === undefined)) throw new TypeError(`${name} must name one value. ${FORMS}`);
  const [given, isLog] = value === undefined ? [logValue, true] : [value, false];
  const convert = isLog === (scale === "log") ? Number : isLog ? Math.exp : Math.log;
  return (t) => {
    const read = typeof given === "function" ? given(t) : given;
    const result = typeof read === "number" ? convert(read) : NaN;
    if (Number.isFinite(result) || (scale === "log" && result === -Infinity)) return result;
    const cure = scale === "log" ? "a finite value that is not negative, or its log" : "a finite number";
    throw new RangeError(`${name} is ${read} at t = ${t}. Give ${cure}.`);
  };
}

/** The left and the right end. */
export function readBoundary(boundary: Boundary1d = {}, scale: "log" | "linear"): readonly [End, End] {
  if (typeof boundary !== "object" || boundary === null || Array.isArray(boundary)) {
    throw new TypeError('boundary must name its sides. Give { left, right }, as in { left: "absorbing" }.');
  }
  checkKeys("boundary", { ...boundary }, ["left", "right"]);
  return [readEnd("boundary.left", boundary.left, scale), readEnd("boundary.right", boundary.right, scale)];
}

export function isBounded(ends: readonly End[]): boolean {
  return ends.some((end) => end !== "unbounded");
}

/** Whether an end can make a solution of data that are zero. */
export function isSource(end: End): end is (t: number) => number {
  return typeof end === "function";
}
