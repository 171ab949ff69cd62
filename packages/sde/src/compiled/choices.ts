import { type Expr, fold, INDEX, lookup } from "@girsanov/model/formula";
import type { Table } from "../contract/control.js";

const FEWEST_PARTICLES = 8;

/** The subscript and the threshold of `if(subscript < k + ½, a, b)`. */
function testOf(node: Expr): readonly [subscript: Expr, k: number] | undefined {
  const test = node.op === "if" ? node.args[0] : undefined;
  if (test?.op !== "lt" || test.args[1].op !== "number") return undefined;
  return Number.isInteger(test.args[1].value - 0.5) ? [test.args[0], test.args[1].value - 0.5] : undefined;
}

/** Adds the values for the subscripts `from` to `to`, if the node chooses among numbers by this subscript alone. */
function addValues(node: Expr, subscript: Expr, from: number, to: number, values: number[]): boolean {
  if (node.op === "number") {
    for (let k = from; k <= to; k++) values.push(node.value);
    return true;
  }
  const [own, k = NaN] = testOf(node) ?? [];
  if (own !== subscript || node.op !== "if" || !(k >= from && k < to)) return false;
  return addValues(node.args[1], subscript, from, k, values) && addValues(node.args[2], subscript, k + 1, to, values);
}

/**
 * A particle's own entry of some data is a formula that halves its way to it, and vector code would visit every branch. So
 * each such choice becomes a table, which is added to `tables`.
 */
export function withTables(formula: Expr, particles: number, tables: Record<string, Table>): Expr {
  const found = new Map<Expr, Expr>();
  const tabulated = (node: Expr): boolean => {
    const [subscript] = testOf(node) ?? [];
    const values: number[] = [];
    if (subscript?.op !== "name" || subscript.name !== INDEX || !addValues(node, subscript, 1, particles, values))
      return false;
    const name = `data ${Object.keys(tables).length}`;
    tables[name] = { axes: [{ min: 1, max: particles, points: particles, interpolation: "step" }], values };
    found.set(node, lookup(name, subscript));
    return true;
  };
  if (particles < FEWEST_PARTICLES) return formula;
  return fold<Expr>(
    formula,
    (node, args) => found.get(node) ?? (args.length > 0 ? ({ ...node, args } as Expr) : node),
    {
      children: (node) => ("args" in node && !found.has(node) && !tabulated(node) ? node.args : []),
    },
  );
}
