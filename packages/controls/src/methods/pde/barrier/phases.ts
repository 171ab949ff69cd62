import type { Problem } from "@girsanov/model/formula";
import { observableByFlags } from "../../../analysis/phases.js";
import { switchTimes } from "../../../analysis/switches.js";

const MOST_DEADLINES = 6;

/**
 * A phase is a combination of flags, with a bit for each. It is `open` while the path can still change G,
 * and then `zero` if G is sure to be 0, or else `constant`.
 */
export type PhaseKind = "open" | "constant" | "zero";

export function phaseKindsOf(problem: Problem): PhaseKind[] {
  const values = observableByFlags(problem).map((formula) => (formula.op === "number" ? formula.value : NaN));
  return values.map((value, phase) => {
    const isSettled = phase > 0 && values.every((later, next) => (next & phase) !== phase || later === value);
    return isSettled ? (value === 0 ? "zero" : "constant") : "open";
  });
}

/** The times at which a condition on `t` alone opens or closes a barrier, and then the horizon. v is sharp before each. */
export function deadlinesOf({ flags, horizon }: Problem): number[] {
  const conditions = flags.map(({ condition }) => condition);
  const times = switchTimes(conditions, horizon);
  return [...(times.length > MOST_DEADLINES ? [] : times), horizon];
}
