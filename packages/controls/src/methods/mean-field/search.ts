import { apply, type Expr, namesIn, number } from "@girsanov/model/formula";
import type { Sliced } from "@girsanov/sde";
import { dot, norm } from "../../math/vectors.js";
import type { Piece } from "../../analysis/pieces.js";
import { directionsOf, pushedStarts } from "./detours.js";
import { entriesOf, ENTRY_LOG, type Frame, frameOf, isTangled, MOST_ENTRIES } from "./entries.js";
import { type Goal, type Smooth, smooth, withSoftLogs } from "./goals.js";
import { outputNames } from "./population.js";
import type { ReachOptions, Shortfall, Solution, Solver } from "./solver.js";
import type { Response } from "./sweep.js";

/** A stationary way to the event. */
export interface Route extends Solution {
  readonly goal: Goal;
  /** The log of its part of the observable's mean, without a prefactor. */
  readonly log: number;
  /** Whether other routes line a ridge of its goal, so that it may be a saddle there without harm. */
  readonly isOnRidge?: boolean;
}

/** A route is dropped if its log falls this far below the best, plus a part of the best's action for the grid's error. */
const [NEGLIGIBLE_LOG, GRID_ERROR] = [10, 0.1];
/** What the sweeps of the whole search may cost, and the sweeps for each stage of a detour. */
const [BUDGET, DETOUR_SWEEPS] = [6e7, 1000];
/** A guess that leads to no route spoils the search if its own log is this near the best. */
export const RIVAL_LOG = 2;
const OVER_BUDGET = "the search for routes ran out of its budget";
const TOO_MANY = `the observable needs more than ${MOST_ENTRIES} routes, as a continuum of them may`;

export function routeOf(goal: Goal, solution: Solution): Route {
  const { outputs, action } = solution.response;
  return { ...solution, goal, log: solution.sweep.population.particles * (goal.gain.value(outputs) - action) };
}

/** The log of any solution that ends inside the goal, and −∞ for one that does not. */
function logInside(goal: Goal, solution: Solution): number {
  const { log } = routeOf(goal, solution);
  const isInside = goal.constraints.every(({ value }) => value(solution.response.outputs) >= 0);
  return isInside && Number.isFinite(log) ? log : -Infinity;
}

function isSame(a: Solution, b: Solution, scales: Float64Array): boolean {
  const close = (x: Float64Array, y: Float64Array): boolean => x.every((v, j) => Math.abs(v - y[j]) < 0.02 * scales[j]);
  return close(a.response.outputs, b.response.outputs) && a.path.m.every((m, k) => close(m, b.path.m[k]));
}

/** Whether the route only touches the edge of another goal, which is as good there and leads on to a better route. */
function isOutdone(route: Route, others: readonly Route[], scales: Float64Array): boolean {
  const y = route.response.outputs;
  const slack = ({ gradient }: Smooth): number => 1e-3 * norm(gradient(y).map((value, i) => value * scales[i]));
  return others.some(
    ({ goal, log }) =>
      goal !== route.goal &&
      log > route.log &&
      goal.constraints.every((constraint) => constraint.value(y) >= -slack(constraint)) &&
      goal.gain.value(y) >= route.goal.gain.value(y) - 2 * slack(goal.gain) &&
      !others.some((other) => other.goal === goal && isSame(other, route, scales)),
  );
}

/** The log below which a route does not matter beside the best. */
function leastLog(best: Route): number {
  return best.log - NEGLIGIBLE_LOG - GRID_ERROR * best.sweep.population.particles * best.response.action;
}

/** Whether a path that has come this far into a goal can no longer matter. */
function isHopeless(goal: Goal, isLevel: boolean, { outputs, action }: Response, best: Route | undefined): boolean {
  if (!best) return false;
  const { particles } = best.sweep.population;
  const gain = goal.gain.value(outputs);
  if (isLevel) return particles * (gain - action) < leastLog(best);
  // A weight may still grow further on, so the action must be far greater too.
  const bestGain = best.goal.gain.value(best.response.outputs);
  return (
    action > 4 * best.response.action + 1 && particles * ((gain > bestGain ? gain : bestGain) - action) < leastLog(best)
  );
}

/** The routes that matter, likeliest first, or why a part of the observable that may matter has none. */
export function* findRoutes(pieces: readonly Piece[], solver: Solver, free: Solution): Sliced<Route[] | string> {
  const { particles } = solver.population;
  const names = outputNames(solver.population);
  const [origin, scales] = [free.response.outputs, solver.scales(free)];
  const none = smooth(number(0), names);
  const width = ({ gradient }: Smooth): number => norm(gradient(origin).map((value, i) => value * scales[i]));
  const softness = (argument: Expr): number => (0.2 * width(smooth(argument, names))) / Math.sqrt(particles);
  const parts = pieces.map((piece) => {
    const constraints = piece.constraints.map((constraint) => smooth(constraint, names));
    const gain = smooth(apply("div", withSoftLogs(piece.logWeight, softness), particles), names);
    const distance = Math.max(0, ...constraints.map((c) => Math.min(-c.value(origin) / width(c), 1e9) || 0));
    return { piece, goal: { gain, constraints }, distance, isLevel: namesIn(piece.logWeight).size === 0 };
  });

  const routes: Route[] = [];
  let abandoned = -Infinity;
  /** Paths to the points of a goal's ridges, which are not stationary. */
  const posts: { post: Route; goal: Goal }[] = [];
  let frame: Frame | undefined;
  /** The log of the likeliest entry that was left without a route. */
  let unserved = -Infinity;
  const misses: (Shortfall & { goal: Goal; isLevel: boolean })[] = [];
  for (const { piece, goal, isLevel } of parts.sort((a, b) => a.distance - b.distance)) {
    if (isLevel && goal.gain.value(origin) === -Infinity) continue;
    // The weight may have no value outside the piece, so the path enters first.
    const stages = goal.constraints.length > 0 && !isLevel ? [{ ...goal, gain: none }, goal] : [goal];
    const budget = DETOUR_SWEEPS * free.sweep.cost;
    /** Solves the goal from a start, and keeps the route if it is new. */
    const seek = function* (start: Solution, options: ReachOptions): Sliced<Route | Shortfall> {
      let solution: Solution | Shortfall = start;
      for (const stage of logInside(goal, start) > -Infinity && start !== free ? [goal] : stages) {
        if (!("cause" in solution)) solution = yield* solver.reach(stage, solution, options);
      }
      if ("cause" in solution) return solution;
      const route = routeOf(goal, solution);
      const isKnown = routes.some((other) => other.goal === goal && isSame(route, other, scales));
      if (Number.isFinite(route.log) && !isKnown) routes.push(route);
      routes.sort((a, b) => b.log - a.log);
      return route;
    };
    const unlessHopeless: ReachOptions = { isHopeless: (response) => isHopeless(goal, isLevel, response, routes[0]) };

    const entries = isTangled(piece, names)
      ? yield* entriesOf(goal, (frame ??= yield* frameOf(solver, free)), solver)
      : [];
    if (entries.length > MOST_ENTRIES) {
      const [first, ...rest] = entries.map(({ log }) => log);
      if (Math.max(...rest.slice(MOST_ENTRIES - 1)) > Math.max(first, routes[0]?.log ?? first) - ENTRY_LOG)
        return TOO_MANY;
    }
    for (const { push, log, isPeak } of entries.slice(0, MOST_ENTRIES)) {
      if (solver.spent > BUDGET) return OVER_BUDGET;
      const isLost = (response: Response): boolean => isHopeless(isLevel ? goal : push, isLevel, response, routes[0]);
      const pushed = yield* solver.reach(push, free, { isHopeless: isLost, budget });
      const start = routeOf(push, "cause" in pushed ? pushed.last : pushed);
      if (isLost(start.response)) continue;
      if (!isPeak && !("cause" in pushed)) posts.push({ post: start, goal });
      else if (!isPeak || "cause" in (yield* seek(start, { budget })))
        // A push that broke off bounds the log, which is otherwise known only as it was foreseen.
        unserved = Math.max(unserved, "cause" in pushed ? Math.min(log, start.log) : start.log);
    }

    const directions = directionsOf(piece, solver);
    // Without interaction the entries leave little to find, so the other guesses are followed only while they are likely.
    const isMapped =
      entries.length > 0 &&
      routes.some((route) => route.goal === goal) &&
      !directions.some(({ interacts }) => interacts);
    const options = isMapped ? { ...unlessHopeless, budget } : { budget };
    const starts = [free];
    for (const direction of directions) {
      if (solver.spent > BUDGET) return OVER_BUDGET;
      const pushed = yield* pushedStarts(goal, isLevel, direction, { solver, free, options });
      starts.push(...pushed.starts.filter((start) => !isMapped || logInside(goal, start) >= leastLog(routes[0])));
      if (pushed.miss) misses.push({ ...pushed.miss, goal, isLevel });
    }
    let miss: Shortfall | undefined;
    for (const start of starts) {
      if (solver.spent > BUDGET) return OVER_BUDGET;
      const found = yield* seek(
        start,
        start === free ? { ...unlessHopeless, ...(isMapped && { budget: budget / 10 }) } : { budget },
      );
      if (!("cause" in found)) continue;
      if (start === free) miss = found;
      else abandoned = Math.max(abandoned, logInside(goal, start));
    }
    if (miss && !routes.some((route) => route.goal === goal)) misses.push({ ...miss, goal, isLevel });
  }
  // A mixture that lacks a route gives a part of the answer, with a small error bar.
  const open = misses.find(({ goal, isLevel, last }) => !isHopeless(goal, isLevel, last.response, routes[0]));
  if (open) return open.cause;
  if (routes.length === 0) return "the observable is 0 wherever the search went";
  if (abandoned > routes[0].log - RIVAL_LOG) return "a path about as likely as the best route did not converge";
  if (unserved > routes[0].log - ENTRY_LOG) return "the observable has a likely part to which no route was found";
  // Two goals meet on a kink. Feedback must suit the side on which the weight falls more slowly.
  const pressure = ({ goal, multipliers }: Route): number => dot(multipliers, goal.constraints.map(width));
  const stationary = routes
    .filter((route) => route.log >= leastLog(routes[0]) && !isOutdone(route, routes, scales))
    .sort((a, b) => pressure(a) - pressure(b))
    .filter((route, i, kept) => !kept.slice(0, i).some((other) => isSame(route, other, scales)))
    .map((route) => ({ ...route, isOnRidge: posts.some(({ goal }) => goal === route.goal) }));
  const beside = posts.map(({ post }) => post).filter(({ log }) => log >= leastLog(routes[0]));
  return [...stationary, ...beside].sort((a, b) => b.log - a.log);
}
