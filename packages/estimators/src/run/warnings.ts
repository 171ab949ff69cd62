import { duration } from "@girsanov/model/internal";
import type { Plan } from "../contract/plan.js";
import type { Warning } from "../contract/result.js";
import type { Session } from "../runtime/session.js";

export const ONE_LAW: Warning = {
  code: "one-law",
  message:
    "With one law the interval leaves out the law's own noise, which may be the larger error. Leave --laws free for an interval that holds.",
};

export function outOfReach(error: number, allowed: number): Warning {
  const message = `The error is still ${(error / allowed).toPrecision(3)} times what the tolerance allows, and it does not fall as the pilots foretold. Raise --tol, give --abs-tol, or try another --control.`;
  return { code: "out-of-reach", message };
}

export function stoppedWarning({ secondsLeft }: Session, { stopped, stoppedWhile = "planning" }: Plan): Warning {
  const left = secondsLeft === undefined ? undefined : duration(secondsLeft);
  // A wider tolerance shortens the final run, and only a part of planning.
  const rest = stopped
    ? `${left ? ` The samples after planning would take about ${left}.` : ""} Allow more time${left ? ", or raise --tol" : ""}.`
    : `${left ? ` It needed about ${left} more.` : ""} Allow more time, or raise --tol.`;
  const message = `The run was stopped while ${stopped ? stoppedWhile : "sampling"}, and this is what was known then.${rest}`;
  return { code: "stopped", message };
}
