import { compileFormula, namesIn, type Problem } from "@girsanov/model/formula";
import { observableByFlags } from "../../../analysis/phases.js";
import { bisect, evenlySpaced } from "../../../math/numbers.js";
import { switchesOf } from "../line/model.js";

const TIME_SCAN = 1025;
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
  const scan = evenlySpaced({ min: 0, max: horizon }, TIME_SCAN);
  const zeros = flags
    .flatMap(({ condition }) => switchesOf(condition))
    .filter((formula) => [...namesIn(formula)].join() === "t")
    .flatMap((formula) => {
      const compiled = compileFormula(formula, ["t"]);
      const isBelow = (t: number): boolean => compiled([t]) < 0;
      return scan.slice(1).flatMap((to, i) => {
        const before = isBelow(scan[i]);
        return isBelow(to) === before ? [] : [bisect((t) => isBelow(t) === before, scan[i], to)];
      });
    })
    .sort((a, b) => a - b);
  const least = 1e-6 * horizon;
  const distinct = zeros.filter((t, i) => t - (zeros[i - 1] ?? 0) > least && horizon - t > least);
  return [...(distinct.length > MOST_DEADLINES ? [] : distinct), horizon];
}
