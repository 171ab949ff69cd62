import {
  apply,
  differentiate,
  type Expr,
  ExprIds,
  type Flag,
  fold,
  namesIn,
  number,
  type Problem,
  simplify,
  type State,
  substitute,
} from "@girsanov/model/formula";
import { coefficientsOf, COMPARISONS, isIntegral, termsOf, withoutGates } from "@girsanov/model/internal";
import { isPlainInTime, type Product, productsOf } from "./products.js";

/** Frequencies count as those of one period if they are multiples of the lowest over at most this. */
const MOST_HARMONIC = 8;

/** The observable as Σ a(t)·b(place) + `integral`, which is the form that an exponential tail can be summed in. */
export interface Separation {
  readonly products: readonly Product[];
  readonly integral: Expr;
  /** The rate at which that grows. */
  readonly integrand: Expr;
}

/** A problem as a weighted ensemble sees it. */
export interface Stopping {
  /** It has `until`, and its flags and integrals know nothing of a warm-up. */
  readonly problem: Problem;
  /** Those that the stop and the observable depend on, but for integrals that the observable only adds up. */
  readonly states: readonly State[];
  /** Whether the first flag to be set stops the path, so that a path's future depends on its states alone. */
  readonly isMarkov: boolean;
  /** That of the dynamics and the boundaries: 0 if they do not read the time, and Infinity if they never repeat. */
  readonly period: number;
  /** Absent unless paths that have forgotten their start would stop at a constant rate, and the answer can be told from it. */
  readonly separation?: Separation;
}

/** Whether the observable is an event that stays true once it holds, so that a path may as well stop there. */
export function isHitting({ observable, flags, further }: Problem): boolean {
  if (further) return false;
  return fold<boolean>(observable.formula, (node, below) =>
    node.op === "name"
      ? flags.some(({ name }) => name === node.name)
      : (node.op === "or" || node.op === "and") && !below.includes(false),
  );
}

/** The problem with paths that also stop once its event holds. That is the same problem unless some would never stop. */
export function absorbed(problem: Problem): Problem {
  const { until, observable } = problem;
  return until && isHitting(problem) ? { ...problem, until: apply("or", until, observable.formula) } : problem;
}

/** Whether the observable is 0 for any path that has not stopped, as far as its shape shows. */
export function needsStop({ flags, until, observable }: Problem): boolean {
  const ids = new ExprIds();
  const sidesOf = (node: Expr): string =>
    COMPARISONS.has(node.op) && "args" in node
      ? (node.op[0] === "g" ? node.args : node.args.toReversed()).map((side) => ids.of(side)).join()
      : "";
  const stopping = flags.filter((flag) => stopsAlone(flag, { flags, until, particles: null }));
  const boundaries = new Set(stopping.map(({ condition }) => sidesOf(condition)).filter((sides) => sides !== ""));
  const before = fold<Expr>(observable.formula, (node, args) => {
    if (boundaries.has(sidesOf(node)) || stopping.some(({ name }) => node.op === "name" && node.name === name))
      return number(0);
    return "args" in node && node.op !== "mean" ? { ...node, args } : node;
  });
  const value = simplify(before);
  return value.op === "number" && value.value === 0;
}

/** The states that the formulas name, and those that their dynamics do. */
function statesBehind(formulas: readonly Expr[], { states }: Problem): State[] {
  const byName = new Map(states.map((state) => [state.name, state]));
  const names = new Set(formulas.flatMap((formula) => [...namesIn(formula)]));
  for (const name of names)
    for (const formula of byName.has(name) ? coefficientsOf(byName.get(name)!) : [])
      for (const other of namesIn(formula)) names.add(other);
  return states.filter(({ name }) => names.has(name));
}

/** The least period of formulas that read the time only in the phases of sines and cosines. */
export function periodOf(formulas: readonly Expr[]): number {
  const frequencies: number[] = [];
  const isAperiodic = (formula: Expr): boolean =>
    fold<boolean>(formula, (node, below) => {
      if (node.op === "name") return node.name === "t";
      if (!below.includes(true) || (node.op !== "sin" && node.op !== "cos")) return below.includes(true);
      const slope = differentiate(node.args[0], "t");
      return slope.op !== "number" || !frequencies.push(Math.abs(slope.value));
    });
  if (formulas.some(isAperiodic)) return Infinity;
  if (frequencies.length === 0) return 0;
  const lowest = Math.min(...frequencies);
  const isWhole = (value: number): boolean => Math.abs(value - Math.round(value)) < 1e-9;
  for (let turns = 1; turns <= MOST_HARMONIC; turns++)
    if (frequencies.every((each) => isWhole((turns * each) / lowest))) return (2 * Math.PI * turns) / lowest;
  return Infinity;
}

const total = (terms: ReturnType<typeof termsOf>): Expr =>
  simplify(terms.reduce((sum: Expr, [factor, term]) => apply("add", sum, apply("mul", factor, term)), number(0)));

function separationOf({ observable, states }: Problem): Separation | undefined {
  const isAdded = ([, term]: readonly [number, Expr]): boolean =>
    term.op === "name" ? isIntegral(term.name) : term.op === "mean" && isAdded([1, term.args[0]]);
  const terms = termsOf(observable.formula);
  const [integral, rest] = [total(terms.filter(isAdded)), total(terms.filter((term) => !isAdded(term)))];
  const products = [...namesIn(rest)].some(isIntegral) ? undefined : productsOf(rest);
  if (!products?.every(({ ofTime }) => isPlainInTime(ofTime))) return undefined;
  return {
    products,
    integral,
    integrand: substitute(integral, new Map(states.map(({ name, drift }) => [name, drift]))),
  };
}

/** Whether `until` holds once this flag is set for one particle, whatever else is. */
function stopsAlone(
  { name, shared }: Flag,
  { until, flags, particles }: Pick<Problem, "until" | "flags" | "particles">,
): boolean {
  const alone = fold<Expr>(until!, (node, args) => {
    if (node.op === "name")
      return flags.some((flag) => flag.name === node.name) ? number(Number(node.name === name)) : node;
    if (node.op === "mean") return apply("div", args[0], shared ? 1 : (particles ?? 0));
    return "args" in node ? { ...node, args } : node;
  });
  const holds = simplify(alone);
  return holds.op === "number" && holds.value === 1;
}

function analyse(given: Problem): Stopping {
  const [plain, asked] = [withoutGates(given), given.observable.formula];
  const problem = { ...plain, until: plain.until ?? asked };
  const margins = problem.flags.map(({ margin }) => margin);
  const separation = separationOf(problem);
  const read = separation ? [separation.integrand, ...separation.products.map(({ ofPlace }) => ofPlace)] : [asked];
  const states = statesBehind([...margins, ...read], problem);
  const dynamics = [...margins, ...states.flatMap(coefficientsOf), ...(separation ? [separation.integrand] : [])];
  const period = periodOf(dynamics);
  const isMarkov = problem.flags.every((flag) => stopsAlone(flag, problem));
  const named = new Set([...dynamics, ...read].flatMap((formula) => [...namesIn(formula)]));
  // Each value of a random parameter has a rate of its own.
  const isMixture = problem.randomParameters.some(
    ({ name, value }) => named.has(name) && problem.draws.some((draw) => namesIn(value).has(draw)),
  );
  return { problem, states, isMarkov, period, ...(isMarkov && period < Infinity && !isMixture && { separation }) };
}

const known = new WeakMap<Problem, Stopping>();

const ofEach = new WeakMap<Problem, readonly Stopping[]>();

/** That of the observable, and then of each further one. */
export function stoppingsOf(problem: Problem): readonly Stopping[] {
  if (!ofEach.has(problem)) {
    const alone = (formula: Expr): Stopping => analyse({ ...problem, observable: { kind: "expectation", formula } });
    ofEach.set(problem, [stoppingOf(problem), ...(problem.further ?? []).map(alone)]);
  }
  return ofEach.get(problem)!;
}

/** For a problem with `until`, or one that `isHitting`. */
export function stoppingOf(problem: Problem): Stopping {
  if (!known.has(problem)) known.set(problem, analyse(problem));
  return known.get(problem)!;
}
