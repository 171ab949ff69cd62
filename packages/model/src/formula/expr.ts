/** Functions of one argument. `normcdf` is the standard normal distribution function, and `exprel` is (eˣ − 1)/x. */
export type UnaryFunction =
  | "sin"
  | "cos"
  | "tan"
  | "atan"
  | "sinh"
  | "cosh"
  | "tanh"
  | "exp"
  | "log"
  | "sqrt"
  | "abs"
  | "sign"
  | "floor"
  | "normcdf"
  | "erf"
  | "expm1"
  | "log1p"
  | "exprel";

/**
 * Operators on one particle's values. `neg`, `not` and the functions take one argument, `if` three, the rest two.
 * `round` gives the nearest integer. Only `count` produces it, so it never meets a tie.
 *
 * A condition is 0 or 1, and any other number counts as true. NaN spreads through comparisons, `min`, `max` and the
 * condition of `if`, except where it cannot matter: the branch not taken, `0 and NaN`, `1 or NaN`.
 */
export type PointOperator =
  | "add"
  | "sub"
  | "mul"
  | "div"
  | "pow"
  | "neg"
  | "min"
  | "max"
  | "lt"
  | "le"
  | "gt"
  | "ge"
  | "and"
  | "or"
  | "not"
  | "if"
  | "round"
  | UnaryFunction;

/**
 * Operators on the population, each with one argument.
 *
 * - `mean(f)` averages f, read at each particle in turn.
 * - `pairMean(k)` averages over the other particle, this one included; k is read at this particle.
 * - `other(f)` reads f at the other particle of the innermost `pairMean`. It is written with primes.
 */
export type PopulationOperator = "mean" | "pairMean" | "other";

export type Operator = PointOperator | PopulationOperator;

/** A formula as plain, immutable data. Numbers are finite, so that it survives JSON. Subtrees may be shared. */
export type Expr =
  | { readonly op: "number"; readonly value: number }
  | { readonly op: "name"; readonly name: string }
  /** Interpolates a table of a control, with one argument per axis. Problem files cannot write it. */
  | { readonly op: "lookup"; readonly table: string; readonly args: readonly Expr[] }
  | { readonly op: Operator; readonly args: readonly Expr[] };

/** The name of a particle's number in a finite system, from 1. */
export const INDEX = "index()";

/** No name of a user's has a `#`. Stored problems hold these names, so the prefix is part of their format. */
export const INTEGRAL_PREFIX = "integral#";

export const isIntegral = (name: string): boolean => name.startsWith(INTEGRAL_PREFIX);

/** The name of one member of an indexed family, such as `u[4, 1]`. */
export function memberName(family: string, subscripts: readonly (number | string)[]): string {
  return subscripts.length === 0 ? family : `${family}[${subscripts.join(", ")}]`;
}

/** The inverse of `memberName`. */
export function splitMember(name: string): { family: string; subscripts: number[] } {
  const [, family = name, inside] = /^([^[]+)\[([-\d, ]+)\]$/.exec(name) ?? [];
  return { family, subscripts: inside?.split(",").map(Number) ?? [] };
}

export function number(value: number): Expr {
  return { op: "number", value };
}

export function variable(name: string): Expr {
  return { op: "name", name };
}

/** Builds a node as given, with no simplification. Numbers stand for themselves. */
export function apply(op: Operator, ...args: readonly (Expr | number)[]): Expr {
  return { op, args: args.map((arg) => (typeof arg === "number" ? number(arg) : arg)) };
}

export function lookup(table: string, ...args: readonly Expr[]): Expr {
  return { op: "lookup", table, args };
}
