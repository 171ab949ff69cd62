import { portableExp } from "@girsanov/rng";
import type { Successors, Walkers } from "./walkers.js";

/** The part of the walkers that is shared evenly among the bins, in case the pilot misjudged where they are needed. */
const EVEN_SHARE = 0.1;

/** The bins of one score. Walkers go where they lower the variance most: Aristoff et al. (2023). */
export class Bins {
  private readonly bins: Int32Array;
  private readonly masses: Float64Array;
  private readonly claims: Float64Array;
  private readonly spreads: Float64Array;

  constructor(
    private readonly output: number,
    logSpreads: readonly number[],
    walkers: number,
  ) {
    const middle = (Math.max(...logSpreads) + Math.min(...logSpreads)) / 2;
    this.spreads = Float64Array.from(logSpreads, (log) => portableExp(log - middle));
    [this.masses, this.claims] = [this.spreads.slice(), this.spreads.slice()];
    this.bins = new Int32Array(walkers);
  }

  resample(walkers: Walkers, successors?: Successors): void {
    const { bins, masses, claims, spreads } = this;
    const scores = walkers.paths.peek(this.output);
    for (let i = 0; i < scores.length; i++) bins[i] = scores[i];
    walkers.massesOf(bins, masses);
    let [occupied, spread] = [0, 0];
    for (let bin = 0; bin < masses.length; bin++) {
      if (masses[bin] > 0) occupied++;
      spread += masses[bin] * spreads[bin];
    }
    for (let bin = 0; bin < masses.length; bin++)
      claims[bin] = EVEN_SHARE / occupied + (1 - EVEN_SHARE) * ((masses[bin] * spreads[bin]) / spread);
    if (successors) walkers.thin(bins, masses, claims, successors);
    else walkers.resample(bins, masses, claims);
  }
}
