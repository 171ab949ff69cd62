import { slopeIn, valueIn, type Iterate } from "./iterate.js";

/** Five-point Lobatto quadrature on [0, 1]. The residual is zero at the ends, so they need no weight. */
const SIDE_OFFSET = Math.sqrt(3 / 28);
const SIDE_WEIGHT = 49 / 180;
const MIDDLE_WEIGHT = 16 / 45;
const ROUNDING = 8 * Number.EPSILON;

/** Measures y' − f of an iterate, relative to |f| + max|y| / (b − a), so that no unit of x or y matters. */
export class ResidualGauge {
  private readonly sizes: Float64Array;
  private readonly floors: Float64Array;
  /** For each interval and component, the residual's integral, and the mean of its integral from the left node. */
  private integrals: Float64Array | undefined;
  private meanErrors: Float64Array | undefined;

  /** `termSizes` is as in `Linearization`. */
  constructor(
    private readonly iterate: Iterate,
    negligible: Float64Array,
    private readonly termSizes: Float64Array,
  ) {
    const { mesh, system } = iterate;
    const length = mesh[mesh.length - 1] - mesh[0];
    this.sizes = iterate.peaks(new Float64Array(system.n + system.k));
    this.floors = negligible.map((least, j) => Math.max(least, this.sizes[j]) / length);
  }

  /** The greatest residual at the middles, which Newton's method drives to zero. It needs no evaluations. */
  atMiddles(): number {
    const { mesh, system } = this.iterate;
    let greatest = 0;
    for (let interval = 0; interval < mesh.length - 1; interval++) {
      for (let j = 0; j < system.n; j++) greatest = Math.max(greatest, this.atMiddle(interval, j));
    }
    return greatest;
  }

  /** For each interval, the root mean square of its worst component; Infinity where f is not finite. */
  byInterval(): Float64Array {
    const { iterate } = this;
    const { mesh, system, parameters } = iterate;
    const { n, y } = system;
    const residuals = new Float64Array(mesh.length - 1);
    const derivative = new Float64Array(n);
    const squares = new Float64Array(n);
    const integrals = (this.integrals = new Float64Array(iterate.defects.length));
    const meanErrors = (this.meanErrors = new Float64Array(iterate.defects.length));
    for (let interval = 0; interval < residuals.length; interval++) {
      const h = mesh[interval + 1] - mesh[interval];
      for (let j = 0; j < n; j++) squares[j] = MIDDLE_WEIGHT * this.atMiddle(interval, j) ** 2;
      for (let side = -1; side <= 1; side += 2) {
        const t = 0.5 + side * SIDE_OFFSET;
        valueIn(iterate, interval, t, y);
        slopeIn(iterate, interval, t, derivative);
        const slope = system.slope(mesh[interval] + t * h, parameters);
        for (let j = 0; j < n; j++) {
          const share = SIDE_WEIGHT * h * (derivative[j] - slope[j]);
          integrals[interval * n + j] += share;
          meanErrors[interval * n + j] -= side * SIDE_OFFSET * share;
          squares[j] += SIDE_WEIGHT * this.relative(derivative[j] - slope[j], slope[j], y[j] / h, j) ** 2;
        }
      }
      let worst = 0;
      for (let j = 0; j < n; j++) worst = Math.max(worst, squares[j]);
      residuals[interval] = Number.isNaN(worst) ? Infinity : Math.sqrt(worst);
    }
    return residuals;
  }

  /**
   * After `byInterval`, the error that each interval adds, laid out like the defects.
   * With r the residual and J = ∂f/∂y, the error obeys e' = r + J·e, so it gains ∫r + h·J·mean(e).
   */
  localErrors(): Float64Array {
    const { mesh, system, parameters, middleValues, middleSlopes } = this.iterate;
    const { n, y } = system;
    const errors = this.integrals!.slice();
    for (let interval = 0; interval < mesh.length - 1; interval++) {
      const h = mesh[interval + 1] - mesh[interval];
      for (let j = 0, i = interval * n; j < n; j++, i++) y[j] = middleValues[i] + this.meanErrors![i];
      const slope = system.slope(mesh[interval] + 0.5 * h, parameters);
      for (let j = 0, i = interval * n; j < n; j++, i++) errors[i] += h * (slope[j] - middleSlopes[i]);
    }
    return errors;
  }

  private atMiddle(interval: number, j: number): number {
    const { mesh, defects, middleValues, middleSlopes, system } = this.iterate;
    const h = mesh[interval + 1] - mesh[interval];
    const i = interval * system.n + j;
    return this.relative((1.5 * defects[i]) / h, middleSlopes[i], middleValues[i] / h, j);
  }

  /** What rounding in y/h and in the terms of f explains is left out: no mesh could remove it. */
  private relative(residual: number, slope: number, valueOverStep: number, j: number): number {
    const rounding = ROUNDING * (Math.abs(valueOverStep) + this.termSizes[j]);
    return Math.max(0, Math.abs(residual) - rounding) / (Math.abs(slope) + this.floors[j]);
  }
}
