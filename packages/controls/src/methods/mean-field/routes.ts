import type { Problem } from "@girsanov/model/formula";
import type { Key } from "@girsanov/rng";
import type { Sliced } from "@girsanov/sde";
import { coverTimes, NEGLIGIBLE_LOG, type ShiftProfile } from "../../analysis/hitting-times.js";
import { heldAtHorizon } from "../../analysis/phases.js";
import { dot, weightedDot } from "../../math/vectors.js";
import { Continuation } from "./continuation.js";
import { type Feedback, feedbackOf } from "./feedback.js";
import { firstGrid } from "./grid.js";
import { typesOf } from "./particle-types.js";
import { populationOf } from "./population.js";
import { COMPARABLE_LOG, findRoutes, routeOf, type SystemRoute } from "./search.js";
import { smoothPieces } from "./subproblems.js";
import { farMarksMatter, farParticlesMatter } from "./truncation.js";

export type SteeredRoute = [SystemRoute, Feedback];

/** The greatest cost of a sweep on a refined grid. */
const MOST_COST = 60_000;
/** The nodes of a mark there, and the types that they may make. */
const [FINE_ORDER, FINE_TYPES] = [9, 25];
/** A saddle is left out if its log is this far below the best. */
const SADDLE_LOG = 6;

/** The routes of an observable at the horizon, likeliest first, or why there are none. `work` is the pilot's. */
export function* coarseRoutes(problem: Problem, key: Key): Sliced<{ routes: SystemRoute[] | string; work: number }> {
  const population = populationOf(problem);
  if (typeof population === "string") return { routes: population, work: 0 };
  const { grid, work } = firstGrid(population, key);
  if (typeof grid === "string") return { routes: grid, work };
  yield;
  const solver = new Continuation(population);
  const uncontrolled = yield* solver.uncontrolled(grid);
  if ("cause" in uncontrolled) return { routes: uncontrolled.cause, work };
  return { routes: yield* findRoutes(smoothPieces(population.observable), solver, uncontrolled), work };
}

/** The route on the finest grid that is affordable and converges, with its sweep run on its path. */
function* refinedRoute(route: SystemRoute, solver: Continuation, mostFactor: number): Sliced<SystemRoute> {
  const { grid, cost, population } = route.sweep;
  const finer = typesOf(population.marks, FINE_ORDER, FINE_TYPES);
  const types = finer.count > grid.types.count ? finer : grid.types;
  const growth = Math.sqrt(types.count / grid.types.count);
  const wanted = [4, 3, 2].filter((factor) => factor <= mostFactor && cost * growth * factor ** 1.5 < MOST_COST);
  for (const factor of [...wanted, ...(growth > 1 ? [1] : [])].slice(0, 2)) {
    const solution = yield* solver.refine(route.subproblem, route, factor, types);
    if (solution) return routeOf(route.subproblem, solution);
  }
  route.sweep.run(route.path);
  return route;
}

/** The routes, each on a finer grid and with its feedback, or why they make no control. The first is the likeliest. */
export function* routesWithFeedback(routes: readonly SystemRoute[], horizon: number): Sliced<SteeredRoute[] | string> {
  const found: SteeredRoute[] = [];
  let peaks = 0;
  for (const coarse of routes) {
    const solver = new Continuation(coarse.sweep.population);
    const route = yield* refinedRoute(coarse, solver, routes.length > 4 ? 2 : 4);
    if (farParticlesMatter(route, route.subproblem) || farMarksMatter(route.sweep))
      return "a mean has so heavy a tail that a few far particles may carry the event";
    const feedback = yield* feedbackOf(route, solver.scales(route), route.sweep.population.problem.horizon < horizon);
    if (feedback) {
      found.push([route, feedback]);
      peaks++;
      continue;
    }
    // A saddle is a pass between two likelier peaks. With fewer in hand, one has been missed.
    if (coarse.log > routes[0].log - COMPARABLE_LOG && peaks < 2 && !coarse.isOnRidge)
      return "a likely path has others beside it that are as likely, which no mixture covers";
    // A saddle gets no feedback, but its samples still reach the likelier paths beside it.
    if (coarse.log > routes[0].log - SADDLE_LOG) found.push([route, []]);
  }
  return found;
}

/** `heldAtHorizon`, for a condition on the whole system. */
export function systemHeldAtHorizon(problem: Problem): Problem | undefined {
  return problem.flags.every(({ shared }) => shared) ? heldAtHorizon(problem) : undefined;
}

/** Past its horizon, a route keeps its last shifts. */
function profileOf({ sweep, path }: SystemRoute): ShiftProfile {
  sweep.run(path);
  const { meanNoise, law, chain, indexClasses, h, population } = sweep;
  const rates = meanNoise.map((z, k) => Math.sqrt((population.particles * weightedDot(law[k], z, z)) / chain.dt));
  const logMean = indexClasses.reduce((total, each) => total + each.share * Math.log(dot(each.law, h[0])), 0);
  const entropy = Math.max(dot(law[0], h[0].map(Math.log)) - logMean, 0);
  return {
    start: [Math.sqrt(2 * population.particles * entropy)],
    at: (time) => [rates[Math.min(Math.floor(time / chain.dt), rates.length - 1)]],
  };
}

/** Routes that together cover the times at which the condition is likely to hold first. The likeliest leads. */
export function* hittingRoutes(held: Problem, key: Key): Sliced<{ routes: SystemRoute[] | string; work: number }> {
  let work = 0;
  const covered = yield* coverTimes(held, function* (problem) {
    const found = yield* coarseRoutes(problem, key);
    work += found.work;
    if (typeof found.routes === "string") return found.routes;
    const best = found.routes.at(0);
    return best && { value: found.routes, log: best.log, profile: profileOf(best) };
  });
  if (typeof covered === "string") return { routes: covered, work };
  const routes = covered.flatMap(({ value }) => value).sort((a, b) => b.log - a.log);
  return { routes: routes.filter(({ log }) => log >= routes[0].log - NEGLIGIBLE_LOG), work };
}
