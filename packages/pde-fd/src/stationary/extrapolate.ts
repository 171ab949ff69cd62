/** The lengths of the cells of the meshes that are compared. The third keeps two from agreeing by chance. */
export const COARSENESS = [1, Math.SQRT2, 2] as const;

/** A log, extrapolated to cells of no length. */
export interface LogEstimate {
  readonly logValue: number;
  /** A cautious estimate of the error in `logValue`. Above 1 it says only that the grid is too coarse. */
  readonly error: number;
}

/**
 * Richardson's extrapolation from the logs on the three meshes. The error is the whole change from the coarsest to the
 * finest, which covers a scheme that has fallen to first order, and four times the middle one's miss of the h² law.
 * Where the changes shrink more slowly still, it is the sum of their geometric series.
 */
export function extrapolate([fine, middle, coarse]: readonly number[]): LogEstimate {
  if (fine === middle && fine === coarse) return { logValue: fine, error: 0 };
  const step = (coarse - fine) / 3;
  const ratio = (coarse - middle) / (middle - fine);
  const series = ratio > 0 ? Math.abs(middle - fine) / Math.max(ratio - 1, 0.1) : 0;
  const error = Math.max(Math.abs(coarse - fine) + 4 * Math.abs(middle - fine - step), series);
  return Number.isFinite(error) ? { logValue: fine - step, error } : { logValue: fine, error: Infinity };
}
