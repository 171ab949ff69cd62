import type { Problem } from "@girsanov/model/formula";
import type { Fault } from "@girsanov/sde";
import { isInStep } from "@girsanov/sde/internal";
import type { Warning } from "../contract/result.js";
import type { Statistics } from "../statistics/totals.js";

const LONGEST_FORMULA = 80;
const short = (value: number): number => Number(value.toPrecision(3));

function causeOf({ time, place, kind, formula, argument }: Fault): string {
  const shown = formula && formula.length > LONGEST_FORMULA ? `${formula.slice(0, LONGEST_FORMULA)}…` : formula;
  const part = shown ? `\`${shown}\` in ${place}` : place;
  const failure =
    kind === "overflow"
      ? "grew past the largest number"
      : argument === null
        ? "had no value"
        : `had no value for the argument ${short(argument)}`;
  return `One did so at t = ${short(time)}, where ${part} ${failure}.`;
}

function cureOf(fault: Fault | undefined, isGridFixed: boolean, problem?: Problem): string {
  const inStep = fault && problem && isInStep(fault, problem);
  const smaller = isGridFixed && inStep ? " If the true path stays clear of that, a smaller step may do." : "";
  if (fault?.kind === "pole") return `Keep that argument away from zero, as in 1 / max(x, 1e-9).${smaller}`;
  if (fault?.kind === "domain")
    return `Guard the argument, as in sqrt(max(x, 0)), or model the logarithm of a state that must stay positive.${smaller}`;
  const explosion = "the model itself blows up before the horizon";
  const overflow =
    fault && !inStep
      ? "Check that it is finite for every value that it can meet."
      : isGridFixed
        ? `If the drift is stiff or grows fast, use a smaller step or --scheme tamed; otherwise ${explosion}.`
        : `Check whether ${explosion}. If its drift pulls back, fix a smaller step, or use --scheme tamed.`;
  return fault ? overflow : `${overflow} Guard roots and logarithms, as in sqrt(max(x, 0)).`;
}

export function divergenceOf(
  { diverged, samples, fault }: Statistics,
  isGridFixed: boolean,
  problem?: Problem,
): Warning {
  const count = `${diverged} of ${Math.max(samples, diverged)} samples turned NaN or infinite, so there is no estimate.`;
  return {
    code: "diverged",
    message: [count, ...(fault ? [causeOf(fault)] : []), cureOf(fault, isGridFixed, problem)].join(" "),
  };
}
