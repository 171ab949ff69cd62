import { checkKeys } from "./checks.js";
import type { CoefficientArrays1d, Failure, FillCoefficients1d, ScalarCoefficients1d } from "./types.js";

const NAMES = ["drift", "diffusion", "potential"] as const;

export function zeroCoefficients(nodes: number): CoefficientArrays1d {
  return { drift: new Float64Array(nodes), diffusion: new Float64Array(nodes), potential: new Float64Array(nodes) };
}

/** Either form of the coefficients as the vectorised one. */
export function vectorise(coefficients: FillCoefficients1d | ScalarCoefficients1d): FillCoefficients1d {
  if (typeof coefficients === "function") return coefficients;
  if (coefficients?.diffusion === undefined) {
    throw new TypeError("coefficients has no diffusion. Give { drift, diffusion }, or a function (t, x, out).");
  }
  checkKeys("coefficients", { ...coefficients }, NAMES);
  for (const [name, value] of Object.entries(coefficients)) {
    if (!["number", "function", "undefined"].includes(typeof value)) {
      throw new TypeError(`coefficients.${name} is of type ${typeof value}. Give a number, or a function (t, x).`);
    }
  }
  return (t, x, out) => {
    for (const name of NAMES) {
      const given = coefficients[name] ?? 0;
      const target = out[name];
      if (typeof given === "number") target.fill(given);
      else for (let i = 0; i < x.length; i++) target[i] = given(t, x[i]);
    }
  };
}

/** The coefficients at one level. A negative diffusion is bad input; an overflow or NaN is a failure. */
export function evaluate(fill: FillCoefficients1d, t: number, x: Float64Array): CoefficientArrays1d | Failure {
  const out = zeroCoefficients(x.length);
  fill(t, x, out);
  for (const name of NAMES) {
    const values = out[name];
    for (let i = 0; i < x.length; i++) {
      if (Number.isFinite(values[i])) continue;
      const cause = `The ${name} is ${values[i]} at t = ${t}, x = ${x[i]}.`;
      return { status: "non-finite-coefficients", message: `${cause} Keep the grid where the model is defined.` };
    }
  }
  for (let i = 0; i < x.length; i++) {
    if (out.diffusion[i] < 0) {
      throw new RangeError(`The diffusion is ${out.diffusion[i]} at t = ${t}, x = ${x[i]}. Give a = σ², not σ.`);
    }
  }
  return out;
}

/** from + share·(to − from). Beyond `to` the diffusion stops at zero. */
export function blend(from: CoefficientArrays1d, to: CoefficientArrays1d, share: number): CoefficientArrays1d {
  if (share === 1) return to;
  const out = zeroCoefficients(from.drift.length);
  for (let i = 0; i < out.drift.length; i++) {
    out.drift[i] = from.drift[i] + share * (to.drift[i] - from.drift[i]);
    out.diffusion[i] = Math.max(0, from.diffusion[i] + share * (to.diffusion[i] - from.diffusion[i]));
    out.potential[i] = from.potential[i] + share * (to.potential[i] - from.potential[i]);
  }
  return out;
}

/** The way from one level to the next. Times count from the data, and coefficients are linear in between. */
export interface Interval {
  readonly start: number;
  readonly end: number;
  readonly from: CoefficientArrays1d;
  readonly to: CoefficientArrays1d;
  /** For a log: further bounds on its outward rise per cell, beyond the first and the last node. */
  readonly riseLimits?: readonly number[];
}

export function coefficientsAt(interval: Interval, time: number): CoefficientArrays1d {
  return blend(interval.from, interval.to, (time - interval.start) / (interval.end - interval.start));
}

export function diverged(t: number): Failure {
  return {
    status: "diverged",
    message:
      `The solution left the range of floating point, or could not be found, on the way to t = ${t}. ` +
      "Check that it is finite there; then narrow the grid or use more steps.",
  };
}
