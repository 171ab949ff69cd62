// Gauss rules by Golub and Welsch (1969). They use only arithmetic and square roots, so their bits agree on any machine.

/** Points with weights that sum to 1. */
export interface Rule {
  readonly points: Float64Array;
  readonly weights: Float64Array;
}

/** A coupling this small, in standard deviations, means that the measure has no further points. */
const EXHAUSTED = 1e-7;
const NEGLIGIBLE = 1e-13;
const MOST_SWEEPS = 60;

/**
 * Turns a Jacobi matrix, whose diagonal is in `points`, into its rule by shifted QR: the eigenvalues, and the squares of
 * their vectors' first entries.
 */
function diagonalise({ points: diagonal, weights: first }: Rule, couplings: Float64Array, size: number): void {
  first.fill(0)[0] = 1;
  for (let last = size - 1; last > 0; last--) {
    for (let sweep = 0; !(Math.abs(couplings[last - 1]) < NEGLIGIBLE); sweep++) {
      if (sweep === MOST_SWEEPS) return void diagonal.fill(NaN);
      let top = last - 1;
      while (top > 0 && Math.abs(couplings[top - 1]) >= NEGLIGIBLE) top--;
      const half = (diagonal[last - 1] - diagonal[last]) / 2;
      const square = couplings[last - 1] * couplings[last - 1];
      const shift = diagonal[last] - square / (half + (half < 0 ? -1 : 1) * Math.sqrt(half * half + square));
      let kept = diagonal[top] - shift;
      let bulge = couplings[top];
      for (let k = top; k < last; k++) {
        const length = Math.sqrt(kept * kept + bulge * bulge);
        const cos = kept / length;
        const sin = bulge / length;
        if (k > top) couplings[k - 1] = length;
        const turn = sin * (diagonal[k + 1] - diagonal[k]) + 2 * cos * couplings[k];
        diagonal[k] += sin * turn;
        diagonal[k + 1] -= sin * turn;
        kept = couplings[k] = cos * turn - couplings[k];
        bulge = sin * couplings[k + 1];
        if (k + 1 < last) couplings[k + 1] *= cos;
        const entry = first[k];
        first[k] = cos * entry + sin * first[k + 1];
        first[k + 1] = cos * first[k + 1] - sin * entry;
      }
    }
  }
  for (let i = 0; i < size; i++) first[i] *= first[i];
}

/** The rule of a symmetric measure, from its orthogonal polynomials' recurrence. */
function symmetricRule(size: number, centre: number, coupling: (degree: number) => number): Rule {
  const rule = { points: new Float64Array(size).fill(centre), weights: new Float64Array(size) };
  const couplings = rule.weights.map((_, k) => coupling(k + 1));
  diagonalise(rule, couplings, size);
  return rule;
}

/** For a standard normal. */
export function hermiteRule(size: number): Rule {
  return symmetricRule(size, 0, Math.sqrt);
}

/** For a uniform on (0, 1). */
export function legendreRule(size: number): Rule {
  return symmetricRule(size, 0.5, (k) => k / Math.sqrt(16 * k * k - 4));
}

/** Condenses measures of up to `most` points into Gauss rules of one size. It allocates little, since it runs often. */
export class Condenser implements Rule {
  readonly points: Float64Array;
  readonly weights: Float64Array;
  private readonly couplings: Float64Array;
  private readonly scaled: Float64Array;
  private readonly current: Float64Array;
  private readonly previous: Float64Array;

  constructor(size: number, most: number) {
    [this.points, this.weights, this.couplings] = [0, 1, 2].map(() => new Float64Array(size));
    [this.scaled, this.current, this.previous] = [0, 1, 2].map(() => new Float64Array(most));
  }

  /**
   * Becomes the rule of n points that has the first 2n − 1 moments of `from`. Points that it does not need get no
   * weight. Returns the farthest point's distance from the mean, in standard deviations; NaN if one is not finite.
   * As `phase` runs from 0 to 1 the points sweep through the gaps of that rule, at the price of up to three moments.
   */
  condense(from: Rule, phase?: number): number {
    const { points, weights, scaled } = this;
    const count = from.points.length;
    let mean = 0;
    let variance = 0;
    for (let i = 0; i < count; i++) mean += from.weights[i] * from.points[i];
    for (let i = 0; i < count; i++) {
      scaled[i] = from.points[i] - mean;
      variance += from.weights[i] * scaled[i] * scaled[i];
    }
    if (!(variance < Infinity)) return NaN;
    const sd = Math.sqrt(variance);
    for (let i = 0; i < count; i++) {
      scaled[i] /= sd || 1;
      this.current[i] = Math.sqrt(from.weights[i]);
      this.previous[i] = 0;
    }
    let used = this.recur(count);
    if (phase !== undefined && used === points.length && used > 2) {
      // The last diagonal entry is free in all but the highest moment. Each of two sizes covers half of every gap.
      if (phase >= 0.5) used--;
      points[used - 1] += this.couplings[used - 2] * (4 * (phase % 0.5) - 1);
    }
    diagonalise(this, this.couplings, used);
    let reach = 0;
    for (let i = 0; i < points.length; i++) {
      if (i >= used) points[i] = weights[i] = 0;
      reach = Math.max(reach, Math.abs(points[i]));
      points[i] = mean + sd * points[i];
    }
    return reach;
  }

  /** Lanczos's recurrence gives the Jacobi matrix, and this returns its size. */
  private recur(count: number): number {
    const { points, couplings, scaled, current, previous } = this;
    for (let row = 0, coupling = 0; ; row++) {
      let centre = 0;
      let square = 0;
      for (let i = 0; i < count; i++) {
        previous[i] = scaled[i] * current[i] - coupling * previous[i];
        centre += previous[i] * current[i];
      }
      for (let i = 0; i < count; i++) {
        previous[i] -= centre * current[i];
        square += previous[i] * previous[i];
      }
      points[row] = centre;
      couplings[row] = coupling = Math.sqrt(square);
      if (row + 1 === points.length || !(coupling > EXHAUSTED)) return row + 1;
      const inverse = 1 / coupling;
      for (let i = 0; i < count; i++) {
        const next = previous[i] * inverse;
        previous[i] = current[i];
        current[i] = next;
      }
    }
  }
}
