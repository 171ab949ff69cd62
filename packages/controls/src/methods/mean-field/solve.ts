import type { Problem } from "@girsanov/model/formula";
import type { Key } from "@girsanov/rng";
import type { Sliced } from "@girsanov/sde";
import { farKindsMatter, farParticlesMatter } from "./adequacy.js";
import { type Feedback, feedbackOf } from "./feedback.js";
import { smoothPieces } from "./goals.js";
import { firstGrid } from "./grid.js";
import { kindsOf } from "./kinds.js";
import { populationOf } from "./population.js";
import { findRoutes, RIVAL_LOG, type Route, routeOf } from "./search.js";
import { Solver } from "./solver.js";

/** The cost of a sweep on a refined grid. */
const MOST_COST = 60_000;
/** The nodes of a trait there, and the kinds that they may make. */
const [FINE_ORDER, FINE_KINDS] = [9, 25];
/** A saddle is left out if its log is this far below the best. */
const SADDLE_LOG = 6;

/** The routes of an observable at the horizon, likeliest first, or why there are none. `work` counts the scouts' steps. */
export function* roughRoutes(problem: Problem, key: Key): Sliced<{ routes: Route[] | string; work: number }> {
  const population = populationOf(problem);
  if (typeof population === "string") return { routes: population, work: 0 };
  const { grid, work } = firstGrid(population, key);
  if (typeof grid === "string") return { routes: grid, work };
  const solver = new Solver(population);
  const free = yield* solver.free(grid);
  if ("cause" in free) return { routes: free.cause, work };
  return { routes: yield* findRoutes(smoothPieces(population.observable), solver, free), work };
}

/** The route on the finest grid that is affordable and converges, with its sweep run on its path. */
function* sharpened(route: Route, solver: Solver, mostFactor: number): Sliced<Route> {
  const { grid, cost, population } = route.sweep;
  const finer = kindsOf(population.traits, FINE_ORDER, FINE_KINDS);
  const kinds = finer.count > grid.kinds.count ? finer : grid.kinds;
  const growth = Math.sqrt(kinds.count / grid.kinds.count);
  const wanted = [4, 3, 2].filter((factor) => factor <= mostFactor && cost * growth * factor ** 1.5 < MOST_COST);
  for (const factor of [...wanted, ...(growth > 1 ? [1] : [])].slice(0, 2)) {
    const solution = yield* solver.refine(route.goal, route, factor, kinds);
    if (solution) return routeOf(route.goal, solution);
  }
  route.sweep.run(route.path);
  return route;
}

/** The routes, each on a finer grid and with its feedback, or why they make no control. The first is the likeliest. */
export function* steeredRoutes(routes: readonly Route[], horizon: number): Sliced<[Route, Feedback][] | string> {
  const found: [Route, Feedback][] = [];
  let peaks = 0;
  for (const rough of routes) {
    const solver = new Solver(rough.sweep.population);
    const route = yield* sharpened(rough, solver, routes.length > 4 ? 2 : 4);
    if (farParticlesMatter(route.sweep, route.path, route.response, route.goal) || farKindsMatter(route.sweep))
      return "a mean has so heavy a tail that a few far particles may carry the event";
    const feedback = yield* feedbackOf(route, solver.scales(route), route.sweep.population.problem.horizon < horizon);
    if (feedback) {
      found.push([route, feedback]);
      peaks++;
      continue;
    }
    // A saddle is a pass between two likelier peaks. With fewer in hand, one has been missed.
    if (rough.log > routes[0].log - RIVAL_LOG && peaks < 2 && !rough.isOnRidge)
      return "a likely path has others beside it that are as likely, which no mixture covers";
    // A saddle gets no feedback, but its samples still reach the likelier paths beside it.
    if (rough.log > routes[0].log - SADDLE_LOG) found.push([route, []]);
  }
  return found;
}
