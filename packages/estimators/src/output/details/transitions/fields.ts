import {
  apply,
  compileFormula,
  differentiate,
  type Expr,
  ExprIds,
  fold,
  namesIn,
  number,
  type Problem,
  subformulas,
  variable,
} from "@girsanov/model/formula";
import type { Field, Transitions } from "../../../contract/details.js";
import { range, seriesOf } from "../series.js";

/** What the picture spans. Without a formula, x is the time. */
export interface Frame {
  readonly x: { readonly formula?: Expr; readonly min: number; readonly max: number };
  readonly y: { readonly formula: Expr; readonly min: number; readonly max: number };
}

export type Axes = { readonly [Axis in keyof Frame]: Pick<Frame[Axis], "formula"> };

export type Surface = (x: number, y: number) => number;

const [COLUMNS, ROWS, DIGITS] = [72, 54, 5];
/** Names that no state can have. */
const AXES = ["axis x", "axis y"];

function nodesOf({ x, y }: Frame): number[][] {
  const nodes = ({ min, max }: Frame["x"], count: number): number[] =>
    range(count).map((k) => min + (k * (max - min)) / (count - 1));
  return [nodes(x, x.formula ? COLUMNS : 2), nodes(y, ROWS)];
}

export function fieldOf(frame: Frame, surface: Surface): Field {
  const [xs, ys] = nodesOf(frame);
  const values = ys.flatMap((y) => xs.map((x) => surface(x, y)));
  return { columns: xs.length, values: seriesOf(values, DIGITS) };
}

/** The formula as a function of the axes, if it reads nothing else. */
export function surfaceOf(formula: Expr, { x, y }: Axes): Surface | undefined {
  const ids = new ExprIds();
  const axes = [x, y].map((axis) => axis.formula && ids.of(axis.formula));
  const rewritten = fold<Expr>(formula, (node, args) => {
    const axis = axes.indexOf(ids.of(node));
    return axis >= 0 ? variable(AXES[axis]) : "args" in node ? { ...node, args } : node;
  });
  const isForeign = (node: Expr): boolean =>
    node.op === "name" ? !AXES.includes(node.name) : ["mean", "pairMean", "other", "lookup"].includes(node.op);
  if ([...subformulas([rewritten])].some(isForeign)) return undefined;
  const compute = compileFormula(rewritten, AXES);
  return (...point) => compute(point);
}

/** Parts that may hold at different times mark no place, unless they are the two sides of a band. */
function isPlace(conjunction: Expr, { flags }: Problem): boolean {
  const names = [...namesIn(conjunction)];
  const watched = flags.filter(({ name }) => names.includes(name));
  const subjects = new Set(watched.map(({ condition }) => [...namesIn(condition)].sort().join()));
  return watched.length === 0 || (watched.length === names.length && subjects.size === 1);
}

/** Positive where the condition holds. Of an `or`, the parts that the axes do not decide are left out. */
export function marginOf(condition: Expr, problem: Problem, frame: Axes): Surface | undefined {
  if (condition.op === "name") {
    const flag = problem.flags.find(({ name }) => name === condition.name);
    return flag && marginOf(flag.condition, problem, frame);
  }
  if (condition.op === "and" && !isPlace(condition, problem)) return undefined;
  if (condition.op === "or" || condition.op === "and") {
    const [a, b] = condition.args.map((arg) => marginOf(arg, problem, frame));
    const join = condition.op === "or" ? Math.max : Math.min;
    return a && b ? (x, y) => join(a(x, y), b(x, y)) : condition.op === "or" ? (a ?? b) : undefined;
  }
  if (condition.op === "not") {
    const inner = marginOf(condition.args[0], problem, frame);
    return inner && ((x, y) => -inner(x, y));
  }
  if (!("args" in condition) || !["gt", "ge", "lt", "le"].includes(condition.op)) return undefined;
  const [left, right] = condition.args;
  return surfaceOf(condition.op.startsWith("g") ? apply("sub", left, right) : apply("sub", right, left), frame);
}

/** The V of drift = −∇V, by the midpoint rule, if the axes are states whose drift reads only them and has no curl. */
export function potentialOf({ states }: Problem, frame: Frame): Transitions["background"] {
  const [x, y] = [frame.x, frame.y].map(({ formula }) =>
    states.find(({ name }) => formula?.op === "name" && name === formula.name),
  );
  if (!y || (frame.x.formula && !x)) return undefined;
  const [alongX, alongY] = [x?.drift ?? number(0), y.drift].map((drift) => surfaceOf(drift, frame));
  if (!alongX || !alongY) return undefined;
  const [xs, ys] = nodesOf(frame);
  if (x) {
    const [p, q] = [differentiate(x.drift, y.name), differentiate(y.drift, x.name)].map((d) => surfaceOf(d, frame)!);
    const pairs = ys.flatMap((v) => xs.map((u) => [p(u, v), q(u, v)]));
    const size = Math.max(...pairs.map(([a]) => Math.abs(a)));
    if (!pairs.every(([a, b]) => Math.abs(a - b) <= 1e-6 * size)) return undefined;
  }
  const integrate = (nodes: readonly number[], from: number, force: (at: number) => number): number[] =>
    nodes.map((at, k) => (k === 0 ? from : (from -= (at - nodes[k - 1]) * force((at + nodes[k - 1]) / 2))));
  const lowest = integrate(xs, 0, (u) => alongX(u, ys[0]));
  const columns = xs.map((u, k) => integrate(ys, lowest[k], (v) => alongY(u, v)));
  const values = ys.flatMap((_, row) => columns.map((column) => column[row]));
  const least = Math.min(...values);
  if (!values.every(Number.isFinite) || values.every((value) => value === least)) return undefined;
  const heights = values.map((value) => value - least);
  return { kind: "potential", columns: xs.length, values: seriesOf(heights, DIGITS) };
}
