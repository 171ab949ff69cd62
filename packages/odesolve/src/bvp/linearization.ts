import type { Sliced } from "../support.js";
import type { Iterate } from "./iterate.js";
import { type Factored, Staircase } from "./staircase.js";
import { rowHasEntry, type BoundaryJacobian, type Jacobian, type System } from "./system.js";

/**
 * The Jacobian of the collocation equations, factored.
 *
 * Parameters and conditions on both ends would give the matrix a dense border, in which elimination can grow
 * exponentially even with pivoting. So both become constant components at every node. A condition A·ya + B·yb = g is
 * split into A·ya − z = 0 and z + B·yb = g. A block is then (y, p, z), and all conditions are separated.
 */
export class Linearization {
  /** For each component, the greatest Σ|∂f/∂y|·|y|: rounding in f is about ε times this. */
  readonly termSizes: Float64Array;
  private readonly conditions: BoundaryJacobian;
  private readonly jacobians: readonly Jacobian[];
  private matrix: Staircase | undefined;
  private vector = new Float64Array(0);
  /** The row of the matrix that takes each boundary residual. */
  private readonly conditionRows: Int32Array;

  constructor(private readonly system: System) {
    const { n, k } = system;
    const block = (columns: number): Float64Array => new Float64Array((n + k) * columns);
    this.conditions = { dya: block(n), dyb: block(n), dp: block(k) };
    this.jacobians = [system.newJacobian(), system.newJacobian(), system.newJacobian()];
    this.conditionRows = new Int32Array(n + k);
    this.termSizes = new Float64Array(n);
  }

  get doubtful(): boolean {
    return this.matrix?.doubtful ?? false;
  }

  *factor(iterate: Iterate, negligible: Float64Array): Sliced<Factored> {
    const { system } = this;
    const { n, k, peaks } = system;
    system.factorizations++;
    iterate.peaks(peaks);
    system.boundaryJacobian(this.conditions, iterate);

    const { dya, dyb } = this.conditions;
    const left: number[] = [];
    const right: number[] = [];
    const both: number[] = [];
    for (let i = 0; i < n + k; i++) (rowHasEntry(dyb, i, n) ? (rowHasEntry(dya, i, n) ? both : right) : left).push(i);
    const matrix = this.emptyMatrix(iterate.mesh.length, n + k + both.length, left.length + both.length);

    const sizes = new Float64Array(matrix.width);
    for (let j = 0; j < n + k; j++) sizes[j] = peaks[j] > (j < n ? negligible[j] : 0) ? peaks[j] : 1;
    both.forEach((condition, z) => {
      for (let j = 0; j < n; j++) sizes[n + k + z] += Math.abs(dya[condition * n + j]) * sizes[j];
    });
    this.writeConditions(matrix, left, right, both);
    yield* this.writeIntervals(matrix, iterate);
    return yield* matrix.factor(sizes);
  }

  /** Writes what Newton's method would subtract from the iterate's values, then from its parameters. */
  correction({ defects, boundary, mesh }: Pick<Iterate, "defects" | "boundary" | "mesh">, out: Float64Array): void {
    const { vector, conditionRows } = this;
    const { n, k } = this.system;
    const matrix = this.matrix!;
    const { width, leftRows } = matrix;
    vector.fill(0);
    for (let i = 0; i < n + k; i++) vector[conditionRows[i]] = boundary[i];
    for (let interval = 0; interval < mesh.length - 1; interval++) {
      for (let j = 0; j < n; j++) vector[leftRows + interval * width + j] = defects[interval * n + j];
    }
    matrix.solve(vector);
    for (let node = 0; node < mesh.length; node++) {
      for (let j = 0; j < n; j++) out[node * n + j] = vector[node * width + j];
    }
    for (let j = 0; j < k; j++) out[mesh.length * n + j] = vector[n + j];
  }

  /** The greatest boundary residual, each relative to its terms where they exceed 1. */
  boundaryResidual({ boundary, ya, yb, parameters }: Iterate): number {
    const { n, k } = this.system;
    const { dya, dyb, dp } = this.conditions;
    let greatest = 0;
    for (let i = 0; i < n + k; i++) {
      let terms = 0;
      for (let j = 0; j < n; j++) terms += Math.abs(dya[i * n + j] * ya[j]) + Math.abs(dyb[i * n + j] * yb[j]);
      for (let j = 0; j < k; j++) terms += Math.abs(dp[i * k + j] * parameters[j]);
      greatest = Math.max(greatest, Math.abs(boundary[i]) / (terms > 1 && terms < Infinity ? terms : 1));
    }
    return Number.isNaN(greatest) ? Infinity : greatest;
  }

  private emptyMatrix(nodes: number, width: number, leftRows: number): Staircase {
    if (this.matrix?.nodes === nodes && this.matrix.width === width && this.matrix.leftRows === leftRows) {
      this.matrix.entries.fill(0);
    } else {
      this.matrix = new Staircase(nodes, width, leftRows);
      this.vector = new Float64Array(nodes * width);
    }
    return this.matrix;
  }

  private writeConditions(matrix: Staircase, left: number[], right: number[], both: number[]): void {
    const { n, k } = this.system;
    const { dya, dyb, dp } = this.conditions;
    const { entries, width, leftRows } = matrix;
    const last = matrix.nodes - 1;
    const write = (panel: number, row: number, dy: Float64Array, condition: number): void => {
      const start = matrix.offset(panel, row);
      for (let j = 0; j < n; j++) entries[start + j] = dy[condition * n + j];
      for (let j = 0; j < k; j++) entries[start + n + j] = dp[condition * k + j];
      this.conditionRows[condition] = panel * width + row;
    };
    left.forEach((condition, i) => write(0, i, dya, condition));
    [...both, ...right].forEach((condition, i) => write(last, leftRows + i, dyb, condition));
    both.forEach((condition, z) => {
      const start = matrix.offset(0, left.length + z);
      for (let j = 0; j < n; j++) entries[start + j] = dya[condition * n + j];
      entries[start + n + k + z] = -1;
      entries[matrix.offset(last, leftRows + z) + n + k + z] = 1;
    });
  }

  private *writeIntervals(matrix: Staircase, iterate: Iterate): Sliced<void> {
    const { system, termSizes } = this;
    const { n, y } = system;
    const { mesh, values, slopes, middleValues, middleSlopes, parameters } = iterate;
    const differentiate = (out: Jacobian, x: number, ys: Float64Array, fs: Float64Array, index: number): void => {
      for (let j = 0; j < n; j++) y[j] = ys[index * n + j];
      system.jacobian(out, x, parameters, fs, index * n);
    };
    const middle = this.jacobians[2];
    termSizes.fill(0);
    differentiate(this.jacobians[0], mesh[0], values, slopes, 0);
    for (let interval = 0; interval < mesh.length - 1; interval++) {
      const h = mesh[interval + 1] - mesh[interval];
      const left = this.jacobians[interval & 1];
      const right = this.jacobians[1 - (interval & 1)];
      differentiate(middle, mesh[interval] + 0.5 * h, middleValues, middleSlopes, interval);
      for (let i = 0; i < n; i++) {
        let terms = 0;
        for (let j = 0; j < n; j++) terms += Math.abs(middle.dfdy[i * n + j] * y[j]);
        if (terms > termSizes[i]) termSizes[i] = terms;
      }
      differentiate(right, mesh[interval + 1], values, slopes, interval + 1);
      this.writeInterval(matrix, interval, h, left, middle, right);
      if ((interval + 1) % Math.ceil(1e4 / (n * n)) === 0) yield;
    }
  }

  /**
   * With J and P the derivatives of f by y and p at the left, middle and right, the defect has the derivatives
   * ∓I − h/6·(J + 2Jₘ) ∓ h²/12·Jₘ·J by the left and right y, and −h/6·(Pₗ + 4Pₘ + Pᵣ) + h²/12·Jₘ·(Pᵣ − Pₗ) by p.
   */
  private writeInterval(
    matrix: Staircase,
    interval: number,
    h: number,
    { dfdy: leftY, dfdp: leftP }: Jacobian,
    { dfdy: middleY, dfdp: middleP }: Jacobian,
    { dfdy: rightY, dfdp: rightP }: Jacobian,
  ): void {
    const { n, k } = this.system;
    const { entries, width, leftRows } = matrix;
    const sixth = h / 6;
    for (let i = 0; i < width; i++) {
      const start = matrix.offset(interval, leftRows + i);
      entries[start + i] = -1;
      entries[start + width + i] = 1;
      if (i >= n) continue;
      for (let j = 0; j < k; j++) {
        entries[start + n + j] = -sixth * (leftP[i * k + j] + 4 * middleP[i * k + j] + rightP[i * k + j]);
      }
      for (let l = 0; l < n; l++) {
        const middle = middleY[i * n + l];
        entries[start + l] -= sixth * (leftY[i * n + l] + 2 * middle);
        entries[start + width + l] -= sixth * (rightY[i * n + l] + 2 * middle);
        if (middle === 0) continue;
        const factor = 0.5 * h * sixth * middle;
        for (let j = 0; j < n; j++) {
          entries[start + j] -= factor * leftY[l * n + j];
          entries[start + width + j] += factor * rightY[l * n + j];
        }
        for (let j = 0; j < k; j++) entries[start + n + j] += factor * (rightP[l * k + j] - leftP[l * k + j]);
      }
    }
  }
}
