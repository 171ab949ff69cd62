/** The outward difference to the node beyond an edge, with its derivatives by the last two outward differences. */
export interface Ghost {
  readonly rise: number;
  readonly byEdge: number;
  readonly byInner: number;
}

/**
 * Continues a log along its parabola, from the last outward difference and the one before it. The slope keeps its
 * sign, a rise does not steepen (that would blow up in finite time), and it stays below `limit`.
 */
export function extrapolate(edge: number, inner: number, limit: number): Ghost {
  const factor = edge > 0 ? 1 : 2;
  let ghost = { rise: 2 * edge - inner, byEdge: 2, byInner: -1 };
  if (ghost.rise * edge <= 0) ghost = { rise: 0, byEdge: 0, byInner: 0 };
  else if (ghost.rise / edge > factor) ghost = { rise: factor * edge, byEdge: factor, byInner: 0 };
  return ghost.rise > limit ? { rise: limit, byEdge: 0, byInner: 0 } : ghost;
}

/**
 * The steepest outward rise per cell that is believed at the first (side −1) or last (side +1) node: twice the least
 * secant over the outer part of the grid. A short steep rise, as after a zero of the data, would otherwise be
 * continued as an exponential and flood the interior.
 */
export function riseLimit(values: Float64Array, side: -1 | 1): number {
  const edge = side < 0 ? 0 : values.length - 1;
  const reach = Math.max(2, values.length >> 2);
  let least = Infinity;
  for (let cells = Math.max(1, reach >> 2); cells <= reach; cells++) {
    const secant = (values[edge] - values[edge - side * cells]) / cells;
    if (secant < least) least = secant;
  }
  return 2 * Math.max(0, least);
}
