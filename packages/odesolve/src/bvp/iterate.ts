import { allFinite, intervalOf } from "../support.js";
import type { System } from "./system.js";

/** With a residual above this, an interval's cubic may swing far from its ends, and the chord is a safer guess. */
const UNRESOLVED = 0.3;

/** A piecewise cubic, given by its values and slopes at the nodes: n numbers for each, node after node. */
export interface Spline {
  readonly mesh: Float64Array;
  readonly values: Float64Array;
  readonly slopes: Float64Array;
}

/** Writes the spline's value at the fraction `t` of an interval. */
export function valueIn({ mesh, values, slopes }: Spline, interval: number, t: number, out: Float64Array): void {
  const n = values.length / mesh.length;
  const h = mesh[interval + 1] - mesh[interval];
  const right = t * t * (3 - 2 * t);
  const leftSlope = h * t * (1 - t) * (1 - t);
  const rightSlope = h * t * t * (t - 1);
  for (let j = 0, i = interval * n; j < n; j++, i++) {
    out[j] = (1 - right) * values[i] + right * values[i + n] + leftSlope * slopes[i] + rightSlope * slopes[i + n];
  }
}

/** Writes the spline's derivative at the fraction `t` of an interval. */
export function slopeIn({ mesh, values, slopes }: Spline, interval: number, t: number, out: Float64Array): void {
  const n = values.length / mesh.length;
  const rise = (6 * t * (1 - t)) / (mesh[interval + 1] - mesh[interval]);
  const left = (1 - t) * (1 - 3 * t);
  const right = t * (3 * t - 2);
  for (let j = 0, i = interval * n; j < n; j++, i++) {
    out[j] = rise * (values[i + n] - values[i]) + left * slopes[i] + right * slopes[i + n];
  }
}

/** Turns `valueIn` or `slopeIn` into a function of x. */
export function reader(spline: Spline, read: typeof valueIn): (x: number, out?: Float64Array) => Float64Array {
  const { mesh } = spline;
  const n = spline.values.length / mesh.length;
  return (x, out = new Float64Array(n)) => {
    const interval = intervalOf(mesh, x);
    read(spline, interval, (x - mesh[interval]) / (mesh[interval + 1] - mesh[interval]), out);
    return out;
  };
}

/** A trial solution on one mesh, and what the collocation equations make of it. */
export class Iterate implements Spline {
  readonly values: Float64Array;
  readonly slopes: Float64Array;
  readonly parameters: Float64Array;
  readonly middleValues: Float64Array;
  readonly middleSlopes: Float64Array;
  /** For each interval, the rise of y less Simpson's rule for it: zero when the cubic collocates at the middle. */
  readonly defects: Float64Array;
  readonly boundary: Float64Array;
  readonly ya: Float64Array;
  readonly yb: Float64Array;

  constructor(
    readonly system: System,
    readonly mesh: Float64Array,
  ) {
    const { n, k } = system;
    const atNodes = mesh.length * n;
    // One allocation, since small solves spend much of their time on them.
    const memory = new Float64Array(5 * atNodes + 2 * k);
    let used = 0;
    const take = (length: number): Float64Array => memory.subarray(used, (used += length));
    this.values = take(atNodes);
    this.slopes = take(atNodes);
    this.middleValues = take(atNodes - n);
    this.middleSlopes = take(atNodes - n);
    this.defects = take(atNodes - n);
    this.boundary = take(n + k);
    this.ya = take(n);
    this.yb = take(n);
    this.parameters = take(k);
  }

  /** Computes everything from `values` and `parameters`, and tells whether it is finite. */
  evaluate(): boolean {
    const { system, mesh, values, slopes, parameters, middleValues, middleSlopes, defects, ya, yb } = this;
    const { n, y } = system;
    for (let node = 0; node < mesh.length; node++) {
      for (let j = 0; j < n; j++) y[j] = values[node * n + j];
      const slope = system.slope(mesh[node], parameters);
      for (let j = 0; j < n; j++) slopes[node * n + j] = slope[j];
    }
    for (let interval = 0; interval < mesh.length - 1; interval++) {
      const h = mesh[interval + 1] - mesh[interval];
      for (let j = 0, i = interval * n; j < n; j++, i++) {
        y[j] = middleValues[i] = 0.5 * (values[i] + values[i + n]) - 0.125 * h * (slopes[i + n] - slopes[i]);
      }
      const slope = system.slope(mesh[interval] + 0.5 * h, parameters);
      for (let j = 0, i = interval * n; j < n; j++, i++) {
        middleSlopes[i] = slope[j];
        defects[i] = values[i + n] - values[i] - (h / 6) * (slopes[i] + 4 * slope[j] + slopes[i + n]);
      }
    }
    for (let j = 0; j < n; j++) {
      ya[j] = values[j];
      yb[j] = values[values.length - n + j];
    }
    return allFinite(system.boundary(this.boundary, ya, yb, parameters)) && allFinite(defects);
  }

  /** Writes the greatest magnitude of each component, then each parameter. */
  peaks(out: Float64Array): Float64Array {
    const { values, parameters } = this;
    const { n } = this.system;
    for (let j = 0; j < n; j++) {
      let peak = 0;
      for (let i = j; i < values.length; i += n) peak = Math.max(peak, Math.abs(values[i]));
      out[j] = peak;
    }
    for (let j = 0; j < parameters.length; j++) out[n + j] = Math.abs(parameters[j]);
    return out;
  }

  /** The same curve on another mesh, not yet evaluated. `residuals` has one entry for each old interval. */
  movedTo(mesh: Float64Array, residuals: Float64Array): Iterate {
    const moved = new Iterate(this.system, mesh);
    const { n, y } = this.system;
    const { mesh: old, values } = this;
    for (let node = 0, interval = 0; node < mesh.length; node++) {
      while (old[interval + 1] < mesh[node]) interval++;
      const t = (mesh[node] - old[interval]) / (old[interval + 1] - old[interval]);
      if (residuals[interval] < UNRESOLVED) valueIn(this, interval, t, y);
      else for (let j = 0, i = interval * n; j < n; j++, i++) y[j] = (1 - t) * values[i] + t * values[i + n];
      for (let j = 0; j < n; j++) moved.values[node * n + j] = y[j];
    }
    moved.parameters.set(this.parameters);
    return moved;
  }
}
