import { refutesBeyond, trustedWithin } from "@girsanov/controls/internal";
import { portableExp, portableLog } from "@girsanov/rng";
import type { OpenPlan } from "../contract/plan.js";
import type { Warning } from "../contract/result.js";
import { shortestForcing } from "../setup/time-scales/forcing.js";
import { simulatorOf } from "../setup/simulator.js";
import type { Statistics } from "../statistics/totals.js";

/** Every construction has at least about this many times. It cannot tell that it has stepped over a faster forcing. */
const PREDICTION_STEPS = 128;
/** A grid errs in the exponent. A refutation leaves room for this part of it. */
const EXPONENT_ERROR = 0.05;

export interface Disagreement {
  readonly warning: Warning;
  /** Whether it is too large for the prediction to be at fault. */
  readonly refutes: boolean;
}

/** Present if the samples and the control's own answer disagree by more than both their errors. */
export function disagreementOf(
  { prediction, internal }: Pick<OpenPlan, "prediction"> & { internal: Pick<OpenPlan["internal"], "setup" | "fixed"> },
  stats: Pick<Statistics, "mean" | "logUnit" | "hits" | "diverged">,
  error: number,
): Disagreement | undefined {
  const factor = prediction && trustedWithin(prediction);
  // A prediction is about continuous time, which a fixed grid need not be near.
  if (!factor || internal.fixed.steps !== undefined || stats.hits === 0 || stats.diverged > 0) return undefined;
  // It is also of the observable's size, which is the unit of the statistics if the sign changes.
  const size = Math.abs(stats.mean) > 0.5 ? Math.abs(stats.mean) : 1;
  const logRatio = stats.logUnit + portableLog(size) - prediction.log10 * Math.LN10;
  const threshold = factor * (1 + (2 * error) / size);
  if (!(Math.abs(logRatio) > portableLog(threshold))) return undefined;
  const { problem } = internal.setup;
  if (problem && PREDICTION_STEPS * shortestForcing(problem) < 4 * problem.horizon) return undefined;
  // A limit's prediction rests on one small sampled law, which may have strayed.
  const beyond = simulatorOf(internal.setup).needsLaw ? undefined : refutesBeyond(prediction);
  const excess = Math.abs(logRatio) - EXPONENT_ERROR * Math.LN10 * Math.abs(prediction.log10);
  const refutes = beyond !== undefined && excess > portableLog((beyond * threshold) / factor);
  const times = (ratio: number): string => String(Number(ratio.toPrecision(3)));
  const [side, risk] =
    logRatio < 0
      ? ["below", "The samples may be missing a part of the answer."]
      : ["above", "The control may be missing a route, which the samples then cover poorly."];
  const message = `The estimate is ${times(portableExp(Math.abs(logRatio)))} times ${side} the prediction of the control ${prediction.source}, with which it should agree within a factor of ${times(threshold)}. ${risk} Confirm it with another --control.`;
  return { warning: { code: "prediction-disagrees", message }, refutes };
}
