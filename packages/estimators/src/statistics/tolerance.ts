import { portableExp, portableLog } from "@girsanov/rng";
import type { Target } from "../contract/question.js";
import type { Statistics } from "./totals.js";

/** The part of the allowed sampling error that a run aims at, so that it seldom needs a second round. */
export const AIM = 0.93;

/** The error that the target allows, in the unit of the statistics. */
export function allowedError({ tol, absTol }: Target, { mean, logUnit }: Statistics): number {
  return Math.max(tol * Math.abs(mean), portableExp(portableLog(absTol) - logUnit));
}
