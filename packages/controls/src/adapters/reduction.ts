import { type Expr, hasInteraction, INDEX, namesIn, type Problem, separate, substitute } from "@girsanov/model/formula";
import { isIntegral } from "@girsanov/model/internal";
import { complete } from "@girsanov/sde";
import { type Body, eachParticle, problemOfBodies, taggedAndRest } from "../analysis/bodies.js";
import { Derivatives } from "../analysis/derivatives.js";
import { COMPARISONS, formulasOf, inDraws, isMean, ownNames, ownNodes } from "../analysis/formulas.js";

/** A system within both bounds is written out, particle by particle. */
const MOST_PARTICLES = 8;
const MOST_COORDINATES = 32;

/** A finite system as an ordinary SDE of a few bodies. */
export interface Reduction {
  readonly bodies: readonly Body[];
  readonly reduced: Problem;
  /** Whether the observable has the same law in it as in the system. */
  readonly isExact: boolean;
}

export function usesIndex(problem: Problem): boolean {
  return formulasOf(problem).some((formula) => namesIn(formula).has(INDEX));
}

/** The observable with each `integral` replaced by its integrand, which shows whose values it reads. */
function questionOf({ observable, states }: Problem): Expr {
  const integrals = states.filter(({ name }) => isIntegral(name));
  return substitute(observable.formula, new Map(integrals.map(({ name, drift }) => [name, drift])));
}

export function meansAskedAbout(problem: Problem): Expr[] {
  return ownNodes([questionOf(problem)]).filter(isMean);
}

function coordinatesOf({ states, draws }: Problem): string[] {
  return [...states.map(({ name }) => name), ...draws];
}

/** Whether the formulas are affine in the particle's coordinates and their means. */
function areAffine(written: readonly Expr[], problem: Problem): boolean {
  const { formulas, interactions } = separate(written.map((formula) => inDraws(formula, problem)));
  const summands = interactions.flatMap((each) => (each.kind === "moment" ? [each.summand] : []));
  const names = [...coordinatesOf(problem), ...interactions.map(({ name }) => name)];
  return (
    summands.length === interactions.length && complete(Derivatives.of([...formulas, ...summands], names)).isLinear
  );
}

/** Whether the first particle and the others' average obey an SDE of their own. */
function closesInTwoBodies(problem: Problem): boolean {
  const { states } = problem;
  const noise = states.flatMap(({ diffusion }) => diffusion.flatMap((sigma) => [...namesIn(sigma)]));
  const moving = states.flatMap(({ initial, drift }) => [initial, drift]);
  return !usesIndex(problem) && noise.every((name) => name === "t") && areAffine(moving, problem);
}

export function isSmall(problem: Problem): boolean {
  const particles = problem.particles!;
  return particles <= MOST_PARTICLES && particles * coordinatesOf(problem).length <= MOST_COORDINATES;
}

/** Whether the observable, or one of its conditions, has means and no state of the first particle. */
export function asksAboutMeansAlone(problem: Problem): boolean {
  const question = questionOf(problem);
  return [question, ...ownNodes([question]).filter(({ op }) => COMPARISONS.has(op))].some(
    (part) => ownNodes([part]).some(isMean) && !problem.states.some(({ name }) => ownNames([part]).has(name)),
  );
}

/** The ways to see the system as a few bodies, the most faithful first. */
function bodiesFor(problem: Problem): Body[][] {
  const { particles, flags, common, draws } = problem;
  if (particles === null || flags.length > 0 || draws.some((draw) => common.includes(draw))) return [];
  // The spread of the particles, or a count, has more routes than can be listed.
  if (!areAffine(meansAskedAbout(problem), problem)) return [];
  if (!hasInteraction(problem) && common.length === 0 && !usesIndex(problem)) return [];
  if (particles <= 2) return [eachParticle(particles)];
  if (closesInTwoBodies(problem)) return [taggedAndRest(particles)];
  // Two bodies leave out the others' spread, which decides how a nonlinear population moves as a whole.
  return [
    ...(isSmall(problem) ? [eachParticle(particles)] : []),
    ...(usesIndex(problem) || (!isSmall(problem) && asksAboutMeansAlone(problem)) ? [] : [taggedAndRest(particles)]),
  ];
}

/** Derives something from each problem only once, so that constructions can share their searches of it. */
export function remembered<T>(derive: (problem: Problem) => T): (problem: Problem) => T {
  const known = new WeakMap<Problem, T>();
  return (problem) => known.get(problem) ?? known.set(problem, derive(problem)).get(problem)!;
}

export const reductionsOf = remembered((problem): readonly Reduction[] =>
  bodiesFor(problem).map((bodies) => ({
    bodies,
    reduced: problemOfBodies(problem, bodies),
    isExact: bodies.length === problem.particles || closesInTwoBodies(problem),
  })),
);
