import type { Prediction } from "@girsanov/controls";
import type { Problem } from "@girsanov/model/formula";
import { hasFeedback, NO_HORIZON } from "@girsanov/model/internal";
import { portableLog } from "@girsanov/rng";
import type { Audit, Warning } from "../../contract/result.js";
import { stoppingOf } from "../../ensemble/stopping.js";
import type { Fate } from "./fate.js";

// Why a problem with a stop has no number. Each of these makes the result `unreliable`.

const short = (time: number): string => String(Number(time.toPrecision(2)));

const powerOfTen = (log10: number): string =>
  `${(10 ** (log10 - Math.floor(log10))).toPrecision(3)}e${Math.floor(log10)}`;

/** The warning, with the only number that there is. */
export function withPrediction(warning: Warning, prediction: Prediction | undefined): Warning {
  if (!prediction) return warning;
  return {
    ...warning,
    message: `${warning.message} The stationary equations give ${powerOfTen(prediction.log10)}, which no sample has checked.`,
  };
}

export function neverStops({ time, logLeft }: Fate, problem: Problem): Warning {
  const doing = hasFeedback(problem) ? "at rest or moving away" : "still moving away";
  return {
    code: "never-stops",
    message: `Some paths may never stop: ${short(100 * Math.exp(logLeft))}% had not by t = ${short(time)}, and they were ${doing}. The observable does not fade on them, so its mean is infinite or has no value. Give a \`horizon\`, add a boundary on that side to \`until\`, or ask for the \`probability\` of stopping.`,
  };
}

function slowTrap({ horizon }: Problem, time: number): Warning {
  const cure = horizon < NO_HORIZON ? "shorten the `horizon`" : "give a `horizon`";
  return {
    code: "slow-trap",
    message: `Paths get caught in a further well, which takes far longer than t = ${short(time)} to fill, so the rate at which they stop has not settled. Ask about each leg in turn, with that well in \`until\` and then as the start, or ${cure}.`,
  };
}

/** For replicas that had not become long enough by this time. */
export function unanswered(problem: Problem, time: number, isTrapped: boolean): Warning {
  if (isTrapped) return slowTrap(problem, time);
  const { horizon } = problem;
  const why = stoppingOf(problem).separation
    ? "they had not settled to a constant rate of stopping from which the rest could be told"
    : "the rest cannot be told from a rate, since the problem depends on the time, on a random parameter or on a path's history";
  const cure = horizon < NO_HORIZON ? "Shorten the `horizon`." : "Give a `horizon`.";
  return {
    code: "unsettled",
    message: `The paths that had not stopped by t = ${short(time)} may still change the answer, and ${why}. ${cure}`,
  };
}

export function unreached(problem: Problem): Warning {
  const what = problem.observable.kind === "probability" ? "met the event" : "ended with an observable other than zero";
  return {
    code: "no-hits",
    message: `No walker ${what}, although they were pushed in every direction, so the answer is zero or too small for them to see. Check that it can happen, or give a \`score\` that grows on the way there.`,
  };
}

export const UNTOUCHABLE: Warning = {
  code: "bias-unresolved",
  message:
    "Paths must touch a place where their noise vanishes or their drift repels without bound. By Feller's test they never do, or only just, while on any grid some overshoot it, so the bias has no bound. Move that boundary a little way inside, or fix --dt to get the answer of the discrete scheme.",
};

export const INFINITE: Warning = {
  code: "infinite",
  message:
    "The observable grows with the time faster than paths stop, so its mean is infinite. Give a `horizon`, or ask about a formula that grows more slowly.",
};

export const DOUBT =
  "The walkers may have missed a further well, or a way to the event. Ask about each leg in turn, with such a well in `until`.";

/** Compares an estimate with a prediction. `error` is relative; `undefined` if that is too large to tell. */
export function auditByPrediction(
  { log10, within = 1 }: Prediction,
  log: number,
  error: number,
): Omit<Audit, "work"> | undefined {
  if (!(error < 0.5)) return undefined;
  const gap = Math.abs(log - log10 * Math.LN10);
  // Twice the error is four standard errors, which chance does not reach.
  if (gap < portableLog(within / (1 - 2 * error)))
    return { verdict: "passed", reason: "The stationary equations, solved on a grid, agree with the estimate.", log10 };
  return {
    verdict: "failed",
    reason: `The stationary equations, solved on a grid, give ${powerOfTen(log10)}, and disagree with the estimate.`,
    log10,
  };
}

export const POOR_SCORE: Warning = {
  code: "poor-score",
  message:
    "With every score that was tried, a few replicas carry the whole answer, so most of it may not have been seen. Give a `score` that grows on the way to the event, such as the system's energy.",
};
