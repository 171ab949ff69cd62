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

export const FUNCTIONS: ReadonlyMap<string, Callable> = new Map([
  ...(Object.keys(UNARY_FUNCTIONS) as UnaryFunction[]).map(unary),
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
]);

/** What other languages call our functions. */
export const FOREIGN_NAMES: ReadonlyMap<string, string> = new Map([
  ["ln", "log"],
  ["arctan", "atan"],
  ["sgn", "sign"],
  ["E", "mean"],
  ["avg", "mean"],
  ["Phi", "normcdf"],
  ["Φ", "normcdf"],
  ["where", "if"],
  ["ifelse", "if"],
]);
