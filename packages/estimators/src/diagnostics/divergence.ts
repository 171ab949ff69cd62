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

const NO_FLOOR = "A floor, as in max(x, 1e-9), would give a number that depends on the floor.";

/** What is the matter with the part that is to be rewritten, and when the rewriting is right. */
const REWRITINGS: Readonly<Partial<Record<NonNullable<Fault["nature"]>, (advice: string) => string>>> = {
  removable: (advice) => `It has a finite limit there. To give it that, ${advice}.`,
  jump: (advice) =>
    `It is bounded there, but its limit depends on the side. For the middle value, ${advice}. That choice matters only if paths stay there.`,
  edge: (advice) =>
    `If the true path never crosses zero there, and only a step overshoots, ${advice}. If it does cross, the model needs a formula for that side.`,
  masked: (advice) => `A factor of 0 does not cancel that, but a branch does: ${advice}.`,
  self: (advice) => `A mean includes the particle itself. To leave that pair out, ${advice}.`,
};

function overflowCure(fault: Fault | undefined, isGridFixed: boolean, inStep: boolean): string {
  if (fault?.nature === "intermediate")
    return "If the formula around it is moderate, write that so that no part is huge: 1 / (1 + exp(-x)) for exp(x) / (1 + exp(x)), or max(x, 0) + log1p(exp(-abs(x))) for log(1 + exp(x)).";
  if (fault && !inStep) return "Check that it is finite for every value that it can meet.";
  const explosion = "the model itself blows up before the horizon, and a scheme that hides this gives a wrong number";
  return isGridFixed
    ? `If the drift pulls back, the step is too long for it: leave the step to the run, or make it smaller. Otherwise ${explosion}.`
    : `If the drift pulls back, use --scheme tamed. If the noise grows faster than the state, as x^2 * dW does, model 1 / x instead. Otherwise ${explosion}.`;
}

function cureOf(fault: Fault | undefined, isGridFixed: boolean, problem?: Problem): string {
  const inStep = Boolean(fault && problem && isInStep(fault, problem));
  if (!fault)
    return `Check that no root or logarithm meets a negative number, and no divisor is zero. ${overflowCure(fault, isGridFixed, inStep)}`;
  const { kind, nature, rewrite, time } = fault;
  const start = 0 - (problem?.warmup ?? 0);
  if (kind === "domain" && time < 0 && /\bt\b/.test(fault.formula ?? ""))
    return "`t` is negative during the warmup. To hold a formula still until time 0, write `max(t, 0)` in place of `t`.";
  if (kind === "domain" && time === start && nature !== "masked" && nature !== "self")
    return "That is at the start, so check `initial` and `parameters`, with every value that a random one can take.";
  const smaller =
    isGridFixed && inStep && time > start ? " If the true path stays clear of that, a smaller step may do." : "";
  const rewriting = nature && REWRITINGS[nature];
  if (rewrite && rewriting)
    return `${rewriting(`write \`${rewrite.replacement}\` in place of \`${rewrite.part}\``)}${nature === "edge" ? smaller : ""}`;
  if (kind === "overflow") return overflowCure(fault, isGridFixed, inStep);
  if (kind === "domain")
    return `If a state must stay positive, model y = log(x): for dx = a * dt + b * dW, dy = (a / x - (b / x)^2 / 2) * dt + b / x * dW. ${NO_FLOOR}${smaller}`;
  if (nature !== "unbounded")
    return `If that is 0/0, cancel the common factor, or give the limit with \`if\`. ${NO_FLOOR}${smaller}`;
  const cure = inStep
    ? "Change to a variable in which it is finite, such as y = x^2 for dx = a / x * dt + dW, with dy = (2 * a + 1) * dt + 2 * sqrt(max(y, 0)) * dW."
    : "The answer may be infinite too. If it is not, integrate the singular part by hand, or ask about a formula that is bounded.";
  return `It grows without bound there. ${cure} ${NO_FLOOR}${smaller}`;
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
