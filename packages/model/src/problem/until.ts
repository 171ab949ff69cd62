import type { Field } from "../file/field.js";
import { constantValue, isNumber } from "../formula/constants.js";
import type { Expr } from "../formula/expr.js";
import { hasMean, particlesRead, SHARED } from "../formula/population.js";
import { argumentsOf, fold, property } from "../formula/walk.js";
import { isEvent } from "./checks.js";
import type { Written } from "./control.js";
import { Context, type Environment } from "./environment.js";
import type { History } from "./history.js";

const isEver = (node: Expr): boolean => node.op === "lookup" && node.table === "ever";
const hasEver = property<boolean>((node, below) => isEver(node) || below.includes(true));

/** Reads `until`, and refuses one that cannot end a path. */
export function readUntil(field: Field, environment: Environment, hasHorizon: boolean): Written {
  const written = environment.read(field, Context.path);
  if (!isEvent(written)) {
    const cure = "compare, as in `x > 3`, and join with `and` or `or`; for a fixed time, use `horizon`";
    throw field.blame("`until` must be a condition", cure, 0);
  }
  const formula = environment.finish(written, field);
  if (!hasHorizon && !environment.isFinite && hasMean(formula) && particlesRead(formula) === SHARED) {
    throw field.blame(
      "this `until` is about means alone, which are not random when there are infinitely many particles",
      "add `particles: 100` or the size of your system, or add a `horizon` to follow the limit's own course up to then",
      0,
    );
  }
  return { field, formula };
}

/** How a formula changes with time: 1 if it never falls, −1 if it never rises, 0 if it is fixed, and NaN if unknown. */
function trendOf(formula: Expr, ofName: (name: string) => number): number {
  const together = (...trends: number[]): number =>
    trends.reduce((all, one) => (all * one < 0 ? NaN : Math.sign(all + one)), 0);
  return fold<number>(formula, (node, trends) => {
    if (node.op === "name") return ofName(node.name);
    if (node.op === "lookup") return isEver(node) ? 1 : NaN;
    if (trends.every((trend) => trend === 0)) return 0;
    const [a, b] = trends;
    const signOf = (at: number): number => {
      const factor = argumentsOf(node)[at];
      return Math.sign(constantValue(factor) ?? NaN);
    };
    switch (node.op) {
      case "add":
      case "and":
      case "or":
      case "min":
      case "max":
      case "round":
      case "mean":
      case "pairMean":
      case "other":
        return together(...trends);
      case "sub":
      case "gt":
      case "ge":
        return together(a, -b);
      case "lt":
      case "le":
        return together(-a, b);
      case "neg":
      case "not":
        return -a;
      case "mul":
        if (argumentsOf(node).every(isEvent)) return together(a, b);
        return a === 0 ? signOf(0) * b : signOf(1) * a;
      case "div":
        return signOf(1) * a;
      default:
        return NaN;
    }
  });
}

/** `until` as a formula of flags, which holds from the stop on. */
export function toStop({ field, formula }: Written, history: History, hasHorizon: boolean): Expr {
  const { algebra, system } = history;
  const states = new Set(system.states.map(({ name }) => name));
  const staysTrue = (condition: Expr, ofTime: number): boolean =>
    trendOf(condition, (name) => (name === "t" ? ofTime : states.has(name) ? NaN : 0)) >= 0;
  // "a or b" first holds when the first of them does. Of "a and b" that is so only if neither can turn false again.
  const lower = (condition: Expr, mayLapse: boolean): Expr => {
    const { op } = condition;
    if (!hasEver(condition)) {
      if (mayLapse || staysTrue(condition, 1)) return history.firstTime(condition, field);
    } else if (op === "and" || op === "or") {
      return algebra.apply(op, ...condition.args.map((part) => lower(part, mayLapse && op === "or")));
    } else if (staysTrue(condition, NaN)) return history.lower(condition, field);
    throw field.blame(
      "`until` has `ever` in a condition that may turn false again",
      "leave `ever` out, or put it around each part, as in `ever(x > 1) and ever(y > 1)` or `count(ever(x < 0)) >= 3`",
      0,
    );
  };
  const stop = lower(formula, true);
  if (hasHorizon || !isNumber(stop, 0)) return stop;
  throw field.blame("`until` can never hold, and there is no `horizon`", "check its condition and parameters", 0);
}
