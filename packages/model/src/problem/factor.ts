/** A row of a matrix L with LLᵀ = R: its entries that are not 0, by column. */
export type Loads = ReadonlyMap<number, number>;

/** A variance below this is rounding. */
const NO_VARIANCE = 1e-13;
/** So is a correlation that misses by this. */
const SLACK = 1e-6;
/** A pivot is taken in its turn, which keeps a band's zeros, unless it is this much smaller than the best. */
const SMALL_PIVOT = 0.01;
const FEWEST_IN_FACTOR = 12;

/**
 * Cholesky's factor, with pivoting for matrices that are only semidefinite. Row k has its pivot in column k, and the
 * `leading` rows read only their own columns. If the matrix is not positive semidefinite, it gives a row that shows so.
 */
export function choleskyFactor(matrix: readonly Float64Array[], leading: number): Loads[] | number {
  const rest = matrix.map((row) => row.slice());
  const loads = matrix.map(() => new Map<number, number>());
  let open = [...matrix.keys()];
  for (;;) {
    const live = open.filter((k) => rest[k][k] > NO_VARIANCE);
    const among = live[0] < leading ? live.filter((k) => k < leading) : live;
    const best = among.reduce((most, k) => Math.max(most, rest[k][k]), 0);
    const pivot = among.find((k) => rest[k][k] >= SMALL_PIVOT * best);
    if (pivot === undefined) break;
    const root = Math.sqrt(rest[pivot][pivot]);
    const column = rest[pivot].map((entry) => entry / root);
    const touched = open.filter((k) => Math.abs(column[k]) > NO_VARIANCE);
    for (const i of touched) {
      const [row, load] = [rest[i], column[i]];
      loads[i].set(pivot, load);
      for (const j of touched) row[j] -= load * column[j];
    }
    open = open.filter((k) => k !== pivot);
  }
  return open.find((i) => open.some((j) => !(Math.abs(rest[i][j]) < SLACK))) ?? loads;
}

/**
 * The b with Rᵢⱼ = bᵢbⱼ, if there is one. One more noise then carries all the correlation, at a cost of n in place of n².
 */
export function oneFactor(matrix: readonly Float64Array[]): number[] | undefined {
  if (matrix.length < FEWEST_IN_FACTOR) return undefined;
  const first = Math.sqrt((matrix[0][1] * matrix[0][2]) / matrix[1][2]);
  const loads = matrix.map((row, i) => (i === 0 ? first : row[0] / first));
  const fits = (row: Float64Array, i: number): boolean =>
    Math.abs(loads[i]) < 1 && row.every((entry, j) => i === j || Math.abs(entry - loads[i] * loads[j]) < NO_VARIANCE);
  return matrix.every(fits) ? loads : undefined;
}
