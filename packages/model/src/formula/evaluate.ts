import type { Expr, PointOperator } from "./expr.js";
import { isPointOperator, type Operation, OPERATIONS } from "./operations.js";
import { ExprIds, fold } from "./walk.js";

/** Arithmetic is spelt out, to save the commonest steps a call. Any other operation has the code −1. */
const SPELT_OUT: readonly Expr["op"][] = ["mul", "add", "sub", "div"];

function pointOperator(op: Exclude<Expr["op"], "number" | "name">): PointOperator {
  if (isPointOperator(op)) return op;
  throw new TypeError(`A formula with \`${op}\` has no value at a single point. Replace that node by a name first.`);
}

function missingValue(name: string): never {
  throw new RangeError(`The formula needs a value for \`${name}\`.`);
}

/** The value of a formula of one particle. It throws on means, lookups and names that have no value. */
export function evaluate(expr: Expr, values: ReadonlyMap<string, number>): number {
  return fold<number>(expr, (node, [a, b, c]) => {
    if (node.op === "number") return node.value;
    if (node.op === "name") return values.get(node.name) ?? missingValue(node.name);
    return OPERATIONS[pointOperator(node.op)](a, b, c);
  });
}

/**
 * Like `evaluate`, for many formulas and many calls: `values[i]` is the value of `names[i]`. Equal subformulas are
 * computed once. The results last until the next call.
 */
export function compileFormulas(
  exprs: readonly Expr[],
  names: readonly string[],
): (values: ArrayLike<number>) => Float64Array {
  const ids = new ExprIds();
  const indices = new Map(names.map((name, index) => [name, index]));
  const contents: number[] = [];
  const [read, written, operations] = [new Array<number>(), new Array<number>(), new Array<Operation>()];
  const memo = new Map<Expr, number>();
  const visit = (node: Expr, [a, b = a, c = a]: readonly number[]): number => {
    const slot = ids.of(node);
    if (slot in contents) return slot;
    contents[slot] = node.op === "number" ? node.value : NaN;
    if (node.op === "name") read.push(slot, indices.get(node.name) ?? missingValue(node.name));
    else if (node.op !== "number") {
      operations.push(OPERATIONS[pointOperator(node.op)]);
      written.push(SPELT_OUT.indexOf(node.op), slot, a, b, c);
    }
    return slot;
  };
  const outputs = Int32Array.from(exprs, (expr) => fold<number>(expr, visit, { memo }));
  const [inputs, steps] = [Int32Array.from(read), Int32Array.from(written)];
  const [slots, results] = [Float64Array.from(contents), new Float64Array(exprs.length)];
  return (values) => {
    for (let i = 0; i < inputs.length; i += 2) slots[inputs[i]] = values[inputs[i + 1]];
    for (let i = 0; i < steps.length; i += 5) {
      const code = steps[i];
      const a = slots[steps[i + 2]];
      const b = slots[steps[i + 3]];
      if (code === 0) slots[steps[i + 1]] = a * b;
      else if (code === 1) slots[steps[i + 1]] = a + b;
      else if (code === 2) slots[steps[i + 1]] = a - b;
      else if (code === 3) slots[steps[i + 1]] = a / b;
      else slots[steps[i + 1]] = operations[i / 5](a, b, slots[steps[i + 4]]);
    }
    for (let i = 0; i < outputs.length; i++) results[i] = slots[outputs[i]];
    return results;
  };
}

/** `compileFormulas` for one formula. */
export function compileFormula(expr: Expr, names: readonly string[]): (values: ArrayLike<number>) => number {
  const compiled = compileFormulas([expr], names);
  return (values) => compiled(values)[0];
}
