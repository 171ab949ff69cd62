import type { Prediction, Route } from "@girsanov/controls";
import type { ProblemFile } from "@girsanov/model";
import type { Fault } from "@girsanov/sde";
import type { Details } from "./details.js";
import type { PlanOptions } from "./plan-options.js";

export interface Warning {
  readonly code: string;
  /** Says what happened and what to do. */
  readonly message: string;
}

/** A further number of a run, with an interval at its confidence that covers the biases too. */
export interface Estimate {
  readonly estimate: number;
  readonly interval: readonly [number, number];
}

/** The same at any rarity. The interval and the errors are `null` where a warning says that none can be trusted. */
export type FurtherEstimate = Pick<
  Result,
  "estimate" | "interval" | "log10" | "log10Interval" | "sign" | "relativeError"
>;

/** The chance that a quantile's formula lies beyond a value, on the side of the smaller tail. */
export interface TailPoint {
  readonly value: number;
  readonly log10: number;
  readonly relativeError: number;
}

/** How well the weighted particles of a complete measure change stand for the law. */
export interface LawWeights {
  /** In one system. */
  readonly effectiveParticles: number;
  readonly paretoK: number | null;
}

export interface Diagnostics {
  /** With an instanton control: 0 where it is asymptotically optimal, by dos Reis, Smith and Tankov's eq. (4.8) or (4.15). */
  readonly optimalityGap?: number;
  /** With an instanton control: how far it is from solving the HJB equation, by Ferré's eqs. (16) and (17). */
  readonly hjbResidual?: { readonly running: number | null; readonly logSecondMoment: number | null };
  /** Only with the method `complete`. */
  readonly lawWeights?: LawWeights;
  /** The samples that are not zero. */
  readonly hits: number;
  readonly effectiveSampleSize: number;
  /** The shape of the weighted samples' tail; `null` where they have none. */
  readonly paretoK: number | null;
  /** The samples that turned NaN or infinite, or whose law did. */
  readonly diverged: number;
  /** Where one of them did so. */
  readonly fault?: Fault;
  /** Over all laws. */
  readonly totalSamples: number;
  /** Whether the answer is that of the discrete scheme on the user's grid, rather than of continuous time. */
  readonly fixedGrid: boolean;
  /** log₁₀ of the work that plain sampling would need for this sampling error, over `work`. `null` with no control. */
  readonly log10PlainWorkRatio: number | null;
}

/** What was learnt from paths that reached the event with no control. */
export interface Audit {
  /**
   * `passed`: the control covers them. `mended`: it missed a part of the answer, which the final samples cover.
   * `failed`: a part is missed, and the result is `unreliable`. `skipped`: there is no verdict.
   */
  readonly verdict: "passed" | "mended" | "failed" | "skipped";
  readonly reason: string;
  /** log₁₀ of its own estimate of E|observable|, which is good only to a factor of a few. */
  readonly log10?: number | null;
  /** The part of that which the first control's samples would not have seen, over what they would have. */
  readonly missed?: number | null;
  /** log₁₀ of the chance of the rarest paths that it looked at. */
  readonly log10Depth?: number;
  /** Particle-steps. */
  readonly work: number;
}

/** One term of a multilevel sum: the lowest level's mean, or a correction. Values are relative to the estimate's size. */
export interface LevelRow {
  readonly level: number;
  readonly steps: number;
  readonly lawParticles: number | null;
  readonly laws: number | null;
  /** Over all its laws. */
  readonly samples: number;
  readonly mean: number | null;
  readonly standardError: number | null;
  /** Of one sample. */
  readonly variance: number | null;
  readonly kurtosis: number | null;
  /** The operations of one sample, with its share of a law. */
  readonly cost: number | null;
  /** Particle-steps. */
  readonly work: number;
}

export interface LevelTable {
  readonly levels: readonly LevelRow[];
  /** From one correction to the next, mean and variance fall, and a path's cost grows, by 2 to these powers. */
  readonly levelRates: { readonly mean: number | null; readonly variance: number | null; readonly cost: number | null };
}

/** Plain data, which survives JSON. A number that is not known, or does not fit in a double, is `null`. */
export interface Result extends Partial<LevelTable> {
  readonly format: 1;
  /** Of girsanov. */
  readonly version: string;
  /**
   * `converged`: the tolerance is met. `completed`: the fixed samples were run. `unconverged`: stopped first.
   * `unreliable`: the diagnostics reject the interval, or a path turned NaN or infinite.
   */
  readonly status: "converged" | "completed" | "unconverged" | "unreliable";
  readonly estimate: number | null;
  readonly interval: readonly [number, number] | null;
  /** Of the estimate's size. */
  readonly log10: number | null;
  /** The lower end is `null` where the interval holds zero. */
  readonly log10Interval: readonly [number | null, number] | null;
  readonly sign: 1 | -1;
  /** Half the interval's width over the estimate's size: the sum of `errors`. */
  readonly relativeError: number | null;
  readonly errors: { readonly sampling: number | null; readonly step: number | null; readonly law: number | null };
  /** Of one weighted sample, given its law, over the estimate's size. */
  readonly relativeSd: number | null;
  /** Only when plain sampling of a probability had no hit. */
  readonly upperBound?: number;
  /** By name: the question's several formulas, or a quantile's contributions. */
  readonly outputs?: Readonly<Record<string, FurtherEstimate>>;
  /** The probability of the problem's `given`. */
  readonly given?: FurtherEstimate;
  /** The mean of a quantile's formula beyond it, on the side of the smaller tail. */
  readonly shortfall?: FurtherEstimate;
  /** Around a quantile, with the rarest value last. */
  readonly tailCurve?: readonly TailPoint[];
  /** ∂ log|answer| / ∂ parameter, by name. */
  readonly sensitivities?: Readonly<Record<string, FurtherEstimate>>;
  readonly prediction?: Prediction;
  /** The large-deviation rate of a finite system: the limit of −log(answer)/N. */
  readonly rate?: number;
  /** Where the paths that have not stopped settle: the part of them that stops in unit time. */
  readonly exitRate?: Estimate;
  /** Those of the control's mixture, the largest first. */
  readonly routes?: readonly Route[];
  readonly method: string;
  readonly control: string;
  readonly scheme: string;
  readonly backend: string;
  readonly seed: string;
  readonly confidence: number;
  /** In a double loop, for each law. In a complete measure change, the systems. With levels, the lowest's. */
  readonly samples: number;
  readonly steps: number;
  readonly laws: number | null;
  readonly lawParticles: number | null;
  readonly lawSteps: number | null;
  /** Particle-steps, with those of pilots. */
  readonly work: number;
  readonly seconds: { readonly setup: number; readonly sampling: number };
  readonly diagnostics: Diagnostics;
  /** Absent only in results of releases that had none. */
  readonly audit?: Audit;
  readonly warnings: readonly Warning[];
  /** Why the control and the sizes were chosen, in sentences. */
  readonly choices: readonly string[];
  /** Only with the option `details`. */
  readonly details?: Details;
  /** `estimate(problem, options)` repeats the run. `null` for a model of functions. */
  readonly problem: ProblemFile | null;
  readonly options: PlanOptions;
}
