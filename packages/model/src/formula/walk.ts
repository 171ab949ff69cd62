import type { Expr } from "./expr.js";

export function argumentsOf(expr: Expr): readonly Expr[] {
  return "args" in expr ? expr.args : [];
}

/** The distinct nodes of the formulas, the outer ones first. */
export function subformulas(formulas: readonly Expr[]): Set<Expr> {
  const found = new Set(formulas);
  for (const formula of found) for (const arg of argumentsOf(formula)) found.add(arg);
  return found;
}

/** The same node over other arguments, or the very node if they are its own, so that sharing survives. */
export function withArguments(expr: Expr, args: readonly Expr[]): Expr {
  return "args" in expr && args.some((arg, index) => arg !== expr.args[index]) ? { ...expr, args } : expr;
}

export interface FoldOptions<T> {
  /** Results to reuse and add to. */
  readonly memo?: Map<Expr, T> | WeakMap<Expr, T>;
  /** The nodes to descend into; by default, all arguments. */
  readonly children?: (node: Expr) => readonly Expr[];
}

/** Visits each distinct node once, children first. It keeps its own stack, since a long sum is a deep tree. */
export function fold<T>(root: Expr, visit: (node: Expr, results: T[]) => T, options: FoldOptions<T> = {}): T {
  const { memo = new Map<Expr, T>(), children = argumentsOf } = options;
  if (memo.has(root)) return memo.get(root) as T;
  const stack = [root];
  while (stack.length > 0) {
    const node = stack[stack.length - 1];
    if (!memo.has(node)) {
      const below = children(node);
      const waiting = below.find((child) => !memo.has(child));
      if (waiting) {
        stack.push(waiting);
        continue;
      }
      const results = below.map((child) => memo.get(child) as T);
      memo.set(node, visit(node, results));
    }
    stack.pop();
  }
  return memo.get(root) as T;
}

/** A property of formulas, computed children first and remembered for as long as each node lives. */
export function property<T>(visit: (node: Expr, results: T[]) => T): (expr: Expr) => T {
  const memo = new WeakMap<Expr, T>();
  return (expr) => memo.get(expr) ?? fold(expr, visit, { memo });
}

/** Replaces names, all at once and inside means too, without simplifying. */
export function substitute(expr: Expr, replacements: ReadonlyMap<string, Expr>): Expr {
  return fold<Expr>(expr, (node, args) =>
    node.op === "name" ? (replacements.get(node.name) ?? node) : withArguments(node, args),
  );
}

/** Every name in the formula, `t` and primed names included, from left to right. */
export function namesIn(expr: Expr): Set<string> {
  const names = new Set<string>();
  // Of a large model's million noise coefficients, nearly all are 0.
  if (expr.op === "number") return names;
  fold<void>(expr, (node) => {
    if (node.op === "name") names.add(node.name);
  });
  return names;
}

/** Numbers formulas so that equal trees, and only those, get equal ids. */
export class ExprIds {
  readonly #byNode = new WeakMap<Expr, number>();
  readonly #byShape = new Map<string, number>();

  of(expr: Expr): number {
    return this.#byNode.get(expr) ?? fold(expr, (node, ids) => this.#intern(node, ids), { memo: this.#byNode });
  }

  #intern(node: Expr, argumentIds: readonly number[]): number {
    const label =
      node.op === "number" ? node.value : node.op === "name" ? node.name : node.op === "lookup" ? node.table : "";
    const shape = `${node.op} ${argumentIds.join()} ${label}`;
    const id = this.#byShape.get(shape) ?? this.#byShape.size;
    this.#byShape.set(shape, id);
    return id;
  }
}
