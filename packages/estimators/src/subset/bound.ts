import { type Expr, type Flag, fold } from "@girsanov/model/formula";

export const WITHIN_ONE = new Set<Expr["op"]>([
  "sin",
  "cos",
  "tanh",
  "sign",
  "normcdf",
  "erf",
  "lt",
  "le",
  "gt",
  "ge",
  "and",
  "or",
  "not",
]);
const NO_LARGER = new Set<Expr["op"]>(["neg", "abs", "min", "max", "mean", "pairMean", "other"]);

/** A bound on the formula's size that its shape proves, or else Infinity. */
export function boundOf(formula: Expr, flags: readonly Flag[] = []): number {
  return fold<number>(formula, (node, [first, second, third]) => {
    if (node.op === "number") return Math.abs(node.value);
    if (WITHIN_ONE.has(node.op) || (node.op === "name" && flags.some(({ name }) => name === node.name))) return 1;
    if (NO_LARGER.has(node.op)) return Math.max(first, second ?? 0);
    if (node.op === "add" || node.op === "sub") return first + second;
    if (node.op === "mul") return first * second || Infinity;
    return node.op === "if" ? Math.max(second, third) : Infinity;
  });
}
