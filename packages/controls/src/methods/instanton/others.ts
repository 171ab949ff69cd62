import type { Problem } from "@girsanov/model/formula";
import type { Sliced } from "@girsanov/sde";
import type { BuildOptions } from "../../construction.js";
import { dot } from "../../math/vectors.js";
import { problemOfBodies, singlesAndRest, taggedPart } from "./bodies.js";
import { findOnce, type Found } from "./find.js";
import { asksAboutMeansAlone, type Reduction, reductionsOf } from "./reduction.js";
import type { Route } from "./route.js";

/** A route with less than this part of the largest one's value may be missed. */
const LEAST_PART = 3e-3;
/** Bodies that end closer than this many of their deviations count as together. */
const APART = 0.05;
/** A particle that raises the first one's chance by less than this factor can be left to stray by itself. */
const LEAST_HELP = 10;

export const LONE_PARTICLE = "any one of the other particles can bring the event about, and each would need a route";

export interface SolvedReduction extends Reduction {
  /** The most that a route spends on other noises and draws than the first particle's own. */
  readonly othersAction: number;
}

/** `copies` is the number of routes that each stands for. */
function routesThatMatter({ routes }: Found, copies = 1): Route[] {
  return routes.filter(({ logValue }) => logValue > routes[0].logValue + Math.log(LEAST_PART / copies));
}

function actionOfOthers({ optimum: { w } }: Route, { system }: Found, { draws, noises, common }: Problem): number {
  const own = taggedPart(w, system.problem, draws.length, noises.length - common.length);
  return (dot(w, w) - dot(own, own)) / 2;
}

/** Whether all bodies but the first end together. */
function othersMoveAsOne({ trajectory }: Route, { system, chain }: Found, { states: { length } }: Problem): boolean {
  const end = trajectory(system.horizon).subarray(0, system.states);
  return end.every((value, j) => j < 2 * length || Math.abs(value - end[j - length]) < APART * chain.deviations[j]);
}

const threeBodies = new WeakMap<Problem, Problem>();

/** Whether the event is reached through one other particle that leaves the rest, which two bodies cannot show. */
function* hasLoneRoute(problem: Problem, options: BuildOptions, meter: { work: number }): Sliced<boolean> {
  const particles = problem.particles!;
  if (!threeBodies.has(problem)) threeBodies.set(problem, problemOfBodies(problem, singlesAndRest(2, particles)));
  const found = yield* findOnce(threeBodies.get(problem)!, options, meter);
  if (typeof found === "string") return false;
  const together = found.routes.find((route) => othersMoveAsOne(route, found, problem));
  const logChance = (route: Route): number => route.logValue + actionOfOthers(route, found, problem);
  return routesThatMatter(found, particles - 1).some(
    (route) =>
      !othersMoveAsOne(route, found, problem) &&
      (!together || logChance(route) > logChance(together) + Math.log(LEAST_HELP)),
  );
}

/** The reduction with the fewest bodies that shows every route; `undefined` if none can be solved. */
export function* solveReduced(
  problem: Problem,
  options: BuildOptions,
  meter: { work: number },
): Sliced<SolvedReduction | typeof LONE_PARTICLE | undefined> {
  let solved: SolvedReduction | undefined;
  for (const reduction of reductionsOf(problem)) {
    if (!solved && !reduction.isExact && (yield* hasLoneRoute(problem, options, meter))) return LONE_PARTICLE;
    const found = yield* findOnce(reduction.reduced, options, meter);
    if (typeof found === "string" && asksAboutMeansAlone(problem)) break;
    if (typeof found === "string") continue;
    const routes = routesThatMatter(found);
    solved = { ...reduction, othersAction: Math.max(...routes.map((route) => actionOfOthers(route, found, problem))) };
    if (!routes.every((route) => othersMoveAsOne(route, found, problem))) break;
  }
  return solved;
}
