// A formula with indices is parsed once, into a template. What depends on the indices stands in it as holes, which are
// filled for each of their values. Constants are folded on the way, so a branch that the indices rule out is never read.
import { constantValue, foldNumbers, ZERO } from "../formula/constants.js";
import { apply, type Expr, lookup, number, type PointOperator } from "../formula/expr.js";
import { isCondition, isPointOperator } from "../formula/operations.js";
import { simplify } from "../formula/simplify.js";
import { argumentsOf, property } from "../formula/walk.js";
import { hasDifferential } from "../problem/names.js";

/** One use of a template. */
export interface Instance {
  /** The key with its subscripts filled in, such as `du[3]`. */
  readonly name: string;
  readonly bound: Map<string, number>;
  /** The distributions that it has drawn so far. */
  draws: number;
}

export type Fill = (instance: Instance) => Expr;

export interface Traits {
  /** The indices that it reads, each with a position at which it does. */
  readonly free: ReadonlyMap<string, number>;
  /** Whether it has a distribution, which is drawn anew for every term. */
  readonly draws: boolean;
  /** Whether it must be read even beside a factor of 0: it has a subscript that may be out of range. */
  readonly matters: boolean;
  /** The terms of its sums. */
  readonly terms: number;
}

const CLOSED: Traits = { free: new Map(), draws: false, matters: false, terms: 0 };
const holes = new WeakMap<Expr, { readonly traits: Traits; readonly fill: Fill }>();

function joined(all: readonly (Traits | undefined)[]): Traits | undefined {
  const open = all.filter((traits) => traits !== undefined);
  if (open.length < 2) return open[0];
  return {
    free: new Map(open.toReversed().flatMap(({ free }) => [...free])),
    draws: open.some(({ draws }) => draws),
    matters: open.some(({ matters }) => matters),
    terms: open.reduce((sum, { terms }) => sum + terms, 0),
  };
}

/** `undefined` for a formula with no hole. */
export const traitsOf = property<Traits | undefined>((node, below) => holes.get(node)?.traits ?? joined(below));

/** A hole that has the traits of its `parts`, as `change` alters them. */
export function hole(
  parts: readonly Expr[],
  fill: Fill,
  change: (traits: Traits) => Partial<Traits> = () => ({}),
): Expr {
  const [node, traits] = [lookup("hole", ...parts), joined(parts.map(traitsOf)) ?? CLOSED];
  holes.set(node, { traits: { ...traits, ...change(traits) }, fill });
  return node;
}

/** What `build` makes of the arguments: at once, or for each instance if they have holes. */
export function deferred(args: readonly Expr[], build: (args: readonly Expr[]) => Expr): Expr {
  if (!args.some(traitsOf)) return build(args);
  const fills = args.map(fillOf);
  return hole(args, (instance) => build(fills.map((fill) => fill(instance))));
}

/** A condition that the indices decide must still be a condition. */
const [FALSE, TRUE] = [apply("lt", 1, 0), apply("lt", 0, 1)];

export const truth = (holds: boolean): Expr => (holds ? TRUE : FALSE);

/** The value of a filled formula, if it is a constant. */
export function valueOf(filled: Expr): number | undefined {
  return filled.op === "number" ? filled.value : filled === TRUE ? 1 : filled === FALSE ? 0 : undefined;
}

/** The node over filled arguments, or its value if they are all constants. */
export function folded(op: PointOperator, args: readonly Expr[]): Expr {
  const node: Expr = { op, args };
  if (args.some((arg) => valueOf(arg) === undefined)) return node;
  const value = foldNumbers(op, args.map(valueOf) as number[]);
  return value === undefined ? node : isCondition(node) ? truth(value !== 0) : number(value);
}

function closed(node: Expr): Expr {
  const value = constantValue(node) === null ? undefined : valueOf(simplify(node));
  return value === undefined ? node : isCondition(node) ? truth(value !== 0) : number(value);
}

/** Tells where an instance's node stands in the text: where its template's does. */
export const origins = new WeakMap<Expr, Expr>();

function compiled(node: Expr): Fill {
  const own = holes.get(node)?.fill;
  if (own) return own;
  if (!traitsOf(node)) {
    const value = closed(node);
    return () => value;
  }
  const [{ op }, args] = [node as Expr & { op: PointOperator }, argumentsOf(node)];
  const fills = args.map(compiled);
  const [a, b, c] = fills;
  const isTraced = hasDifferential(node);
  const make = (filled: readonly Expr[]): Expr => {
    const made = isPointOperator(op) ? folded(op, filled) : apply(op, ...filled);
    if (isTraced) origins.set(made, node);
    return made;
  };
  if (op === "if") {
    return (instance) => {
      const test = a(instance);
      const value = valueOf(test);
      return value === undefined ? make([test, b(instance), c(instance)]) : (value ? b : c)(instance);
    };
  }
  if (op !== "mul" && op !== "and" && op !== "or") return (instance) => make(fills.map((fill) => fill(instance)));
  // Most terms of a network are 0, and are dropped before anything is built for them.
  const [decisive, result] = op === "or" ? [1, TRUE] : [0, op === "and" ? FALSE : ZERO];
  const [mayDropLeft, mayDropRight] = args.map((arg) => !hasDifferential(arg) && !traitsOf(arg)?.draws);
  const maySkip = mayDropRight && (op !== "mul" || !traitsOf(args[1])?.matters);
  return (instance) => {
    const left = a(instance);
    if (maySkip && valueOf(left) === decisive) return result;
    const right = b(instance);
    return mayDropLeft && valueOf(right) === decisive && !isTraced ? result : make([left, right]);
  };
}

/** It is compiled at its first use, by which time the template's depth has been checked. */
export function fillOf(template: Expr): Fill {
  let fill: Fill | undefined;
  return (instance) => (fill ??= compiled(template))(instance);
}
