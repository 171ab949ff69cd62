import { trustedWithin } from "@girsanov/controls/internal";
import { portableExp, portableLog } from "@girsanov/rng";
import type { OpenPlan } from "../contract/plan.js";
import type { Warning } from "../contract/result.js";
import type { Statistics } from "../statistics/totals.js";

/** A warning if the samples and the control's own answer disagree by more than both their errors. */
export function disagreementOf({ prediction, internal }: OpenPlan, stats: Statistics, error: number): Warning[] {
  const factor = prediction && trustedWithin(prediction);
  // A prediction is about continuous time, which a fixed grid need not be near.
  if (!factor || internal.fixed.steps !== undefined || stats.hits === 0 || stats.diverged > 0) return [];
  // It is also of the observable's size, which is the unit of the statistics if the sign changes.
  const size = Math.abs(stats.mean) > 0.5 ? Math.abs(stats.mean) : 1;
  const logRatio = stats.logUnit + portableLog(size) - prediction!.log10 * Math.LN10;
  const threshold = factor * (1 + (2 * error) / size);
  if (!(Math.abs(logRatio) > portableLog(threshold))) return [];
  const times = (ratio: number): string => String(Number(ratio.toPrecision(3)));
  const [side, risk] =
    logRatio < 0
      ? ["below", "The samples may be missing a part of the answer."]
      : ["above", "The control may be missing a route, which the samples then cover poorly."];
  const message = `The estimate is ${times(portableExp(Math.abs(logRatio)))} times ${side} the prediction of the control ${prediction!.source}, with which it should agree within a factor of ${times(threshold)}. ${risk} Confirm it with another --control.`;
  return [{ code: "prediction-disagrees", message }];
}
