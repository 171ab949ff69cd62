import { apply, type Expr, number, type Problem, simplify, substitute, variable } from "@girsanov/model/formula";
import { drivingOf } from "@girsanov/model/internal";
import { slopesOf } from "./gradient.js";
import { linearEventOf } from "./linear-event.js";
import { FINEST_STEP, knownName, logChanceName, STEP } from "./names.js";
import { dot, isZero, product, sum } from "./terms.js";

// With additive noise, Heun's last step is Gaussian to the scheme's order. It is taken with no noise, and a linear
// event's indicator is replaced by its probability over that noise. A coarse path is given the part of its last
// increment that its fine partner drew, so its mean is the same as when it is the finest.

type Smoothed = Readonly<Record<"observable" | "condition", Expr>>;

const known = new WeakMap<Problem, Smoothed | undefined>();

/** The chance that both or either of a + z and b − z are positive, for a standard normal z. */
function chanceOf(join: "and" | "or", a: Expr, b?: Expr): Expr {
  if (!b) return apply("normcdf", a);
  if (join === "or") return apply("min", 1, apply("add", apply("normcdf", a), apply("normcdf", b)));
  const [near, far] = [apply("min", a, b), apply("neg", apply("max", a, b))];
  return apply("if", apply("gt", near, far), apply("sub", apply("normcdf", near), apply("normcdf", far)), 0);
}

/**
 * The smoothed observable of a problem with additive noise, and a condition that has the event's margins.
 * `undefined` if the event is not linear.
 */
export function smoothedEvent(problem: Problem): Smoothed | undefined {
  if (!known.has(problem)) known.set(problem, smoothed(problem));
  return known.get(problem);
}

function smoothed(problem: Problem): Smoothed | undefined {
  const { states, noises, particles, common, observable } = problem;
  // Further observables need the last step's noise.
  const event = problem.further?.length ? undefined : linearEventOf(problem);
  if (!event) return undefined;
  const overParticles = (term: Expr): Expr => (particles === null ? term : product(particles, apply("mean", term)));
  const drifts = states.map(({ drift }) => drift);
  const speed = overParticles(dot(event.normal, drifts));
  const response = slopesOf(speed, problem).map((slope, i) =>
    sum([event.normal[i], product(0.5, variable(STEP), slope)]),
  );
  const terms = noises.map((): Expr[] => []);
  states.forEach(({ diffusion }, i) =>
    drivingOf(diffusion).forEach((k) => terms[k].push(product(response[i], diffusion[k]))),
  );
  const loadings = terms.map(sum);
  if (loadings.every(isZero)) return undefined;
  const drawn = overParticles(sum(loadings.map((loading, k) => product(loading, variable(knownName(k))))));
  const centres = event.margins.map((margin, side) => apply(side === 0 ? "add" : "sub", margin, drawn));
  const square = (loading: Expr): Expr => product(loading, loading);
  const variance = sum(
    loadings.map((loading, k) =>
      common.includes(noises[k]) ? square(overParticles(loading)) : overParticles(square(loading)),
    ),
  );
  const sd = apply("sqrt", product(variance, variable(FINEST_STEP)));
  const [first, second] = centres.map((centre) => apply("div", centre, sd));
  return {
    observable: apply("if", variance, event.observableWith(chanceOf(event.join, first, second)), observable.formula),
    condition: centres.map((centre) => apply("gt", centre, 0)).reduce((a, b) => apply(event.join, a, b)),
  };
}

/** Whether `smoothedCrossing` can serve. */
export function hasOneBarrier({ flags, particles }: Problem): boolean {
  return flags.length === 1 && particles === null;
}

/**
 * An observable whose means are separated, averaged over whether the last step's bridge crossed. A path that resists a
 * strong last shift and crosses by luck has a large weight, and such paths alone give the samples a tail of shape ½.
 */
export function smoothedCrossing(observable: Expr, flag: string): Expr {
  const logChance = variable(logChanceName(flag));
  const chance = apply("exp", logChance);
  const [missed, crossed] = [0, 1].map((value) => simplify(substitute(observable, new Map([[flag, number(value)]]))));
  const term = (isPossible: Expr, value: Expr): Expr => (isZero(value) ? value : apply("if", isPossible, value, 0));
  return sum([
    term(apply("gt", logChance, -Number.MAX_VALUE), product(chance, crossed)),
    term(apply("lt", logChance, 0), product(apply("sub", 1, chance), missed)),
  ]);
}
