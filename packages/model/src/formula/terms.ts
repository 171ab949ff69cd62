import { apply, type Expr, number } from "./expr.js";

export type Term = readonly [factor: number, formula: Expr];

/** A formula as a sum of terms with their coefficients. It keeps its own stack, since a long sum is a deep tree. */
export function termsOf(formula: Expr): Term[] {
  const [terms, stack]: Term[][] = [[], [[1, formula]]];
  for (let top = stack.pop(); top; top = stack.pop()) {
    const [factor, node] = top;
    const [a, b] = "args" in node ? node.args : [];
    if (node.op === "add" || node.op === "sub") stack.push([node.op === "add" ? factor : -factor, b], [factor, a]);
    else if (node.op === "neg") stack.push([-factor, a]);
    else if (node.op === "mul" && a.op === "number") stack.push([factor * a.value, b]);
    else if (node.op === "mul" && b.op === "number") stack.push([factor * b.value, a]);
    else if (node.op === "div" && b.op === "number") stack.push([factor / b.value, a]);
    else terms.push(top);
  }
  return terms;
}

/** A longer sum is made `pairwise`, since a chain would be too deep to send to a worker. */
export const LONGEST_CHAIN = 128;

/** Joins the formulas two by two, so that the tree is shallow and a sum keeps its digits. There must be one at least. */
export function pairwise(parts: readonly Expr[], join: (a: Expr, b: Expr) => Expr, from = 0, to = parts.length): Expr {
  if (to - from === 1) return parts[from];
  // Whole powers of two make subtrees of few shapes, which the kernel compiles once each.
  const middle = from + 2 ** Math.ceil(Math.log2(to - from) - 1);
  return join(pairwise(parts, join, from, middle), pairwise(parts, join, middle, to));
}

/** The sum of the terms, in their order and not simplified. */
export function sumOf(terms: readonly Expr[]): Expr {
  const add = (a: Expr, b: Expr): Expr => apply("add", a, b);
  return terms.length > LONGEST_CHAIN ? pairwise(terms, add) : terms.length > 0 ? terms.reduce(add) : number(0);
}
