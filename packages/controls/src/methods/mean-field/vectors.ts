/** target += factor·source, over the length of `source`. */
export function addScaled(target: Float64Array, factor: number, source: ArrayLike<number>): void {
  for (let i = 0; i < source.length; i++) target[i] += factor * source[i];
}

/** Σ weights·a·b. */
export function weightedDot(weights: ArrayLike<number>, a: ArrayLike<number>, b: ArrayLike<number>): number {
  let total = 0;
  for (let i = 0; i < weights.length; i++) total += weights[i] * a[i] * b[i];
  return total;
}

export function zeros(rows: number, columns: number): Float64Array[] {
  return Array.from({ length: rows }, () => new Float64Array(columns));
}
