import type { Expr, PointOperator } from "./expr.js";
import { isPointOperator, OPERATIONS } from "./operations.js";
import { ExprIds, fold } from "./walk.js";

type Step = (slots: Float64Array) => void;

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

function step(op: PointOperator, target: number, [a, b = a, c = a]: readonly number[]): Step {
  // Arithmetic is spelt out to save the commonest steps a second call.
  switch (op) {
    case "add":
      return (slots) => void (slots[target] = slots[a] + slots[b]);
    case "sub":
      return (slots) => void (slots[target] = slots[a] - slots[b]);
    case "mul":
      return (slots) => void (slots[target] = slots[a] * slots[b]);
    case "div":
      return (slots) => void (slots[target] = slots[a] / slots[b]);
    default: {
      const operation = OPERATIONS[op];
      return (slots) => void (slots[target] = operation(slots[a], slots[b], slots[c]));
    }
  }
}

/** Like `evaluate`, for many calls: `values[i]` is the value of `names[i]`. Equal subformulas are computed once. */
export function compileFormula(expr: Expr, names: readonly string[]): (values: ArrayLike<number>) => number {
  const ids = new ExprIds();
  const contents: number[] = [];
  const inputs: { slot: number; index: number }[] = [];
  const steps: Step[] = [];
  const result = fold<number>(expr, (node, operands) => {
    const slot = ids.of(node);
    if (slot in contents) return slot;
    contents[slot] = node.op === "number" ? node.value : NaN;
    if (node.op === "name") {
      inputs.push({ slot, index: names.includes(node.name) ? names.indexOf(node.name) : missingValue(node.name) });
    } else if (node.op !== "number") {
      steps.push(step(pointOperator(node.op), slot, operands));
    }
    return slot;
  });
  const slots = Float64Array.from(contents);
  return (values) => {
    for (let i = 0; i < inputs.length; i++) slots[inputs[i].slot] = values[inputs[i].index];
    for (let i = 0; i < steps.length; i++) steps[i](slots);
    return slots[result];
  };
}
