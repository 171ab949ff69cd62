// A build's cost in operations, of which one core does about 1e10 in a second. It is counted, so it is the same anywhere.
//
// The count only grows, like a clock, and each slice of a build is billed the difference across it. So a search that
// two builds share is billed to the one that runs it.
import { compileFormulas, type Expr } from "@girsanov/model/formula";
import type { Sliced } from "@girsanov/sde";

/** To walk, rewrite or compile one node of a formula, and to evaluate it at one point. */
export const [REWRITE_NODE, EVALUATE_NODE] = [1.5e4, 90];
/** To write and compile a small kernel. */
export const COMPILE_KERNEL = 1e8;
/** What any build spends on analysis, and on code that runs for the first time. */
const LEAST_BUILD = 2e8;

let count = 0;

export function charge(operations: number): void {
  // Whole numbers add exactly, whatever was counted before.
  count += Math.ceil(operations);
}

/** Adds what each slice charges to the meter, before it gives way. */
export function* metered<T>(computation: Sliced<T>, meter = { operations: 0 }): Sliced<T> {
  meter.operations += LEAST_BUILD;
  try {
    for (;;) {
      const before = count;
      const slice = computation.next();
      meter.operations += count - before;
      if (slice.done) return slice.value;
      yield;
    }
  } finally {
    computation.return(undefined as T);
  }
}

/** The number of distinct nodes. */
export function sizeOf(formulas: readonly Expr[]): number {
  const nodes = new Set(formulas);
  for (const node of nodes) if ("args" in node) for (const arg of node.args) nodes.add(arg);
  return nodes.size;
}

/** `compileFormulas`, with each evaluation charged. */
export function compileCharged(
  formulas: readonly Expr[],
  names: readonly string[],
): ReturnType<typeof compileFormulas> {
  const [compiled, cost] = [compileFormulas(formulas, names), EVALUATE_NODE * (sizeOf(formulas) + 6)];
  return (values) => {
    count += cost;
    return compiled(values);
  };
}
