// What a problem's formulas suggest that a shift should read.

import {
  apply,
  differentiate,
  type Expr,
  ExprIds,
  fold,
  INDEX,
  namesIn,
  type Problem,
  simplify,
  subformulas,
  substitute,
  variable,
} from "@girsanov/model/formula";
import { argumentsOf, isIntegral, termsOf } from "@girsanov/model/internal";
import { highestMargin } from "@girsanov/sde/internal";
import { COMPARISONS, dynamicsOf, marginOf, ownNames, ownNodes, sum } from "../../analysis/formulas.js";

const [MOST_THRESHOLDS, MOST_PREDICTORS] = [3, 6];

export const IS_FIRST = apply("le", variable(INDEX), 1);

export function distinct(formulas: readonly Expr[]): Expr[] {
  const ids = new ExprIds();
  return [...new Map(formulas.map((formula) => [ids.of(formula), formula])).values()];
}

/** Whether the formula's shape shows it to be the same at every particle. */
export function isShared(formula: Expr, { common, flags, randomParameters }: Problem): boolean {
  const isSame = (name: string): boolean => {
    const parameter = randomParameters.find((each) => each.name === name);
    if (parameter) return [...namesIn(parameter.value)].every(isSame);
    return name === "t" || common.includes(name) || flags.some((flag) => flag.name === name && flag.shared);
  };
  return ownNodes([formula]).every((node) => node.op !== "pairMean" && (node.op !== "name" || isSame(node.name)));
}

/** The formula as the first particle reads it, for all of them to read. */
export function atFirst(formula: Expr, problem: Problem): Expr {
  if (problem.particles === null || isShared(formula, problem)) return formula;
  return apply("mul", problem.particles, apply("mean", apply("if", IS_FIRST, formula, 0)));
}

/**
 * A state itself, or a cosine and a sine if it is an angle, which the formulas read through such functions alone.
 * They are of the angle that its own frequency would turn it to by the horizon.
 */
export function coordinatesOf(name: string, problem: Problem): Expr[] {
  const formulas = [problem.observable.formula, ...dynamicsOf(problem), ...problem.flags.map(({ margin }) => margin)];
  const rates: number[] = [];
  const isBare = (formula: Expr): boolean =>
    fold<boolean>(formula, (node, below) => {
      if (node.op === "name") return node.name === name;
      if ((node.op !== "sin" && node.op !== "cos") || !below[0]) return below.includes(true);
      const rate = simplify(differentiate(node.args[0], name));
      if (rate.op === "number" && rate.value !== 0) rates.push(Math.abs(rate.value));
      return rate.op !== "number";
    });
  if (formulas.some(isBare) || rates.length === 0) return [variable(name)];
  const states = new Set(["t", ...[...problem.states, ...problem.flags].map((each) => each.name)]);
  const isSteady = (term: Expr): boolean => ![...namesIn(term)].some((each) => states.has(each));
  const terms = termsOf(problem.states.find((state) => state.name === name)!.drift);
  const frequency = sum(terms.flatMap(([factor, term]) => (isSteady(term) ? apply("mul", factor, term) : [])));
  const ahead = apply("add", variable(name), apply("mul", frequency, apply("sub", problem.horizon, variable("t"))));
  const angle = simplify(apply("mul", Math.min(...rates), ahead));
  return [apply("cos", angle), apply("sin", angle)];
}

/** What tells one particle from another: its states, its parameters, and then its integrals. */
export function ownQuantities(problem: Problem): Expr[] {
  const names = problem.states.map(({ name }) => name);
  const isNumbered = ownNames([problem.observable.formula, ...dynamicsOf(problem)]).has(INDEX);
  return [
    ...names.filter((name) => !isIntegral(name)).flatMap((name) => coordinatesOf(name, problem)),
    ...problem.randomParameters.map(({ name }) => variable(name)).filter((each) => !isShared(each, problem)),
    ...(isNumbered ? [variable(INDEX)] : []),
    ...names.filter(isIntegral).map(variable),
  ];
}

const hasJump = (formula: Expr): boolean => [...subformulas([formula])].some(({ op }) => COMPARISONS.has(op));

/** The means that the observable and its barriers read. */
export function observedMeans({ observable, flags, particles }: Problem): Expr[] {
  const formulas = [observable.formula, ...flags.map(({ margin }) => margin)];
  return particles === null ? [] : distinct([...subformulas(formulas)].filter(({ op }) => op === "mean"));
}

/** What describes a system as a whole. A share of the particles is left out, since it mostly does not vary at all. */
export function sharedQuantities(problem: Problem): Expr[] {
  if (problem.particles === null) return [];
  return distinct([
    ...observedMeans(problem),
    ...problem.states.flatMap(({ name }) => coordinatesOf(name, problem)).map((each) => apply("mean", each)),
    ...problem.randomParameters.map(({ name }) => variable(name)).filter((each) => isShared(each, problem)),
    ...[...subformulas(dynamicsOf(problem))].filter(({ op }) => op === "mean"),
  ]).filter((formula) => !hasJump(formula));
}

/** The margin at whose 0 this node jumps or bends. */
function thresholdAt(node: Expr): Expr | undefined {
  const args = argumentsOf(node);
  if (COMPARISONS.has(node.op)) return simplify(marginOf(node.op, args));
  if (node.op === "max" || node.op === "min") return simplify(marginOf("gt", args));
  return node.op === "abs" || node.op === "sign" ? args[0] : undefined;
}

/** A margin near whose 0 the best shift steepens as the horizon nears, and what its last value is forecast from. */
export interface Threshold {
  readonly margin: Expr;
  /** None for a barrier, which counts at any time. */
  readonly quantities?: readonly Expr[];
}

/** The barriers, and what the observable's means count. */
export function thresholdsOf(problem: Problem): Threshold[] {
  const inMeans = ownNodes(observedMeans(problem).map((mean) => argumentsOf(mean)[0])).flatMap(
    (node) => thresholdAt(node) ?? [],
  );
  const states = new Set(problem.states.map(({ name }) => name));
  const isMoving = (margin: Expr): boolean => [...namesIn(margin)].some((name) => states.has(name));
  const isOfOne = (margin: Expr): boolean => ownNodes([margin]).every(({ op }) => op !== "other");
  const quantities = ownQuantities(problem).slice(0, MOST_PREDICTORS);
  return [
    ...problem.flags.map(({ margin }) => ({ margin })),
    ...distinct(inMeans.filter(isOfOne)).map((margin) => ({ margin, quantities })),
  ]
    .filter(({ margin }) => isMoving(margin))
    .slice(0, MOST_THRESHOLDS);
}

/**
 * A score as far as it can be foreseen: each particle's condition becomes its chance, if the margin is a Brownian motion.
 * `distanceOf` gives a threshold's margin in standard deviations of what is still to come.
 */
export function foreseen(score: Expr, problem: Problem, distanceOf: (margin: Expr) => Expr | undefined): Expr {
  const now = substitute(score, new Map(problem.flags.map(({ name, margin }) => [highestMargin(name), margin])));
  return fold<Expr>(now, (node, args) => {
    const flag = node.op === "name" ? problem.flags.find(({ name }) => name === node.name) : undefined;
    const margin = flag?.margin ?? (COMPARISONS.has(node.op) ? thresholdAt(node) : undefined);
    const distance = margin && distanceOf(margin);
    const chance = distance && apply("normcdf", distance);
    if (chance) return flag ? apply("max", node, apply("min", apply("mul", 2, chance), 1)) : chance;
    return node.op === "round" ? args[0] : "args" in node ? { ...node, args } : node;
  });
}
