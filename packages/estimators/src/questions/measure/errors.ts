import type { FurtherEstimate } from "../../contract/result.js";
import { UNMEASURED, valueOf } from "../../output/result.js";
import { studentQuantile } from "../../statistics/student.js";
import type { Measured, Source } from "./measured.js";
import type { Series } from "./series.js";

/** The relative error of a log that is a sum of many steps. */
const ROUNDING = 5e-14;

interface Cause {
  readonly source: Source;
  readonly gap: number;
  readonly sd: number;
}

/** The errors of a measured number, in its unit. */
export class Errors {
  readonly causes: readonly Cause[];
  /** Multiplies a standard error. */
  private readonly quantile: number;

  constructor(
    private readonly measured: Measured,
    confidence: number,
  ) {
    this.causes = [...measured.parts].map(([source, { gap, noise }]) => ({
      source,
      gap: Math.abs(gap),
      sd: Math.sqrt(noise.reduce((sum, each) => sum + each * each, 0)),
    }));
    // Welch and Satterthwaite's degrees of freedom.
    const [noises, variance] = [this.causes.filter(({ source }) => !source.factor), this.varianceAt(() => 1)];
    const spread = noises.reduce((sum, { source, sd }) => {
      const share = (sd * sd) / variance;
      return sum + (share * share) / (source.series?.degrees ?? Infinity);
    }, 0);
    this.quantile = measured.inflation * studentQuantile(confidence, Math.max(1, Math.round(1 / spread)) || Infinity);
  }

  get standardError(): number {
    return Math.sqrt(this.varianceAt(() => 1));
  }

  get total(): number {
    return this.foretold(() => 1);
  }

  /** `null` where nothing of that kind was estimated. */
  of(kind: Source["kind"]): number | null {
    const biases = this.causes.filter(({ source }) => source.factor && source.kind === kind);
    const bias = biases.reduce((sum, { source, gap, sd }) => sum + source.factor! * (gap + sd), 0);
    return kind === "sampling" ? bias + this.scatterAt(() => 1) : biases.length > 0 ? bias : null;
  }

  /** The total, once each series has so many times its samples. As much of a gap as may be noise falls with them. */
  foretold(growthOf: (series?: Series) => number): number {
    return this.causes.reduce((sum, { source: { factor, series }, gap, sd }) => {
      const noise = Math.min(gap, sd);
      return factor ? sum + factor * (gap - noise + (noise + sd) / Math.sqrt(growthOf(series))) : sum;
    }, this.scatterAt(growthOf));
  }

  private scatterAt(growthOf: (series?: Series) => number): number {
    const { parts, value, logUnit } = this.measured;
    const rounding = parts.size > 0 ? ROUNDING * (1 + Math.abs(logUnit)) * Math.abs(value) : 0;
    return Math.max(this.quantile * Math.sqrt(this.varianceAt(growthOf)), rounding);
  }

  private varianceAt(growthOf: (series?: Series) => number): number {
    return this.causes.reduce(
      (sum, { source, sd }) => (source.factor ? sum : sum + (sd * sd) / growthOf(source.series)),
      0,
    );
  }
}

export function estimateOf(measured: Measured, confidence: number): FurtherEstimate {
  const { value: mean, logUnit, doubts } = measured;
  const error = new Errors(measured, confidence).total;
  if (!Number.isFinite(mean)) return { estimate: null, ...UNMEASURED };
  const value = valueOf({ mean, logUnit, hits: 1, diverged: 0, samples: 1 }, error);
  if (doubts.length > 0 || !Number.isFinite(error))
    return { ...value, interval: null, log10Interval: null, relativeError: null };
  // The way through the logs would cost a number such as 7 its last digit.
  return logUnit === 0 ? { ...value, estimate: mean, interval: [mean - error, mean + error] } : value;
}
