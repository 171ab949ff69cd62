/** A row holds five diagonals, two more for the fill of pivoting, and its right-hand side. */
const ROW = 8;

/** A pentadiagonal system. Pivoting is needed because extrapolation at an inflow edge is not diagonally dominant. */
export class BandedSystem {
  private readonly entries: Float64Array;

  constructor(private readonly size: number) {
    this.entries = new Float64Array(ROW * (size + 2));
  }

  /** Sets the entries in columns row − 2 to row + 2, and the right-hand side. */
  setRow(row: number, back2: number, back: number, centre: number, next: number, next2: number, rhs: number): void {
    const entries = this.entries;
    const at = ROW * row;
    entries[at] = back2;
    entries[at + 1] = back;
    entries[at + 2] = centre;
    entries[at + 3] = next;
    entries[at + 4] = next2;
    entries[at + 5] = entries[at + 6] = 0;
    entries[at + 7] = rhs;
  }

  /**
   * Eliminates the unknown just beyond the first (side −1) or last (side +1) one, given that the outward difference
   * to it is `edge` times the last outward difference plus `inner` times the one before.
   */
  foldGhost(side: -1 | 1, edge: number, inner: number): void {
    const last = side < 0 ? 0 : this.size - 1;
    for (let depth = 0; depth < 2; depth++) {
      const at = (ROW - 1) * (last - side * depth) + 2 + last;
      const weight = this.entries[at + side];
      this.entries[at + side] = 0;
      this.entries[at] += weight * (1 + edge);
      this.entries[at - side] += weight * (inner - edge);
      this.entries[at - 2 * side] -= weight * inner;
    }
  }

  /** Gaussian elimination with partial pivoting. Destroys the rows; a singular system gives non-finite values. */
  solve(solution: Float64Array): void {
    const { entries: m, size } = this;
    for (let k = 0; k < size; k++) {
      // Column k of rows k, k + 1 and k + 2. Two rows of zeros pad the end.
      const top = ROW * k + 2;
      const second = top + ROW - 1;
      const third = second + ROW - 1;
      const rival = Math.abs(m[third]) > Math.abs(m[second]) ? 2 : 1;
      if (Math.abs(m[top + rival * (ROW - 1)]) > 4 * Math.abs(m[top])) this.swap(top, rival);
      const inverse = 1 / m[top];
      m[top] = inverse;
      if (m[second] !== 0) this.subtract(top, 1, m[second] * inverse);
      if (m[third] !== 0) this.subtract(top, 2, m[third] * inverse);
    }
    let x1 = 0;
    let x2 = 0;
    let x3 = 0;
    let x4 = 0;
    for (let k = size - 1; k >= 0; k--) {
      const at = ROW * k + 2;
      solution[k] = (m[at + 5] - m[at + 4] * x4 - m[at + 3] * x3 - m[at + 2] * x2 - m[at + 1] * x1) * m[at];
      x4 = x3;
      x3 = x2;
      x2 = x1;
      x1 = solution[k];
    }
  }

  private swap(top: number, below: number): void {
    const m = this.entries;
    for (let j = 0; j <= 5; j++) {
      const other = top + j + below * (j === 5 ? ROW : ROW - 1);
      const kept = m[top + j];
      m[top + j] = m[other];
      m[other] = kept;
    }
  }

  private subtract(top: number, below: number, factor: number): void {
    const m = this.entries;
    const at = top + below * (ROW - 1);
    m[at + 1] -= factor * m[top + 1];
    m[at + 2] -= factor * m[top + 2];
    m[at + 3] -= factor * m[top + 3];
    m[at + 4] -= factor * m[top + 4];
    m[at + 5 + below] -= factor * m[top + 5];
  }
}
