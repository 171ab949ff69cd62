/**
 * What decoupled paths need of a particle system, at each of its `steps + 1` times: Ben Rached et al. (2024), eq. (38).
 * It serves only the simulator that made it.
 */
export interface Law {
  readonly particles: number;
  readonly steps: number;
  /** How many particles turned NaN or infinite. */
  readonly diverged: number;
  /** The separated means, time after time. */
  readonly moments: Float64Array;
  /** The particles' values that kernels which do not separate read, time after time. Empty if there are none. */
  readonly others: Float64Array;
}

/** The law's time at or before this step of another grid. */
export function lawStepAt(law: Law, step: number, steps: number): number {
  return Math.floor((step * law.steps) / steps);
}

type LawInProgress = Law & { diverged: number };

/** A law of zeros, which holds `moments` numbers at each time and `others` for each particle. */
export function blankLaw(shape: Record<"moments" | "others", number>, particles: number, steps: number): LawInProgress {
  const blank = (size: number): Float64Array => new Float64Array((steps + 1) * size);
  return { particles, steps, diverged: 0, moments: blank(shape.moments), others: blank(shape.others * particles) };
}
