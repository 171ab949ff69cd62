import type { Sliced } from "../support.js";

/** A pivot below this, in rows scaled to 1, is probably rounding error. */
const DOUBTFUL_PIVOT = 1e-13;

/** The products after which a factorisation pauses. */
const SLICE = 4e6;

export type Factored = "ok" | "singular-jacobian" | "non-finite";

/**
 * A square system for `nodes` blocks of `width` unknowns: `leftRows` rows on the first block, `width` rows on each
 * pair of neighbours, and the remaining rows on the last block.
 *
 * Gaussian elimination with scaled partial pivoting works on one panel for each block. A panel has the `leftRows` rows
 * that the one before left over, then its own rows, and the columns of its block and the next. The matrix is banded,
 * so the growth of its entries has a bound that does not depend on the number of blocks.
 */
export class Staircase {
  readonly entries: Float64Array;
  /** Whether a pivot was so small that the matrix is singular to working precision, or badly scaled. */
  doubtful = false;
  private readonly panelSize: number;
  private readonly pivotRows: Int32Array;
  private readonly rowScales: Float64Array;
  private readonly nonzeros: Int32Array;

  constructor(
    readonly nodes: number,
    readonly width: number,
    readonly leftRows: number,
  ) {
    this.panelSize = (leftRows + width) * 2 * width;
    this.entries = new Float64Array(nodes * this.panelSize);
    this.pivotRows = new Int32Array(nodes * width);
    this.rowScales = new Float64Array(nodes * width);
    this.nonzeros = new Int32Array(2 * width);
  }

  /** Where a row starts in `entries`. It is row `panel * width + row` of the system. */
  offset(panel: number, row: number): number {
    return panel * this.panelSize + row * 2 * this.width;
  }

  /** Factors in place. `sizes` holds the typical size of each unknown of a block. */
  *factor(sizes: Float64Array): Sliced<Factored> {
    const { entries, nodes, width, leftRows } = this;
    this.doubtful = false;
    for (let panel = 0, products = 0; panel < nodes; panel++) {
      const last = panel === nodes - 1;
      const rows = last ? width : leftRows + width;
      if (!this.scaleRows(panel, rows, sizes)) return "non-finite";
      for (let column = 0; column < width; column++) {
        if (!this.eliminate(panel, rows, last ? width : 2 * width, column, sizes)) return "singular-jacobian";
        if ((products += rows * width) < SLICE) continue;
        products = 0;
        yield;
      }
      for (let row = 0; row < rows - width; row++) {
        const from = this.offset(panel, width + row) + width;
        const to = this.offset(panel + 1, row);
        for (let j = 0; j < width; j++) entries[to + j] = entries[from + j];
      }
    }
    return "ok";
  }

  /** Overwrites a right-hand side with the solution. */
  solve(vector: Float64Array): void {
    const { entries, nodes, width, leftRows, pivotRows, rowScales } = this;
    for (let i = 0; i < rowScales.length; i++) vector[i] *= rowScales[i];
    for (let panel = 0; panel < nodes; panel++) {
      const first = panel * width;
      for (let row = 0; row < width; row++) {
        const other = first + pivotRows[first + row];
        const value = vector[other];
        vector[other] = vector[first + row];
        vector[first + row] = value;
      }
      const rows = panel === nodes - 1 ? width : leftRows + width;
      for (let row = 1; row < rows; row++) {
        const start = this.offset(panel, row);
        const end = Math.min(row, width);
        let sum = vector[first + row];
        for (let j = 0; j < end; j++) sum -= entries[start + j] * vector[first + j];
        vector[first + row] = sum;
      }
    }
    for (let panel = nodes - 1; panel >= 0; panel--) {
      const first = panel * width;
      const columns = panel === nodes - 1 ? width : 2 * width;
      for (let row = width - 1; row >= 0; row--) {
        const start = this.offset(panel, row);
        let sum = vector[first + row];
        for (let j = row + 1; j < columns; j++) sum -= entries[start + j] * vector[first + j];
        vector[first + row] = sum / entries[start + row];
      }
    }
  }

  /** Scales a panel's own rows to a norm of 1, so that the choice of pivots does not depend on units. */
  private scaleRows(panel: number, rows: number, sizes: Float64Array): boolean {
    const { entries, width } = this;
    for (let row = panel === 0 ? 0 : this.leftRows; row < rows; row++) {
      const start = this.offset(panel, row);
      let norm = 0;
      for (let j = 0; j < width; j++) {
        norm += (Math.abs(entries[start + j]) + Math.abs(entries[start + width + j])) * sizes[j];
      }
      if (!Number.isFinite(norm)) return false;
      const scale = norm > 1e-300 ? 1 / norm : 1;
      this.rowScales[panel * width + row] = scale;
      for (let j = 0; j < 2 * width; j++) entries[start + j] *= scale;
    }
    return true;
  }

  private eliminate(panel: number, rows: number, columns: number, column: number, sizes: Float64Array): boolean {
    const { entries, width, nonzeros } = this;
    const stride = 2 * width;
    const top = this.offset(panel, 0);
    const bottom = top + rows * stride;
    const start = top + column * stride;
    let best = start;
    let greatest = 0;
    for (let row = start; row < bottom; row += stride) {
      const size = Math.abs(entries[row + column]);
      if (size > greatest) {
        greatest = size;
        best = row;
      }
    }
    if (greatest === 0) return false;
    if (greatest * sizes[column] < DOUBTFUL_PIVOT) this.doubtful = true;
    this.pivotRows[panel * width + column] = (best - top) / stride;
    for (let j = best === start ? columns : 0; j < columns; j++) {
      const value = entries[best + j];
      entries[best + j] = entries[start + j];
      entries[start + j] = value;
    }

    let count = 0;
    for (let j = column + 1; j < columns; j++) if (entries[start + j] !== 0) nonzeros[count++] = j;
    const pivot = entries[start + column];
    for (let row = start + stride; row < bottom; row += stride) {
      if (entries[row + column] === 0) continue;
      const multiplier = (entries[row + column] /= pivot);
      for (let i = 0; i < count; i++) {
        const j = nonzeros[i];
        entries[row + j] -= multiplier * entries[start + j];
      }
    }
    return true;
  }
}
