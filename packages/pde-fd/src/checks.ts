import type { Grid1d, TimeLevels } from "./types.js";

const MOST_NODES = 1_000_000;
/** 400 MB. */
const MOST_VALUES = 50_000_000;
export const GRID_KEYS = ["min", "max", "nodes"];
/** What one object may hold beside a solver's own keys: the data of another solver, or a solution's fields. */
const SHARED_KEYS = [
  ...["terminal", "logTerminal", "initial", "breakpoints"],
  ...["status", "message", "x", "grids", "values", "logValues", "logDensities", "logMasses", "firstOrderSteps"],
];

/** Whether two names agree but for case and for two letters, or their last few. */
function isNear(given: string, known: string): boolean {
  const [a, b] = [given.toLowerCase(), known.toLowerCase()];
  let [head, tail] = [0, 0];
  while (head < a.length && a[head] === b[head]) head++;
  while (head + tail < Math.min(a.length, b.length) && a.at(-1 - tail) === b.at(-1 - tail)) tail++;
  return head >= 6 || (head + tail >= 2 && Math.max(a.length, b.length) - head - tail <= Math.min(2, head + tail - 1));
}

/**
 * Refuses a key that would be ignored. A key whose value is undefined asks for nothing, and so passes. An instance
 * of a class has fields of its own, so there only a near miss of a key that it lacks is refused.
 */
export function checkKeys(name: string, object: unknown, keys: readonly string[], shared: string[] = []): void {
  if (typeof object !== "object" || object === null) return;
  const prototype: unknown = Object.getPrototypeOf(object);
  const isInstance = prototype !== null && Object.getPrototypeOf(prototype) !== null;
  for (const [key, value] of Object.entries(object)) {
    if (value === undefined || keys.includes(key) || shared.includes(key)) continue;
    const near = keys.find((known) => Reflect.get(object, known) === undefined && isNear(key, known));
    if (near) throw new TypeError(`${name}.${key} is unknown. Did you mean ${near}?`);
    if (!isInstance) throw new TypeError(`${name}.${key} is unknown. Remove it; the keys are ${keys.join(", ")}.`);
  }
}

/** Refuses, before anything is allocated, a grid with these nodes along its axes that would not fit. */
export function checkMemory(axes: readonly number[], times: TimeLevels): void {
  const nodes = axes.reduce((a, b) => a * b);
  const levels = typeof times !== "object" || !times ? 1 : "length" in times ? times.length : times.steps + 1;
  if (nodes > MOST_NODES || nodes * levels > MOST_VALUES) {
    const limits = `The limits are ${MOST_NODES} nodes and ${MOST_VALUES} values in all`;
    throw new RangeError(
      `${axes.join(" × ")} nodes at ${levels} levels are too many. ${limits}; use fewer nodes or steps.`,
    );
  }
}

/** Checks the keys of a problem and of its times. `own` are those beside the three that every solver takes. */
export function checkProblemKeys(problem: { readonly times: unknown }, own: readonly string[]): void {
  checkKeys("problem", problem, ["grid", "times", "coefficients", ...own], SHARED_KEYS);
  if (!("length" in Object(problem.times))) checkKeys("times", problem.times, ["start", "end", "steps"]);
}

/** The same for a problem on the line, with its grid's keys and its size. */
export function checkProblem1d(problem: { readonly grid: Grid1d; readonly times: TimeLevels }, own: string[]): void {
  checkProblemKeys(problem, [...own, "boundary"]);
  checkKeys("grid", problem.grid, GRID_KEYS);
  checkMemory([problem.grid.nodes], problem.times);
}
