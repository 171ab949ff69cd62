import { constantValue } from "../formula/constants.js";
import type { Expr } from "../formula/expr.js";
import { argumentsOf, fold } from "../formula/walk.js";
import { isEvent } from "./checks.js";
import { isEver } from "./population-functions.js";

/** How a formula changes with time: 1 if it never falls, −1 if it never rises, 0 if it is fixed, and NaN if unknown. */
export function trendOf(formula: Expr, ofName: (name: string) => number): number {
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
      case "floor":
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
