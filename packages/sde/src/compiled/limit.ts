// The limit of a formula at a point where it has no value, from its values at distances that fall by tens. A running
// bound on the rounding error (Higham, Accuracy and Stability of Numerical Algorithms, §3.3) says how near it can go.
import { evaluate, type Expr, fold, number } from "@girsanov/model/formula";

export type Point = ReadonlyMap<string, number>;

export interface Limit {
  readonly value: number;
  readonly error: number;
  /** Nearer than this, the limit serves better than the formula. */
  readonly distance: number;
}

const MOST_DECADES = 30;
/** A value with a larger relative rounding error is noise, and a limit with a larger one is not found. */
const [NOISE, LOOSEST] = [1e-4, 1e-3];
/** Differences must fall by this factor in each decade. Those of a logarithm do not fall at all. */
const CONTRACTION = 0.7;

/** The node's operator on these arguments. */
export function operate(node: Expr, args: readonly number[]): number {
  return evaluate("args" in node ? { ...node, args: args.map(number) } : node, new Map());
}

function withRoundingError(formula: Expr, point: Point): Pick<Limit, "value" | "error"> {
  return fold<Pick<Limit, "value" | "error">>(formula, (node, parts) => {
    if (node.op === "number") return { value: node.value, error: 0 };
    const args = parts.map(({ value }) => value);
    const value = node.op === "name" ? point.get(node.name)! : operate(node, args);
    const carried = parts.map(({ error }, k) =>
      error > 0 && error < Infinity ? Math.abs(operate(node, args.with(k, args[k] + error)) - value) : 0,
    );
    return { value, error: carried.reduce((sum, error) => sum + error, Number.EPSILON * Math.abs(value)) };
  });
}

/** The last unbroken run of values that are not noise, the nearest last. */
function approach(formula: Expr, point: Point, direction: Point): Limit[] | "unbounded" {
  const sizes = [...direction.keys()].map((name) => Math.abs(point.get(name)!));
  const largest = Math.max(...sizes);
  let [run, last]: Limit[][] = [[], []];
  let isInfinite = true;
  for (let decade = Math.ceil(Math.log10(Math.max(largest, 1))); decade >= -MOST_DECADES; decade--) {
    const distance = Number(`1e${decade}`);
    if (distance < 100 * Number.EPSILON * largest) break;
    const moved = new Map([...point].map(([name, at]) => [name, at + distance * (direction.get(name) ?? 0)]));
    const { value, error } = withRoundingError(formula, moved);
    isInfinite &&= Math.abs(value) === Infinity;
    if (!(Number.isFinite(value) && error <= NOISE * Math.abs(value))) run = [];
    else if (run.push({ value, error, distance }) >= 3) last = run;
  }
  return isInfinite ? "unbounded" : last;
}

/** `absent` if the formula has no values on that side, and `unclear` if they neither settle nor grow. */
export function limitOf(formula: Expr, point: Point, direction: Point): Limit | "unbounded" | "absent" | "unclear" {
  const run = approach(formula, point, direction);
  if (run === "unbounded") return run;
  if (run.length === 0) return "absent";
  const change = (k: number): number => Math.abs(run[k].value - run[k - 1].value);
  const end = run.length - 1;
  let first = end;
  while (first > 1 && change(first) <= CONTRACTION * change(first - 1) + 2 * (run[first].error + run[first - 1].error))
    first--;
  const sizes = run.map(({ value }) => Math.abs(value));
  if (first === end) return sizes[end] > sizes[end - 1] && sizes[end - 1] > sizes[end - 2] ? "unbounded" : "unclear";
  const settled = run.slice(first + 1).map((each, k) => ({ ...each, error: each.error + change(first + 1 + k) }));
  const least = Math.min(...settled.map(({ error }) => error));
  const best = settled.find(({ error }) => error <= 2 * least)!;
  if (best.error > LOOSEST * Math.max(...sizes.slice(first - 1))) return "unclear";
  return { ...best, value: shortestWithin(best.value, 2 * best.error) };
}

/** The number with the fewest digits that is so near. */
export function shortestWithin(value: number, error: number): number {
  const rounded = Array.from({ length: 16 }, (_, digits) => (digits === 0 ? 0 : Number(value.toPrecision(digits))));
  return rounded.find((each) => Math.abs(each - value) <= error) ?? value;
}
