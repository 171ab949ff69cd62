import type { Problem } from "@girsanov/model/formula";

/** Where a path first turned NaN or infinite. */
export interface Fault {
  /** The file's `t`, which is negative in a warmup. */
  readonly time: number;
  /** Such as `dx`, `x(0)` or `the observable`. */
  readonly place: string;
  /** A function met an argument that it is not defined for, or a zero at which it is infinite, or a value grew too large. */
  readonly kind: "domain" | "pole" | "overflow";
  /** The part that failed, with constants written out; `null` where it is the step's own sum. */
  readonly formula: string | null;
  /** The argument that it failed on, where there is one. */
  readonly argument: number | null;
  /**
   * What was found about the formula around the failure, if anything:
   *
   * - `removable`: it has a finite limit, as sin(x)/x at 0.
   * - `jump`: it is bounded, but its limit depends on the side, as x/|x|.
   * - `unbounded`: it grows without bound.
   * - `edge`: it has a finite limit at the edge of its domain, and the argument lies beyond, as in √x.
   * - `masked`: a condition that is false multiplies it, which does not make NaN zero.
   * - `self`: it is a kernel, and fails where a particle meets itself.
   * - `intermediate`: it overflows inside a quotient or a logarithm, which may well be moderate.
   */
  readonly nature?: "removable" | "jump" | "unbounded" | "edge" | "masked" | "self" | "intermediate";
  /** A part of the user's formula, and one to write in its place that has a value there. */
  readonly rewrite?: { readonly part: string; readonly replacement: string };
}

/** The `place` of a fault in the step of this state. */
export const equationOf = (state: string): string => `d${state}`;

/** Whether the fault arose in the step of one of the problem's states, where the step's size may be to blame. */
export function isInStep({ place }: Fault, { states }: Problem): boolean {
  return states.some(({ name }) => place === equationOf(name));
}
