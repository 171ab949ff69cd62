// A control for "at least k of n", from van Kampen's linear noise approximation. About the path ȳ that has no noise,
// the margin of condition i at the horizon is normal given the states y at t, and holds with the chance
//
//     cᵢ = Φ(zᵢ),    zᵢ = (gᵢ + mᵢ(t)·(y − ȳ(t))) / sᵢ(t),    mᵢ′ = −Jᵀmᵢ,    sᵢ² = ∫ₜᵀ |σᵀmᵢ|² ds,
//
// where gᵢ is the margin of ȳ(T), mᵢ(T) its gradient and J the drift's Jacobian. As if the conditions were independent,
// V = log E[|G| given y] follows by a recursion over their count. The shift is γ·σᵀ∇V, where γ corrects for conditions
// that one push brings about together. For one condition of a linear model this is the optimal control.

import { apply, type Expr, fold, number, type Problem, substitute, variable } from "@girsanov/model/formula";
import type { Sliced } from "@girsanov/sde";
import { dynamicsOf, hasNoise, isMean, isZero, ownNodes, sum } from "../../analysis/formulas.js";
import { Tables } from "../../assembly/tables.js";
import { type Series, seriesOn } from "../../assembly/time-axis.js";
import type { Built, Method } from "../../construction.js";
import { charge, REWRITE_NODE } from "../../math/operations.js";
import { addScaled, dot } from "../../math/vectors.js";
import { type Condition, type Count, countOf } from "./count.js";
import { Linearisation, type Response } from "./responses.js";

const NAME = "linear-noise";
/** Coordinates that together could move a margin by less than this part of its spread are left out. */
const NEGLIGIBLE = 0.3;
/** An approximation may steer too hard, so some samples get a weaker shift, which keeps the weights' tail light. */
const WEAKER = { share: 0.25, strength: 0.7 };
const MOST_GAIN = 1.5;
const LARGEST_EXPONENT = 600;
const [MANY_STATES, MANY_CONDITIONS] = [100, 12];

const times = (...factors: (Expr | number)[]): Expr => {
  const formulas = factors.map((factor) => (typeof factor === "number" ? number(factor) : factor));
  const [first = number(1), ...rest] = formulas.filter((factor) => factor.op !== "number" || factor.value !== 1);
  return formulas.some(isZero) ? number(0) : rest.reduce((all, factor) => apply("mul", all, factor), first);
};
const total = (terms: readonly Expr[]): Expr => sum(terms.filter((term) => !isZero(term)));
const density = (z: Expr): Expr => times(1 / Math.sqrt(2 * Math.PI), apply("exp", times(-0.5, z, z)));

/** One condition's chance of counting and of not counting, and the first's gradient as a sum of directions. */
interface Chance {
  readonly yes: Expr;
  readonly no: Expr;
  readonly parts: readonly { readonly factor: Expr; readonly direction: ReadonlyMap<number, Expr> }[];
  /** The factors' sum, times s; and |σᵀm|². */
  readonly slope: Expr;
  readonly spread: Expr;
  readonly rate: Expr;
}

function chanceOf(
  { margin, flag, holds }: Condition,
  response: Response,
  model: Linearisation,
  series: Series,
  kept: readonly number[],
): Chance {
  const { point, normal, slopes, spreads, rates } = response;
  const { coordinates, path } = model;
  const spread = series(spreads);
  const ahead = new Map(kept.map((j) => [j, series(slopes.map((row) => row[j]))]));
  const gap = dot(normal, addScaled(path.at(-1)!.slice(), -1, point));
  const moves = [...ahead].map(([j, m]) => times(m, apply("sub", coordinates[j], series(path.map((y) => y[j])))));
  const z = apply("div", total([number(gap), ...moves]), spread);
  const [tail, isLikely] = [apply("normcdf", apply("neg", apply("abs", z))), apply("gt", z, 0)];
  let [yes, no] = [
    apply("if", isLikely, apply("sub", 1, tail), tail),
    apply("if", isLikely, tail, apply("sub", 1, tail)),
  ];
  let parts = [{ factor: density(z), direction: ahead }];
  if (flag) {
    // The chance that a Brownian motion at the distance w, which would end at z, crosses on the way and comes back.
    const present = new Map([...normal.keys()].filter((j) => normal[j] !== 0).map((j) => [j, number(normal[j])]));
    const moving = substitute(
      model.inCoordinates(margin),
      new Map(model.names.map((name, j) => [name, number(point[j])])),
    );
    const now = total([moving, ...[...present].map(([j, n]) => times(n, apply("sub", coordinates[j], point[j])))]);
    const w = apply("max", 0, apply("div", apply("neg", now), spread));
    const reflected = apply("add", z, times(2, w));
    const back = times(
      apply("exp", apply("min", times(2, w, apply("add", z, w)), LARGEST_EXPONENT)),
      apply("normcdf", apply("neg", reflected)),
    );
    const open = (value: Expr, set: number): Expr => apply("if", variable(flag.name), set, value);
    [yes, no] = [open(apply("add", yes, back), 1), open(apply("max", 0, apply("sub", no, back)), 0)];
    parts = [
      { factor: open(times(2, w, back), 0), direction: ahead },
      { factor: open(times(2, apply("sub", density(z), times(reflected, back))), 0), direction: present },
    ];
  }
  const sign = holds ? 1 : -1;
  return {
    yes: holds ? yes : no,
    no: holds ? no : yes,
    parts: parts.map(({ factor, direction }) => ({ factor: times(sign, factor), direction })),
    slope: total(parts.map(({ factor }) => factor)),
    spread,
    rate: series(rates),
  };
}

/** E|G| over its largest value, and its derivative in each chance: the count's law forwards, and its value backwards. */
function recursion({ conditions, values }: Count, chances: readonly Chance[]): { value: Expr; slopes: Expr[] } {
  const raised = (j: number, i: number): number => Math.min(j + conditions[i].weight, values.length - 1);
  const laws = [values.map((_, j) => number(Number(j === 0)))];
  chances.forEach(({ yes, no }, i) => {
    const terms = laws[i].map((mass, j) => [raised(j, i) === j ? mass : times(mass, no)]);
    laws[i].forEach((mass, j) => raised(j, i) > j && terms[raised(j, i)].push(times(mass, yes)));
    laws.push(terms.map(total));
  });
  let later = values.map(number);
  const slopes: Expr[] = [];
  for (const [i, { yes, no }] of [...chances.entries()].reverse()) {
    const after = later;
    const gain = (j: number): Expr =>
      raised(j, i) === j ? number(0) : total([after[raised(j, i)], times(-1, after[j])]);
    slopes[i] = total(laws[i].map((mass, j) => times(mass, gain(j))));
    later = after.map((own, j) =>
      raised(j, i) === j ? own : total([times(own, no), times(after[raised(j, i)], yes)]),
    );
  }
  return { value: later[0], slopes };
}

function shiftsOf({ noises }: Problem, model: Linearisation, count: Count, chances: readonly Chance[]): Expr[] {
  const { value, slopes } = recursion(count, chances);
  const weights = slopes.map((slope) => apply("div", slope, value));
  const gradient = model.coordinates.map((): Expr[] => []);
  chances.forEach(({ parts, spread }, i) => {
    for (const { factor, direction } of parts) {
      const size = apply("div", times(weights[i], factor), spread);
      for (const [j, entry] of direction) gradient[j].push(times(size, entry));
    }
  });
  const [sums, terms] = [gradient.map(total), noises.map((): Expr[] => [])];
  for (const { row, column, formula } of model.loads) terms[column].push(times(formula, sums[row]));
  const shifts = terms.map(total);
  if (chances.length === 1) return shifts;

  // With aᵢ = ∂V/∂zᵢ, the pushes cost Σaᵢ² alone, and `excess` more together. A step of Newton's method along them gives γ.
  const own = chances.map(({ slope }, i) => times(weights[i], slope)).map((a) => times(a, a));
  const alone = total(chances.map(({ spread, rate }, i) => times(own[i], apply("div", rate, times(spread, spread)))));
  const excess = times(total(own), apply("sub", apply("div", total(shifts.map((u) => times(u, u))), alone), 1));
  const depth = times(-2, apply("log", value));
  const gain = apply("div", depth, apply("max", apply("add", depth, excess), times(1 / MOST_GAIN, depth)));
  return shifts.map((shift) => times(gain, shift));
}

function refusal(problem: Problem): string | undefined {
  const { particles, observable, flags } = problem;
  const formulas = [observable.formula, ...dynamicsOf(problem), ...flags.map(({ margin }) => margin)];
  if (particles !== null || ownNodes(formulas).some(isMean)) return "it serves one path, with no `particles` or `mean`";
  if (!hasNoise(problem)) return "the problem has no noise to shift";
  const count = countOf(problem);
  return typeof count === "string" ? count : undefined;
}

function* build(problem: Problem): Sliced<Built> {
  const failed = (cause: string): Built => ({ status: "failed", message: `Here ${cause}.`, work: 0 });
  const count = refusal(problem) ?? countOf(problem);
  if (typeof count === "string") return failed(count);
  const model = new Linearisation(problem);
  yield;
  const responses = yield* model.responses(count.conditions.map(({ margin }) => margin));
  if (typeof responses === "string") return failed(responses);
  if (!responses.every(({ spreads: [spread] }) => spread > 0 && spread < Infinity))
    return failed("the noise does not move a condition to first order, or moves it without bound");

  const [tables, sizes] = [new Tables(), model.noiseSizes()];
  const series = seriesOn(model.axis, tables);
  const chances: Chance[] = [];
  for (const [i, response] of responses.entries()) {
    const least = (NEGLIGIBLE * response.spreads[0]) / Math.sqrt(problem.horizon * sizes.length);
    const kept = [...sizes.keys()].filter((j) =>
      response.slopes.some((row) => Math.abs(row[j]) > (sizes[j] && least / sizes[j])),
    );
    chances.push(chanceOf(count.conditions[i], response, model, series, kept));
    charge(REWRITE_NODE * (kept.length * (20 + response.slopes.length / 8) + 20 * count.values.length));
    yield;
  }
  const shifts = shiftsOf(problem, model, count, chances);
  const components = [
    { share: 1 - WEAKER.share, shifts },
    { share: WEAKER.share, shifts: shifts.map((shift) => times(WEAKER.strength, shift)) },
  ];
  return { status: "ok", work: 0, control: tables.control(NAME, components) };
}

function isLinear({ states }: Problem, formulas: readonly Expr[]): boolean {
  const [names, memo] = [new Set(states.map(({ name }) => name)), new Map<Expr, number>()];
  const degreeOf = (node: Expr, below: number[]): number => {
    if (node.op === "name") return Number(names.has(node.name));
    if (node.op === "mul" || (node.op === "div" && below[1] === 0)) return below[0] + below[1];
    const most = Math.max(0, ...below);
    return most === 0 || ["add", "sub", "neg"].includes(node.op) ? most : Infinity;
  };
  return formulas.every((formula) => fold(formula, degreeOf, { memo }) <= 1);
}

/**
 * No other construction understands a sum of conditions, or serves many of them without a route for each. For the rest it
 * looks for no second route, so a nonlinear problem is left to the instantons, unless it is large.
 */
function rank(problem: Problem): number {
  const count = problem.particles === null ? countOf(problem) : "";
  if (typeof count === "string" || count.isSum) return typeof count === "string" ? 5.5 : 2.5;
  const isLarge = problem.states.length > MANY_STATES || count.conditions.length > MANY_CONDITIONS;
  if (isLinear(problem, [...dynamicsOf(problem), ...count.conditions.map(({ margin }) => margin)]))
    return isLarge ? 2.5 : 5.5;
  return isLarge ? 5.5 : Infinity;
}

export const linearNoiseMethod: Method = { name: NAME, traits: { rank }, refusal, build };
