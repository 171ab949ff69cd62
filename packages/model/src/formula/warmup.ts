// A problem's own time starts at 0, which is the file's t = −warmup. Its flags and integrals count from t = warmup.
import { isNumber } from "./constants.js";
import { apply, type Expr, isIntegral, number, variable } from "./expr.js";
import { COMPARISONS } from "./operations.js";
import type { Problem } from "./problem.js";
import { Algebra } from "./simplify.js";
import { argumentsOf, fold, substitute, withArguments } from "./walk.js";

const TIME = variable("t");

const isTime = (node: Expr): boolean => node.op === "name" && node.name === "t";

/**
 * A simplified formula with t − delay in place of t. Where `t` is compared with a number, the number moves instead, so
 * that `t < 1` is still decided exactly at a horizon of 1.
 */
export function delayed(formula: Expr, delay: number, algebra: Algebra): Expr {
  if (delay === 0) return formula;
  return fold<Expr>(formula, (node, args) => {
    if (isTime(node)) return algebra.apply("sub", node, delay);
    const sides = argumentsOf(node);
    if (!(COMPARISONS.has(node.op) && sides.some(isTime) && sides.some(({ op }) => op === "number")))
      return algebra.rebuild(node, args);
    const moved = sides.map((side) => (side.op === "number" ? number(side.value + delay) : side));
    return algebra.rebuild(node, moved);
  });
}

/** A formula of the problem in the file's own time. */
export function inFileTime(formula: Expr, { warmup = 0 }: Problem): Expr {
  return delayed(formula, -warmup, new Algebra());
}

/**
 * Makes flags and integrals wait for the end of the warmup, as in `ever(condition and t >= warmup)`. What they were
 * stays whole as one operand, for `withoutGates` to take out.
 */
export function withGates(problem: Problem): Problem {
  const { warmup, states, flags } = problem;
  if (!warmup) return problem;
  const isOpen = apply("ge", TIME, warmup);
  // A barrier such as sqrt(t) has no value before the file's time 0.
  const held = new Map([["t", apply("max", TIME, warmup)]]);
  const gated = (rate: Expr): Expr => (isNumber(rate, 0) ? rate : apply("if", isOpen, rate, 0));
  return {
    ...problem,
    states: states.map((state) => (isIntegral(state.name) ? { ...state, drift: gated(state.drift) } : state)),
    flags: flags.map((flag) => ({
      ...flag,
      condition: apply("and", flag.condition, isOpen),
      margin: apply("min", substitute(flag.margin, held), apply("sub", TIME, warmup)),
      variance: gated(flag.variance),
    })),
  };
}

/** The same problem in the same time, with flags and integrals that count during the warmup too. */
export function withoutGates(problem: Problem): Problem {
  const { warmup, states, flags } = problem;
  if (!warmup) return problem;
  const isOfEnd = (node: Expr, op: "ge" | "max"): boolean =>
    node.op === op && isTime(node.args[0]) && isNumber(node.args[1], warmup);
  const isGate = (node: Expr): boolean => isOfEnd(node, "ge");
  const released = (margin: Expr): Expr =>
    fold<Expr>(margin, (node, args) => (isOfEnd(node, "max") ? TIME : withArguments(node, args)));
  const ungated = (rate: Expr): Expr =>
    rate.op === "if" && isGate(rate.args[0]) && isNumber(rate.args[2], 0) ? rate.args[1] : rate;
  return {
    ...problem,
    states: states.map((state) => (isIntegral(state.name) ? { ...state, drift: ungated(state.drift) } : state)),
    flags: flags.map((flag) => {
      const { condition, margin, variance } = flag;
      if (!(condition.op === "and" && isGate(condition.args[1]) && margin.op === "min")) return flag;
      return { ...flag, condition: condition.args[0], margin: released(margin.args[0]), variance: ungated(variance) };
    }),
  };
}
