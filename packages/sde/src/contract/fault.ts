/** Where a path first turned NaN or infinite. */
export interface Fault {
  readonly time: number;
  /** Such as `dx`, `x(0)` or `the observable`. */
  readonly place: string;
  /** A function met an argument that it is not defined for, or a zero at which it is infinite, or a value grew too large. */
  readonly kind: "domain" | "pole" | "overflow";
  /** The part that failed, with constants written out; `null` where it is the step's own sum. */
  readonly formula: string | null;
  /** The argument that it failed on, where there is one. */
  readonly argument: number | null;
}
