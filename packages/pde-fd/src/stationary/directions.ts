/** A jump spans at most this many cells along an axis. */
const REACH = 3;
/** Keeps a singular matrix invertible. */
const LEAST_SHARE = 1e-9;

/** Jumps of ±(di, dj) cells. They carry the diffusion `weight`, and the drift fromX·bx + fromY·by. */
export interface Direction {
  readonly di: number;
  readonly dj: number;
  readonly weight: number;
  readonly fromX: number;
  readonly fromY: number;
}

/**
 * Writes a diffusion matrix, in cells, as Σ weight·e·eᵀ over steps e of the lattice with no negative weight, by Selling's
 * reduction. The drift b is shared out as weight·e·a⁻¹b, so that a reversible diffusion gives a reversible chain.
 *
 * A nearly singular matrix would need longer steps. Its negative weight is dropped, which adds diffusion; `excess` times
 * as much is added, so that a comparison of grids can see the effect.
 */
export function directionsOf(xx: number, xy: number, yy: number, excess: number): Direction[] {
  if (xy === 0) {
    return [
      { di: 1, dj: 0, weight: xx, fromX: 1, fromY: 0 },
      { di: 0, dj: 1, weight: yy, fromX: 0, fromY: 1 },
    ];
  }
  const product = (u: number[], v: number[]): number => u[0] * (xx * v[0] + xy * v[1]) + u[1] * (xy * v[0] + yy * v[1]);
  const base = [
    [1, 0],
    [0, 1],
    [-1, -1],
  ];
  const weightOf = (k: number): number => -product(base[(k + 1) % 3], base[(k + 2) % 3]);
  for (;;) {
    const k = [0, 1, 2].find((k) => weightOf(k) < 0);
    if (k === undefined) break;
    const [u, v] = [base[(k + 1) % 3], base[(k + 2) % 3]];
    const next = [u[0] - v[0], u[1] - v[1]];
    if (Math.max(Math.abs(next[0]), Math.abs(next[1])) > REACH) break;
    [base[k], base[(k + 1) % 3]] = [next, [-u[0], -u[1]]];
  }
  const weights = [0, 1, 2].map((k) => Math.max(weightOf(k), (1 - excess) * weightOf(k), LEAST_SHARE * (xx + yy)));
  // Any two of the steps span a cell, so by Cauchy–Binet nothing cancels here.
  const determinant = weights[0] * weights[1] + weights[1] * weights[2] + weights[2] * weights[0];
  return base.map(([p, q], k) => {
    let [fromX, fromY] = [0, 0];
    base.forEach(([r, s], m) => {
      const share = (weights[k] * weights[m] * (p * s - q * r)) / determinant;
      fromX += share * r;
      fromY += share * s;
    });
    return { di: -q, dj: p, weight: weights[k], fromX, fromY };
  });
}
