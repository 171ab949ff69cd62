import { apply, type Expr, type UnaryFunction } from "./expr.js";
import { UNARY_FUNCTIONS } from "./operations.js";
import { writtenMean } from "./primes.js";

/** A function that formulas can call. */
export interface Callable {
  /** A sample call, for messages. */
  readonly usage: string;
  /** The number of arguments; the least number, if it `takesMore`. */
  readonly arity: number;
  readonly takesMore?: boolean;
  /** Whether primes may be written inside it. */
  readonly bindsPrimes?: boolean;
  readonly build: (args: readonly Expr[]) => Expr;
}

function unary(op: UnaryFunction): [string, Callable] {
  return [op, { usage: `${op}(x)`, arity: 1, build: ([a]) => apply(op, a) }];
}

function extremum(op: "min" | "max"): [string, Callable] {
  return [
    op,
    { usage: `${op}(a, b)`, arity: 2, takesMore: true, build: (args) => args.reduce((a, b) => apply(op, a, b)) },
  ];
}

/** From the tangent that is at most 1, so that it has slopes on the axes too. It is 0 at the origin. */
function atan2([y, x]: readonly Expr[]): Expr {
  const turn = apply("if", apply("lt", x, 0), apply("if", apply("lt", y, 0), -Math.PI, Math.PI), 0);
  const flat = apply("add", apply("atan", apply("div", y, x)), turn);
  const steep = apply("sub", apply("mul", Math.PI / 2, apply("sign", y)), apply("atan", apply("div", x, y)));
  return apply("if", apply("gt", apply("abs", x), apply("abs", y)), flat, apply("if", y, steep, 0));
}

const mod = ([a, b]: readonly Expr[]): Expr => apply("sub", a, apply("mul", b, apply("floor", apply("div", a, b))));

export const FUNCTIONS: ReadonlyMap<string, Callable> = new Map([
  ...(Object.keys(UNARY_FUNCTIONS) as UnaryFunction[]).map(unary),
  ["atan2", { usage: "atan2(y, x)", arity: 2, build: atan2 }],
  ["mod", { usage: "mod(a, b)", arity: 2, build: mod }],
  extremum("min"),
  extremum("max"),
  ["if", { usage: "if(condition, a, b)", arity: 3, build: (args) => apply("if", ...args) }],
  ["mean", { usage: "mean(x)", arity: 1, bindsPrimes: true, build: ([a]) => writtenMean(a) }],
]);

/** Functions that have a meaning only in a problem, each with a sample call. */
export const PROBLEM_FUNCTIONS: ReadonlyMap<string, string> = new Map([
  ["count", "count(x > 0)"],
  ["index", "index()"],
  ["integral", "integral(x)"],
  ["ever", "ever(x > 0)"],
  ["sum", "sum(x[i] for i)"],
  ["diff", "diff(x^2, x)"],
]);

/** What other languages call our functions. */
export const FOREIGN_NAMES: ReadonlyMap<string, string> = new Map([
  ["ln", "log"],
  ["arctan", "atan"],
  ["arctan2", "atan2"],
  ["sgn", "sign"],
  ["fmod", "mod"],
  ["grad", "diff"],
  ["E", "mean"],
  ["avg", "mean"],
  ["Phi", "normcdf"],
  ["Φ", "normcdf"],
  ["where", "if"],
  ["ifelse", "if"],
]);
