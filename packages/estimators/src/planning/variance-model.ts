import { unseenPairSquare } from "./multilevel/sum.js";
import { lawVarianceOf, type Pilot, power, slope } from "./pilots.js";

/** Of one sample given its law, and of a law's mean times its particles. */
export interface Variances {
  readonly inner: number;
  readonly perLaw: number;
}

/** A pilot at one size, coupled to the same at half of it. */
export interface Resolution {
  readonly size: number;
  readonly pilot: Pilot;
}

/** How variances depend on a size, from pilots at a few: between two as a power, and beyond them cautiously. */
export class VarianceModel {
  /** The resolutions rise in size. */
  constructor(private readonly resolutions: readonly Resolution[]) {}

  get smallest(): number {
    return this.resolutions[0].size;
  }

  innerVariance(size: number): number {
    return this.at(size, ({ stats }) => stats.innerVariance, 0, 0);
  }

  /** Of fine less coarse. */
  difference(size: number): Variances {
    return {
      inner: this.at(size, ({ stats }) => stats.differenceVariance.inner, 0.5, 2),
      perLaw: this.at(size, (pilot) => lawVarianceOf(pilot, pilot.stats.differenceVariance), 0, 2),
    };
  }

  /** E[D⁴]/E[D²] of fine less coarse: the square of a typical difference, which for an indicator is rare and large. */
  kurtosisTimesVariance(size: number): number {
    const seen = this.at(size, ({ stats }) => stats.differenceKurtosis * stats.differenceVariance.inner || 0, 0, 1);
    return seen > 0 ? seen : unseenPairSquare(this.resolutions[0].pilot.stats);
  }

  private at(size: number, valueOf: (pilot: Pilot) => number, slowest: number, fastest: number): number {
    const above = this.resolutions.findIndex((resolution) => resolution.size >= size);
    const index = above < 0 ? this.resolutions.length - 1 : Math.min(Math.max(above, 1), this.resolutions.length - 1);
    const [lower, upper] = [this.resolutions[Math.max(index - 1, 0)], this.resolutions[index]];
    const measured = slope(valueOf(lower.pilot), valueOf(upper.pilot), upper.size / lower.size);
    const rate = !Number.isFinite(measured)
      ? slowest
      : above < 0
        ? Math.min(Math.max(measured, slowest), fastest)
        : measured;
    return valueOf(upper.pilot) * power(upper.size / size, rate);
  }
}
