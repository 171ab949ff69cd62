import {
  apply,
  type Expr,
  ExprIds,
  fold,
  itoDrift,
  namesIn,
  number,
  subformulas,
  variable,
} from "@girsanov/model/formula";
import { COMPARISONS } from "@girsanov/model/internal";
import { isHitting, type Stopping } from "../../ensemble/stopping.js";
import type { Fate } from "./fate.js";
import { compressed, LINEAR_DEVIATIONS, momentsOf, scaleOf } from "./scales.js";

// A score is fitted as a function of one or two coordinates. With so few states they are the states. Otherwise the first
// is the progress towards the event, and the second is something that foretells that progress.

export interface Coordinates {
  /** As a sentence names them. */
  readonly name: string;
  readonly formulas: readonly Expr[];
  /** Where each is a function of one state and they leave none out: the state at each one's value. */
  readonly toStates?: readonly ((value: number) => number)[];
}

/** How sharply a particle that nears its barrier begins to count as one that has reached it. */
const SHARPNESS = 16;
/** A feature is left out of the radius if the others explain all but this part of its variance. */
const REDUNDANT = 1e-6;

const largest = (formulas: readonly Expr[]): Expr => formulas.reduce((most, each) => apply("max", most, each));
const marginOf = ({ op, args: [a, b] }: Extract<Expr, { args: unknown }>): Expr =>
  op[0] === "g" ? apply("sub", a, b) : apply("sub", b, a);
const isComparison = (node: Expr): node is Extract<Expr, { args: unknown }> => COMPARISONS.has(node.op);

/** The margins of the flags, and then those of the observable's comparisons of states. */
export function marginsOf({ problem, states }: Stopping): Expr[] {
  const moves = (formula: Expr): boolean => states.some(({ name }) => namesIn(formula).has(name));
  const compared = [...subformulas([problem.observable.formula])].filter(isComparison).map(marginOf);
  return [...problem.flags.map(({ margin }) => margin), ...compared.filter(moves)];
}

/** 0 where paths start and 1 on the boundary. It is a logarithm on the far side, where they may run away. */
function progressOf(margin: Expr, typical: number): Expr {
  const way = apply("div", margin, typical);
  return apply("if", apply("lt", way, 1), apply("sub", 1, way), apply("neg", apply("log", way)));
}

/** What a particle adds to a count: more as it nears its barrier. */
const nearness = (progress: Expr): Expr =>
  apply("exp", apply("mul", SHARPNESS, apply("sub", apply("min", progress, 1), 1)));

/** The progress of such a count. Its log follows the nearest particle. */
const progressOfCount = (count: Expr): Expr =>
  apply("add", apply("div", apply("log", count), SHARPNESS), apply("max", count, 1));

/** The progress of a formula of flags. */
function joined(formula: Expr, flags: ReadonlyMap<string, Expr | undefined>): Expr | undefined {
  if (formula.op === "name") return flags.get(formula.name);
  if (formula.op === "or" || formula.op === "and") {
    const sides = formula.args.flatMap((side) => joined(side, flags) ?? []);
    if (sides.length < 2) return sides.at(0);
    return formula.op === "or" ? largest(sides) : apply("mul", 0.5, apply("add", ...sides));
  }
  if (!isComparison(formula)) return undefined;
  const counted = formula.args.find((side) => [...namesIn(side)].some((name) => flags.has(name)));
  const count =
    counted &&
    fold<Expr>(counted, (node, args) => {
      const progress = node.op === "name" && flags.get(node.name);
      if (progress) return nearness(progress);
      return node.op === "round" ? args[0] : "args" in node ? { ...node, args } : node;
    });
  return count && progressOfCount(count);
}

/** The distance from where paths settle, in units of their spread, which is the root of the energy of linear dynamics. */
function radiusOf({ features, sample }: Fate): Expr | undefined {
  const dot = (a: Float64Array, b: Float64Array): number =>
    a.reduce((sum, value, i) => sum + value * b[i], 0) / a.length;
  const basis: { formula: Expr; values: Float64Array }[] = [];
  // Gram and Schmidt's method, on the sample and on the formulas alike.
  features.forEach((feature, k) => {
    const { mean } = momentsOf(sample[k]);
    let [formula, values] = [apply("sub", feature, mean), sample[k].map((value) => value - mean)];
    const whole = dot(values, values);
    for (const unit of basis) {
      const part = dot(values, unit.values);
      formula = apply("sub", formula, apply("mul", part, unit.formula));
      values = values.map((value, i) => value - part * unit.values[i]);
    }
    const size = Math.sqrt(dot(values, values));
    if (size * size > REDUNDANT * whole && whole < Infinity)
      basis.push({ formula: apply("div", formula, size), values: values.map((value) => value / size) });
  });
  const squares = basis.map(({ formula }) => apply("pow", formula, 2));
  if (squares.length < 2) return undefined;
  const radius = apply(
    "sqrt",
    squares.reduce((sum, square) => apply("add", sum, square)),
  );
  return compressed(radius, 0, LINEAR_DEVIATIONS).formula;
}

function withPhase({ name, formulas }: Coordinates, period: number): Coordinates {
  const turns = apply("div", variable("t"), period);
  return {
    name: `${name} and the forcing's phase`,
    formulas: [...formulas, apply("sub", turns, apply("round", turns))],
  };
}

/** Those to try, the likeliest first. `fate.typical` is that of `marginsOf`. */
export function coordinatesOf(stopping: Stopping, fate: Fate): Coordinates[] {
  const { problem, states, isMarkov, period } = stopping;
  const { flags, until, observable, particles } = problem;
  const margins = marginsOf(stopping);
  const moves = (formula: Expr): boolean => states.some(({ name }) => namesIn(formula).has(name));
  const progresses = margins.map((margin, k) => {
    if (!(moves(margin) && fate.typical[k] < 0)) return undefined;
    const [own, least] = [progressOf(margin, fate.typical[k]), flags.at(k)?.atOnce];
    return least ? apply("div", progressOfCount(apply("mul", particles!, apply("mean", nearness(own)))), least) : own;
  });
  const ofFlags = new Map(
    flags.map(({ name }, k) => [
      name,
      progresses[k] && (isMarkov ? progresses[k] : apply("if", variable(name), 1, progresses[k])),
    ]),
  );
  const stop = joined(until!, ofFlags);
  const aims = [
    ...[...namesIn(observable.formula)].map((name) => ofFlags.get(name)),
    ...progresses.slice(flags.length),
  ].filter((each) => each !== undefined);
  const progress =
    (isHitting(problem) && joined(observable.formula, ofFlags)) || (aims.length > 0 ? largest(aims) : stop);
  const isSmall = particles === null && states.length <= 2 && states.length > 0;
  // Paths that escape would leave no cells for where they start.
  const way = fate.kind === "escapes" ? Math.abs(fate.typical[0]) : Infinity;
  const scales = isSmall ? states.map((state) => scaleOf(state, fate, states.length === 1 ? way : Infinity)) : [];
  const own = scales.map(({ formula }) => formula);
  const isStill = margins.every((margin) => !namesIn(margin).has("t") || !moves(margin));
  const areWhole = isSmall && ((isMarkov && isStill && (own.length === 1 || way === Infinity)) || !progress);
  const whole = {
    name: own.length > 1 ? "the two states" : "the state",
    formulas: own,
    toStates: scales.map(({ inverse }) => inverse),
  };
  // What is rare early on, under a forcing that ends by driving all paths out, may not matter.
  const none = period === Infinity && fate.kind === "drains" ? [{ name: "nothing", formulas: [number(0)] }] : [];
  if (areWhole && own.length === 1)
    return [...none, ...(period > 0 && period < Infinity ? [withPhase(whole, period)] : []), whole];
  const first = progress ?? fate.features.at(0) ?? number(0);
  const lone = {
    name: "the progress towards the event",
    formulas: [first],
  };
  const leading = margins.find((margin, k) => progresses[k] && (aims.length === 0 || aims.includes(progresses[k])));
  const ids = new ExprIds();
  const seconds: [string, Expr | undefined][] = [
    ...(areWhole ? [] : own.map((state): [string, Expr] => ["a state", state])),
    ["the distance from where paths settle", fate.kind === "settles" ? radiusOf(fate) : undefined],
    ["its drift", leading && itoDrift(leading, problem)],
    ["the progress towards the stop", stop && ids.of(stop) !== ids.of(first) ? stop : undefined],
  ];
  const pairs = seconds.flatMap(([name, second]) =>
    second && moves(second) ? [{ name: `${lone.name} and ${name}`, formulas: [first, second] }] : [],
  );
  return [...none, ...(areWhole ? [whole] : []), lone, ...pairs];
}
