import type { RiccatiProblem } from "./types.js";

/** The upper triangle of a matrix's symmetric part, row after row. */
export function pack(matrix: ArrayLike<number>, n: number): Float64Array {
  const packed = new Float64Array((n * (n + 1)) / 2);
  for (let i = 0, entry = 0; i < n; i++) {
    for (let j = i; j < n; j++) packed[entry++] = 0.5 * matrix[i * n + j] + 0.5 * matrix[j * n + i];
  }
  return packed;
}

export function unpack(out: Float64Array, packed: Float64Array, n: number): Float64Array {
  for (let i = 0, entry = 0; i < n; i++) {
    for (let j = i; j < n; j++) out[i * n + j] = out[j * n + i] = packed[entry++];
  }
  return out;
}

/** K' = −(Q + AᵀK + KA + KRK) for packed K. Zeros in A, and zeros and empty rows in R, cost no products. */
export class RiccatiSlope {
  evaluations = 0;
  private readonly q: Float64Array;
  private readonly a: Float64Array;
  private readonly r: Float64Array;
  private readonly k: Float64Array;
  /** AᵀK. */
  private readonly linear: Float64Array;
  /** The rows of RK where R is not empty, and the same rows of K, stored as columns: KRK is their dot products. */
  private readonly weighted: Float64Array;
  private readonly plain: Float64Array;
  private readonly row: Float64Array;

  constructor(
    private readonly coefficients: RiccatiProblem["coefficients"],
    private readonly n: number,
  ) {
    const matrix = (): Float64Array => new Float64Array(n * n);
    [this.q, this.a, this.r, this.k] = [matrix(), matrix(), matrix(), matrix()];
    [this.linear, this.weighted, this.plain] = [matrix(), matrix(), matrix()];
    this.row = new Float64Array(n);
  }

  evaluate(out: Float64Array, t: number, packed: Float64Array): void {
    const { n, q, a, r, k, linear, weighted, plain } = this;
    this.evaluations++;
    this.coefficients(q.fill(0), a.fill(0), r.fill(0), t);
    unpack(k, packed, n);
    linear.fill(0);
    for (let l = 0; l < n; l++) {
      for (let i = 0; i < n; i++) {
        const factor = a[l * n + i];
        if (factor !== 0) for (let j = 0; j < n; j++) linear[i * n + j] += factor * k[l * n + j];
      }
    }
    const rank = this.weigh();
    for (let i = 0, entry = 0; i < n; i++) {
      for (let j = i; j < n; j++) {
        let sum = 0.5 * (q[i * n + j] + q[j * n + i]) + linear[i * n + j] + linear[j * n + i];
        for (let l = i * n, m = j * n, end = l + rank; l < end; l++, m++) sum += plain[l] * weighted[m];
        out[entry++] = -sum;
      }
    }
  }

  /** Fills `weighted` and `plain`, and returns the number of their columns. */
  private weigh(): number {
    const { n, r, k, weighted, plain, row } = this;
    let rank = 0;
    for (let i = 0; i < n; i++) {
      let empty = true;
      for (let l = 0; l < n; l++) {
        const factor = 0.5 * (r[i * n + l] + r[l * n + i]);
        if (factor === 0) continue;
        for (let j = 0; j < n; j++) row[j] += factor * k[l * n + j];
        empty = false;
      }
      if (empty) continue;
      for (let j = 0; j < n; j++) {
        weighted[j * n + rank] = row[j];
        plain[j * n + rank] = k[i * n + j];
        row[j] = 0;
      }
      rank++;
    }
    return rank;
  }
}
