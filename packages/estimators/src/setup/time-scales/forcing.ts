import {
  compileFormula,
  differentiate,
  evaluate,
  type Expr,
  ExprIds,
  fold,
  namesIn,
  type Problem,
  subformulas,
} from "@girsanov/model/formula";
import { coefficientsOf, JUMPS } from "@girsanov/model/internal";
import { branchOf, isOfTime } from "@girsanov/sde/internal";
import { type Feature, leastScale } from "./mesh.js";
import { withoutMeans } from "./typical.js";

// Coupled grids cannot find a period or a pulse that fits between their steps, since it looks the same on all of them.
// So the formulas' dependence on time is scanned beforehand.

export interface Forcing {
  readonly features: readonly Feature[];
  /** The times inside the horizon at which a formula jumps or bends; `undefined` if they are too many. */
  readonly switches: readonly number[] | undefined;
}

const [POINTS, MORE_POINTS] = [2 ** 14, 2 ** 18];
const [MOST_FORMULAS, MOST_NODES, MOST_SWITCHES] = [32, 200, 2 ** 14];
/** More centres than this are approached in longer strides. */
const FEW_CENTRES = 256;
/** A pole has no scale of its own. Steps shorten towards it as if it had this part of the horizon. */
const POLE = 1 / 256;
/** A forcing's time scale is so many times as long as it takes to change by this part of its range. */
const [SCALE_PER_CHANGE, CHANGE] = [3, 0.25];
const GOLDEN = 0.6180339887498949;
/** The value of every other name. Only the dependence on time is looked at. */
const ELSEWHERE = 0.7;
const LINEAR = new Set<Expr["op"]>(["name", "add", "sub", "neg", "mul"]);

/** The distinct parts of the formulas that name `t` and are not long, inner ones first. */
function timedParts(formulas: readonly Expr[]): Expr[] {
  const [ids, parts] = [new ExprIds(), new Map<number, Expr>()];
  const memo = new Map<Expr, { size: number; isTimed: boolean }>();
  for (const formula of formulas) {
    fold<{ size: number; isTimed: boolean }>(
      formula,
      (node, below) => {
        const size = below.reduce((sum, each) => sum + each.size, 1);
        const isTimed = node.op === "name" ? node.name === "t" : below.some((each) => each.isTimed);
        if (isTimed && (size <= MOST_NODES || isOfTime(node))) parts.set(ids.of(node), node);
        return { size, isTimed };
      },
      { memo },
    );
  }
  return [...parts.values()];
}

function functionOfTime(formula: Expr): (t: number) => number {
  const names = ["t", ...[...namesIn(formula)].filter((name) => name !== "t")];
  const [compiled, values] = [compileFormula(formula, names), new Float64Array(names.length).fill(ELSEWHERE)];
  return (t) => ((values[0] = t), compiled(values));
}

/** Where a pulse may lie: at a zero of a linear formula of `t`, or at a zero or peak of its sine. */
function centresOf(parts: readonly Expr[], horizon: number): number[] {
  const lines = parts.flatMap((part): { line: Expr; isPhase: boolean }[] => {
    if (!isOfTime(part)) return [];
    if (part.op === "sin" || part.op === "cos") return [{ line: part.args[0], isPhase: true }];
    return part.op === "add" || part.op === "sub" ? [{ line: part, isPhase: false }] : [];
  });
  return lines.slice(0, 4 * MOST_FORMULAS).flatMap(({ line, isPhase }) => {
    const slope = differentiate(line, "t");
    if (slope.op !== "number") return [];
    const zero = -evaluate(line, new Map([["t", 0]])) / slope.value;
    const quarter = Math.PI / 2 / Math.abs(slope.value);
    if (!isPhase || !(horizon / quarter < POINTS / 4)) return [zero];
    return Array.from({ length: Math.ceil(horizon / quarter) + 2 }, (_, k) => (zero % quarter) + k * quarter);
  });
}

/** One time in each of many intervals, at offsets that no period follows, and more ever closer to the centres. */
function scanTimes(horizon: number, points: number, centres: readonly number[]): Float64Array {
  const times = Array.from({ length: points }, (_, i) => (horizon * (i + ((i * GOLDEN) % 1))) / points);
  const inside = new Set([0, horizon, ...centres].filter((t) => t >= 0 && t <= horizon));
  const ratio = Math.SQRT2 + inside.size / FEW_CENTRES;
  for (const centre of inside) {
    times.push(centre);
    for (let gap = horizon / points; gap > leastScale(centre, horizon); gap /= ratio)
      times.push(centre - gap, centre + gap);
  }
  return Float64Array.from(times.filter((t) => t >= 0 && t <= horizon)).sort();
}

/** One for each span between switches over which the forcing changes by `CHANGE` of its range. */
function changesOf(
  at: (t: number) => number,
  times: Float64Array,
  switches: ReadonlySet<number> = new Set(),
): Feature[] {
  const values = times.map(at);
  const finite = values.filter(Number.isFinite);
  const range = finite.reduce((a, b) => Math.max(a, b), -Infinity) - finite.reduce((a, b) => Math.min(a, b), Infinity);
  const least = values.some((value) => Math.abs(value) === Infinity) ? POLE * times.at(-1)! : 0;
  const features: Feature[] = [];
  // Less is rounding.
  if (!(range > 1e-12 * Math.abs(finite[0]))) return features;
  for (let [first, i] = [0, 1]; i < times.length; i++) {
    if (!Number.isFinite(values[first]) || switches.has(times[i])) first = i;
    if (!(Math.abs(values[i] - values[first]) > CHANGE * range) || !Number.isFinite(values[i])) continue;
    const [from, to] = [times[first], times[i]];
    features.push({ from, to, scale: Math.max(SCALE_PER_CHANGE * (to - from), least) });
    first = i;
  }
  return features;
}

/** The first time at which each branch is another. Inner ones come first, since an outer one may turn close to them. */
function turnsOf(branches: readonly Expr[], scan: Float64Array, horizon: number): number[] | undefined {
  if (branches.length * scan.length > MOST_FORMULAS * MORE_POINTS) return undefined;
  const found: number[] = [];
  let times = scan;
  for (const branch of branches) {
    const at = functionOfTime(branch);
    const [values, before] = [times.map(at), found.length];
    for (let i = 1; i < times.length; i++) {
      if (values[i] === values[i - 1] || Number.isNaN(values[i] + values[i - 1])) continue;
      let [low, high] = [times[i - 1], times[i]];
      for (let middle; (middle = (low + high) / 2) > low && middle < high && high > leastScale(0, horizon);) {
        if (at(middle) === values[i - 1]) low = middle;
        else high = middle;
      }
      if (found.push(high) > MOST_SWITCHES) return undefined;
    }
    if (branch.op === "ge" || branch.op === "floor")
      times = Float64Array.from([...times, ...found.slice(before)]).sort();
  }
  return found.sort((a, b) => a - b);
}

function scan({ states, flags, horizon }: Problem): Forcing {
  const formulas = [
    ...states.flatMap(coefficientsOf),
    ...flags.flatMap(({ condition, margin }) => [condition, margin]),
  ].map(withoutMeans);
  const parts = timedParts(formulas);
  const branches = parts.flatMap((part) => branchOf(part) ?? []);
  // Where a jump also depends on a state or a draw, its time is not known.
  const jumpsUnseen = (part: Expr): boolean =>
    [...subformulas([part])].some((node) => JUMPS.has(node.op) && !isOfTime(node) && namesIn(node).has("t"));
  const forcings = parts
    .filter((part) => !LINEAR.has(part.op) && !JUMPS.has(part.op) && !jumpsUnseen(part))
    .slice(0, MOST_FORMULAS)
    .map(functionOfTime);
  if (forcings.length + branches.length === 0) return { features: [], switches: [] };
  const centres = centresOf(parts, horizon);
  let times = scanTimes(horizon, POINTS, centres);
  if (forcings.some((at) => changesOf(at, times).length > POINTS / 8)) times = scanTimes(horizon, MORE_POINTS, centres);
  const turns = turnsOf(branches, times, horizon);
  if (turns) times = Float64Array.from([...times, ...turns]).sort();
  const isTurn = new Set(turns);
  return {
    features: forcings.flatMap((at) => changesOf(at, times, isTurn)),
    // Of those that only rounding parts, the last stands for all.
    switches: turns?.filter(
      (t, i) => t > leastScale(0, horizon) && (turns[i + 1] ?? horizon) - t > leastScale(t, horizon),
    ),
  };
}

const known = new WeakMap<Problem, Forcing>();

export function forcingOf(problem: Problem): Forcing {
  if (!known.has(problem)) known.set(problem, scan(problem));
  return known.get(problem)!;
}

/** The least time scale of the forcing, or the least time from one switch to the next. */
export function shortestForcing(problem: Problem): number {
  const { features, switches } = forcingOf(problem);
  const gaps = switches?.slice(1).map((time, i) => time - switches[i]) ?? [0];
  return [...features.map(({ scale }) => scale), ...gaps].reduce((a, b) => Math.min(a, b), Infinity);
}
