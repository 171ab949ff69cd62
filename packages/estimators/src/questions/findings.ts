import type { InquiryPlan } from "../contract/inquiry.js";
import type { TailPoint } from "../contract/result.js";
import type { Measured } from "./measure/measured.js";
import type { Served } from "./measure/survey.js";

/** All that a question asks for. */
export interface Findings {
  readonly answer: Measured;
  /** The reading whose samples carry the answer. */
  readonly carrier: number;
  readonly given?: Measured;
  readonly shortfall?: Measured;
  readonly outputs: readonly (readonly [name: string, measured: Measured])[];
  readonly tailCurve?: readonly TailPoint[];
  /** Gives a plan with better readings, if those are needed, or with `isCheap` if they may come to be. */
  readonly improved?: (isCheap: boolean) => InquiryPlan | undefined;
}

/** Turns a question into means to measure, and those into its answers. */
export interface Reader {
  readonly readings: readonly Served[];
  /** The answer alone needs the first so many. */
  readonly forAnswer: number;
  answer(measure: (reading: number) => Measured): Measured;
  findings(measure: (reading: number) => Measured): Findings;
}
