const NODES = [0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1];
const STAGES = [
  [],
  [1 / 5],
  [3 / 40, 9 / 40],
  [44 / 45, -56 / 15, 32 / 9],
  [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
  [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
  [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
];
const ERROR = [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40];
/** The term in θ²(1 − θ)² that lifts Hermite's cubic to the fourth order. */
const QUARTIC = [
  -12715105075 / 11282082432,
  0,
  87487479700 / 32700410799,
  -10690763975 / 1880347072,
  701980252875 / 199316789632,
  -1453857185 / 822651844,
  69997945 / 29380423,
];

/** The centres of Newton's form in which `accept` gives a step's polynomial. */
export const QUARTIC_CENTRES = [0, 1, 0, 1];

/**
 * Steps of Dormand and Prince's 5(4) pair. It serves large systems, where odex does not: reading odex's dense output
 * takes time in the square of the number of components.
 */
export class DormandPrince {
  state: Float64Array;
  /** The end of the last step tried, and the estimate of its error. */
  trial: Float64Array;
  readonly error: Float64Array;
  private readonly slopes: Float64Array[];

  constructor(
    private readonly equations: (out: Float64Array, t: number, y: Float64Array) => void,
    from: number,
    initial: Float64Array,
  ) {
    this.state = initial.slice();
    this.trial = new Float64Array(initial.length);
    this.error = new Float64Array(initial.length);
    this.slopes = NODES.map(() => new Float64Array(initial.length));
    equations(this.slope, from, this.state);
  }

  get slope(): Float64Array {
    return this.slopes[0];
  }

  attempt(t: number, h: number, end: number): void {
    for (let stage = 1; stage < NODES.length; stage++) {
      this.trial.set(this.state);
      this.addSlopes(this.trial, STAGES[stage], h);
      this.equations(this.slopes[stage], NODES[stage] === 1 ? end : t + NODES[stage] * h, this.trial);
    }
    this.addSlopes(this.error.fill(0), ERROR, h);
  }

  /** Moves to the end of the step tried, and returns its polynomial. */
  accept(h: number): Float64Array {
    const { state, trial, slopes } = this;
    const n = state.length;
    const [first, last] = [slopes[0], slopes[6]];
    const piece = new Float64Array(5 * n);
    for (let j = 0; j < n; j++) {
      const rise = trial[j] - state[j];
      piece[j] = state[j];
      piece[n + j] = rise;
      piece[2 * n + j] = rise - h * first[j];
      piece[3 * n + j] = h * (first[j] + last[j]) - 2 * rise;
    }
    this.addSlopes(piece.subarray(4 * n), QUARTIC, h);
    [this.state, this.trial, slopes[0], slopes[6]] = [trial, state, last, first];
    return piece;
  }

  private addSlopes(out: Float64Array, weights: readonly number[], h: number): void {
    for (let stage = 0; stage < weights.length; stage++) {
      const slope = this.slopes[stage];
      const weight = h * weights[stage];
      if (weight !== 0) for (let j = 0; j < out.length; j++) out[j] += weight * slope[j];
    }
  }
}
