import { complete, finiteCopy } from "../support.js";
import { Staircase } from "./staircase.js";

/** The term S·y/(x − a). A smooth solution has S·y(a) = 0, so at a the term is S·y', and y' = (I − S)⁻¹f. */
export class SingularTerm {
  private readonly matrix: Float64Array;
  private readonly limit: Staircase;
  private readonly column: Float64Array;

  constructor(
    matrix: ArrayLike<number>,
    private readonly n: number,
    private readonly origin: number,
  ) {
    this.matrix = finiteCopy("singular", matrix, n * n);
    this.column = new Float64Array(n);
    this.limit = new Staircase(1, n, n);
    for (let i = 0; i < n; i++) {
      for (let j = 0; j < n; j++) this.limit.entries[this.limit.offset(0, i) + j] = Number(i === j) - matrix[i * n + j];
    }
    if (complete(this.limit.factor(new Float64Array(n).fill(1))) !== "ok") {
      throw new RangeError("singular has the eigenvalue 1, which leaves y'(a) undetermined. Solve for y/(x − a).");
    }
  }

  addToSlope(slope: Float64Array, x: number, y: Float64Array): void {
    const { matrix, n, origin } = this;
    if (x === origin) return this.limit.solve(slope);
    for (let i = 0; i < n; i++) {
      for (let j = 0; j < n; j++) slope[i] += (matrix[i * n + j] * y[j]) / (x - origin);
    }
  }

  addToJacobian(dfdy: Float64Array, dfdp: Float64Array, x: number): void {
    const { matrix, n, origin, column } = this;
    if (x !== origin) {
      for (let i = 0; i < n * n; i++) dfdy[i] += matrix[i] / (x - origin);
      return;
    }
    for (const block of [dfdy, dfdp]) {
      const columns = block.length / n;
      for (let j = 0; j < columns; j++) {
        for (let i = 0; i < n; i++) column[i] = block[i * columns + j];
        this.limit.solve(column);
        for (let i = 0; i < n; i++) block[i * columns + j] = column[i];
      }
    }
  }
}
