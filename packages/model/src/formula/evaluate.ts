import type { Expr, PointOperator } from "./expr.js";
import { isPointOperator, OPERATIONS } from "./operations.js";
import { ExprIds, fold } from "./walk.js";

/** Writes the operation's value at the slots `a`, `b` and `c` to `slot`. */
interface Step {
  readonly op: Expr["op"];
  readonly operation: (typeof OPERATIONS)[PointOperator];
  readonly slot: number;
  readonly a: number;
  readonly b: number;
  readonly c: number;
}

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
  const inputs: { slot: number; index: number }[] = [];
  const steps: Step[] = [];
  const memo = new Map<Expr, number>();
  const visit = (node: Expr, [a, b = a, c = a]: readonly number[]): number => {
    const slot = ids.of(node);
    if (slot in contents) return slot;
    contents[slot] = node.op === "number" ? node.value : NaN;
    if (node.op === "name") inputs.push({ slot, index: indices.get(node.name) ?? missingValue(node.name) });
    else if (node.op !== "number")
      steps.push({ op: node.op, operation: OPERATIONS[pointOperator(node.op)], slot, a, b, c });
    return slot;
  };
  const outputs = exprs.map((expr) => fold<number>(expr, visit, { memo }));
  const [slots, results] = [Float64Array.from(contents), new Float64Array(exprs.length)];
  return (values) => {
    for (let i = 0; i < inputs.length; i++) slots[inputs[i].slot] = values[inputs[i].index];
    for (let i = 0; i < steps.length; i++) {
      const { op, operation, slot, a, b, c } = steps[i];
      // Arithmetic is spelt out to save the commonest steps a call.
      if (op === "mul") slots[slot] = slots[a] * slots[b];
      else if (op === "add") slots[slot] = slots[a] + slots[b];
      else if (op === "sub") slots[slot] = slots[a] - slots[b];
      else slots[slot] = operation(slots[a], slots[b], slots[c]);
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
