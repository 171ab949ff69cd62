// Tells why a part of a user's formula has no value, and finds a formula for its place that changes no answer.
import {
  apply,
  evaluate,
  type Expr,
  ExprIds,
  fold,
  namesIn,
  simplify,
  subformulas,
  variable,
} from "@girsanov/model/formula";
import { argumentsOf } from "@girsanov/model/internal";
import type { Fault } from "../contract/fault.js";
import { type Limit, limitOf, operate, type Point, shortestWithin } from "./limit.js";

export interface Failure {
  readonly time: number;
  /** The part that failed although its arguments are finite, and then those around it, which fail with it. */
  readonly path: readonly Expr[];
  /** Of every part. */
  readonly values: ReadonlyMap<Expr, number>;
  /** Whether it is a kernel that is read with both particles the same. */
  readonly isOwnPair?: boolean;
}

export interface Diagnosis {
  readonly nature: NonNullable<Fault["nature"]>;
  readonly part?: Expr;
  readonly replacement?: Expr;
}

/** Larger parts are slow to examine, and too long to print. */
const [MOST_NODES, MOST_NAMES] = [100, 8];
const COORDINATE = "the coordinate";
const CONDITIONS = new Set<Expr["op"]>(["lt", "le", "gt", "ge", "and", "or", "not"]);

const along = (name: string): Point[] => [1, -1].map((sign) => new Map([[name, sign]]));
const isLimit = (found: ReturnType<typeof limitOf>): found is Limit => typeof found === "object";
/** The divisor, or the argument that is outside the domain. */
const singularArgument = (node: Expr): Expr => argumentsOf(node)[node.op === "div" ? 1 : 0];

function replace(formula: Expr, part: Expr, by: Expr): Expr {
  const ids = new ExprIds();
  return fold<Expr>(formula, (node, args) =>
    ids.of(node) === ids.of(part) ? by : "args" in node ? { ...node, args } : node,
  );
}

function pointOf(formula: Expr, values: Failure["values"]): Map<string, number> {
  const names = [...subformulas([formula])].filter((node) => node.op === "name");
  return new Map(names.map((node) => [node.name, values.get(node)!]));
}

/** A formula as a function of one of its parts, as sin(x − y)/(x − y) is one of x − y. */
interface Reduced {
  readonly coordinate: Expr;
  readonly formula: Expr;
  readonly point: Point;
}

function reduce(part: Expr, coordinate: Expr, values: Failure["values"]): Reduced {
  const formula = replace(part, coordinate, variable(COORDINATE));
  return { coordinate, formula, point: pointOf(part, values).set(COORDINATE, values.get(coordinate)!) };
}

/** In the outermost finite part through which alone the name enters. */
function reduceAt(part: Expr, name: string, values: Failure["values"]): Reduced {
  const finite = [...subformulas([part])].filter((node) => Number.isFinite(values.get(node)));
  const serves = (node: Expr): boolean => !namesIn(reduce(part, node, values).formula).has(name);
  return reduce(part, finite.find(serves) ?? variable(name), values);
}

/** The test that the coordinate is within the limit's distance of its present value, and that value. */
function nearness({ coordinate, point }: Reduced, distance: number): [test: Expr, centre: number] {
  const centre = shortestWithin(point.get(COORDINATE)!, distance / 100);
  return [apply("lt", simplify(apply("abs", apply("sub", coordinate, centre))), distance), centre];
}

/** Such as 10 / exprel(−x/10) for x/(1 − exp(−x/10)). It is smooth, which a branch is not, so the step can be longer. */
function withExprel({ coordinate, formula, point }: Reduced, limit: Limit): Expr | undefined {
  const at = (each: Expr, distance: number): number =>
    evaluate(each, new Map([[COORDINATE, point.get(COORDINATE)! + distance]]));
  for (const node of subformulas([formula])) {
    if (node.op !== "exp" && node.op !== "expm1") continue;
    const [exponent] = node.args;
    const slope = at(exponent, limit.distance) / limit.distance;
    for (const op of ["mul", "div"] as const) {
      const candidate = apply(op, limit.value, apply("exprel", exponent));
      const agrees = (size: number): boolean =>
        Math.abs(at(candidate, size / slope) / at(formula, size / slope) - 1) < 1e-6;
      // Without a branch in it, a formula that agrees at all of these is the same function.
      if (isAnalytic(formula) && [-7, -1.3, -0.2, 0.3, 1.7, 9].every(agrees))
        return simplify(replace(candidate, variable(COORDINATE), coordinate));
    }
  }
  return undefined;
}

function isAnalytic(formula: Expr): boolean {
  const ops = ["number", "name", "add", "sub", "mul", "div", "neg", "exp", "expm1"];
  return [...subformulas([formula])].every(({ op }) => ops.includes(op));
}

/** With one coordinate the limit is a number. With more it depends on the others, so the coordinate moves aside instead. */
function bridge(part: Expr, reduced: Reduced): Expr | undefined {
  const { coordinate, formula, point } = reduced;
  const sides = along(COORDINATE).map((direction) => limitOf(formula, point, direction));
  const limit = sides.find(isLimit);
  if (!limit) return undefined;
  const [isNear, centre] = nearness(reduced, limit.distance);
  if (namesIn(formula).size === 1) return withExprel(reduced, limit) ?? apply("if", isNear, limit.value, part);
  const aside = centre + (limit === sides[0] ? 1 : -1) * limit.distance;
  return replace(part, coordinate, apply("if", isNear, shortestWithin(aside, limit.distance / 100), coordinate));
}

/** The limits along each name and along a diagonal, or just those in the coordinate if there is only one. */
function limitsAround(part: Expr, reductions: readonly Reduced[]): ReturnType<typeof limitOf>[] {
  const [single, names] = [reductions.find(({ formula }) => namesIn(formula).size === 1), [...namesIn(part)]];
  if (single) return along(COORDINATE).map((direction) => limitOf(single.formula, single.point, direction));
  const diagonals = [1, -1].map((sign) => new Map(names.map((name, k) => [name, sign / Math.sqrt(k + 1)])));
  return [...names.flatMap(along), ...diagonals].map((direction) => limitOf(part, reductions[0].point, direction));
}

/** At a zero of a divisor, or of the argument of a logarithm or a power: the innermost part that stays bounded. */
function atZero({ path, values, isOwnPair }: Failure): Diagnosis | undefined {
  const zero = singularArgument(path[0]);
  const isClear = apply("gt", zero.op === "sqrt" || zero.op === "abs" ? zero : apply("abs", zero), 0);
  const names = [...namesIn(zero)];
  let isUnbounded = false;
  for (const part of names.length > 0 ? path : []) {
    const reductions = names.map((name) => reduceAt(part, name, values));
    const found = limitsAround(part, reductions).filter((each) => each !== "absent");
    isUnbounded ||= found.includes("unbounded");
    if (found.length === 0 || !found.every(isLimit)) continue;
    const [low, high] = [Math.min, Math.max].map((pick) => pick(...found.map(({ value }) => value)));
    const error = 4 * Math.max(...found.map((limit) => limit.error));
    if (high - low > error) {
      const middle = shortestWithin((low + high) / 2, error);
      return { nature: "jump", part, replacement: apply("if", isClear, part, middle) };
    }
    const fewestFirst = reductions.toSorted((a, b) => namesIn(a.formula).size - namesIn(b.formula).size);
    const replacement = fewestFirst.map((reduced) => bridge(part, reduced)).find(Boolean);
    if (replacement) return { nature: "removable", part, replacement };
  }
  if (!isUnbounded) return undefined;
  if (!isOwnPair) return { nature: "unbounded" };
  return { nature: "self", part: path.at(-1), replacement: apply("if", isClear, path.at(-1)!, 0) };
}

/** For a negative argument: a floor at zero if all stays finite with it, or else a part's limit at zero, as x log x has. */
function beyondEdge({ path, values, time }: Failure): Diagnosis | undefined {
  const [culprit, argument] = [path[0], singularArgument(path[0])];
  // At the start, no step has overshot.
  if (time === 0 || !["sqrt", "pow", "log"].includes(culprit.op)) return undefined;
  // Another argument that fails will get its own advice.
  const other = (arg: Expr): number => (Number.isFinite(values.get(arg)) ? values.get(arg)! : 1);
  const isMendedBy = (k: number, value: number): boolean => {
    if (k + 1 === path.length) return Number.isFinite(value);
    const args = argumentsOf(path[k + 1]).map((arg) => (arg === path[k] ? value : other(arg)));
    return isMendedBy(k + 1, operate(path[k + 1], args));
  };
  const floored = operate(culprit, argumentsOf(culprit).map(other).with(0, 0));
  if (floored === 0 && isMendedBy(0, floored))
    return { nature: "edge", part: culprit, replacement: replace(culprit, argument, apply("max", argument, 0)) };
  for (const [k, part] of path.entries()) {
    const { formula } = reduce(part, argument, values);
    if (namesIn(formula).size > 1) break;
    const limit = limitOf(formula, new Map([[COORDINATE, 0]]), along(COORDINATE)[0]);
    if (isLimit(limit) && isMendedBy(k, limit.value))
      return { nature: "edge", part, replacement: apply("if", apply("gt", argument, 0), part, limit.value) };
  }
  return undefined;
}

function factorsOf(node: Expr): Expr[] {
  if (node.op === "mul") return node.args.flatMap(factorsOf);
  return node.op === "div" || node.op === "neg" ? factorsOf(node.args[0]) : [node];
}

function behindMask({ path, values }: Failure): Diagnosis | undefined {
  for (const part of path) {
    const mask = factorsOf(part).find((factor) => CONDITIONS.has(factor.op) && values.get(factor) === 0);
    if (mask) return { nature: "masked", part, replacement: apply("if", mask, part, 0) };
  }
  return undefined;
}

function withinModerate({ path, values }: Failure): Diagnosis | undefined {
  const isHuge = (arg: Expr): boolean => !Number.isFinite(values.get(arg));
  const tames = (part: Expr): boolean =>
    part.op === "log" || part.op === "log1p" || (part.op === "div" && part.args.every(isHuge));
  const isExponential = ["exp", "expm1", "sinh", "cosh"].includes(path[0].op);
  return isExponential && path.some(tames) ? { nature: "intermediate" } : undefined;
}

/** `undefined` where nothing is known beyond the fault's kind. */
export function diagnose(kind: Fault["kind"], whole: Failure): Diagnosis | undefined {
  const isSmall = (part: Expr): boolean => {
    const parts = [...subformulas([part])];
    return parts.length <= MOST_NODES && namesIn(part).size <= MOST_NAMES && parts.every(({ op }) => op !== "lookup");
  };
  const tooLarge = whole.path.findIndex((part) => !isSmall(part));
  const failure = { ...whole, path: tooLarge < 0 ? whole.path : whole.path.slice(0, tooLarge) };
  if (failure.path.length === 0 || !("args" in failure.path[0])) return undefined;
  return behindMask(failure) ?? { pole: atZero, domain: beyondEdge, overflow: withinModerate }[kind](failure);
}
