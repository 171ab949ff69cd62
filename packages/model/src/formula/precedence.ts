import type { PointOperator } from "./expr.js";

/** How tightly each kind of operator binds. */
export const Precedence = {
  none: 0,
  or: 1,
  and: 2,
  not: 3,
  comparison: 4,
  sum: 5,
  product: 6,
  sign: 7,
  power: 8,
  atom: 9,
};

/** A formula holds `==` and `!=` as two comparisons. */
export type InfixOperator = PointOperator | "eq" | "ne";

/** The operators between two operands, by symbol. An operator's first symbol is the one that is printed. */
export const INFIX: ReadonlyMap<string, { readonly op: InfixOperator; readonly precedence: number }> = new Map([
  ["or", { op: "or", precedence: Precedence.or }],
  ["and", { op: "and", precedence: Precedence.and }],
  ["<", { op: "lt", precedence: Precedence.comparison }],
  ["<=", { op: "le", precedence: Precedence.comparison }],
  [">", { op: "gt", precedence: Precedence.comparison }],
  [">=", { op: "ge", precedence: Precedence.comparison }],
  ["==", { op: "eq", precedence: Precedence.comparison }],
  ["!=", { op: "ne", precedence: Precedence.comparison }],
  ["+", { op: "add", precedence: Precedence.sum }],
  ["-", { op: "sub", precedence: Precedence.sum }],
  ["*", { op: "mul", precedence: Precedence.product }],
  ["∘", { op: "mul", precedence: Precedence.product }],
  ["/", { op: "div", precedence: Precedence.product }],
  ["^", { op: "pow", precedence: Precedence.power }],
  ["**", { op: "pow", precedence: Precedence.power }],
]);
