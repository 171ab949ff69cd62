/** The estimate after some of the final samples. */
export interface TracePoint {
  /** Particle-steps, with those of pilots. */
  readonly work: number;
  readonly log10: number;
  readonly sign: 1 | -1;
  /** With the bounds on the biases. */
  readonly relativeError: number | null;
}

/** The largest weighted samples; in a multilevel sum, those of the lowest level. */
export interface Tail {
  /** How many they are the largest of. */
  readonly samples: number;
  /** log₁₀ of each one's size over the samples' mean size, in decreasing order. */
  readonly log10Largest: readonly number[];
}

/** What a report draws. */
export interface Details {
  readonly trace: readonly TracePoint[];
  readonly tail: Tail;
}
