import { apply, type Expr, namesIn, number } from "@girsanov/model/formula";
import type { Sliced } from "@girsanov/sde";
import type { Piece } from "../../analysis/pieces.js";
import { dot } from "../../math/vectors.js";
import { directionsOf, pushedStarts } from "./axis-search.js";
import type { Continuation, FixedPoint, ReachOptions, Unreached } from "./continuation.js";
import {
  CANDIDATE_LOG,
  candidatesOf,
  type GaussianOutputs,
  gaussianOutputsOf,
  isCurvedInSeveral,
  MOST_CANDIDATES,
} from "./gaussian-search.js";
import { outputNames } from "./population.js";
import { isFeasible, scaleOf, type Smooth, smooth, type Subproblem, withSoftLogs } from "./subproblems.js";
import type { SweepResponse } from "./sweep.js";

/** A stationary point of a subproblem. */
export interface SystemRoute extends FixedPoint {
  readonly subproblem: Subproblem;
  /** The log of its part of the observable's mean, without a prefactor. */
  readonly log: number;
  /** Whether other routes line a ridge of its subproblem, so that it may be a saddle there without harm. */
  readonly isOnRidge?: boolean;
}

/** A route is dropped if its log falls this far below the best, plus a part of the best's action for the grid's error. */
const [LOG_MARGIN, GRID_ERROR] = [10, 0.1];
/** What the sweeps of the whole search may cost, and the sweeps for each push of an output. */
const [BUDGET, PUSH_SWEEPS] = [6e7, 1000];
/** A start that leads to no route spoils the search if its own log is this near the best. */
export const COMPARABLE_LOG = 2;
const OVER_BUDGET = "the search for routes ran out of its budget";
const TOO_MANY = `the observable needs more than ${MOST_CANDIDATES} routes, as a continuum of them may`;

export function routeOf(subproblem: Subproblem, solution: FixedPoint): SystemRoute {
  const { outputs, action } = solution.response;
  const log = solution.sweep.population.particles * (subproblem.reward.value(outputs) - action);
  return { ...solution, subproblem, log };
}

/** The log of any solution that meets the constraints, and −∞ for one that does not. */
function logInside(subproblem: Subproblem, solution: FixedPoint): number {
  const { log } = routeOf(subproblem, solution);
  return isFeasible(subproblem, solution.response.outputs) && Number.isFinite(log) ? log : -Infinity;
}

function isSame(a: FixedPoint, b: FixedPoint, scales: Float64Array): boolean {
  const close = (x: Float64Array, y: Float64Array): boolean => x.every((v, j) => Math.abs(v - y[j]) < 0.02 * scales[j]);
  return close(a.response.outputs, b.response.outputs) && a.path.m.every((m, k) => close(m, b.path.m[k]));
}

/** Whether the route only touches the edge of another subproblem, which is as good there and has a better route. */
function isDominated(route: SystemRoute, others: readonly SystemRoute[], scales: Float64Array): boolean {
  const y = route.response.outputs;
  const slack = (formula: Smooth): number => 1e-3 * scaleOf(formula, y, scales);
  return others.some(
    ({ subproblem, log }) =>
      subproblem !== route.subproblem &&
      log > route.log &&
      subproblem.constraints.every((constraint) => constraint.value(y) >= -slack(constraint)) &&
      subproblem.reward.value(y) >= route.subproblem.reward.value(y) - 2 * slack(subproblem.reward) &&
      !others.some((other) => other.subproblem === subproblem && isSame(other, route, scales)),
  );
}

/** The log below which a route does not matter beside the best. */
function leastLog(best: SystemRoute): number {
  return best.log - LOG_MARGIN - GRID_ERROR * best.sweep.population.particles * best.response.action;
}

/** Whether a path that has come this far into a subproblem can no longer matter. */
function isNegligible(subproblem: Subproblem, isEvent: boolean, response: SweepResponse, best?: SystemRoute): boolean {
  if (!best) return false;
  const { outputs, action } = response;
  const { particles } = best.sweep.population;
  const reward = subproblem.reward.value(outputs);
  if (isEvent) return particles * (reward - action) < leastLog(best);
  // A weight may still grow further on, so the action must be far greater too.
  const bestReward = best.subproblem.reward.value(best.response.outputs);
  const mostLog = particles * ((reward > bestReward ? reward : bestReward) - action);
  return action > 4 * best.response.action + 1 && mostLog < leastLog(best);
}

/** The routes that matter, likeliest first, or why a part of the observable that may matter has none. */
export function* findRoutes(
  pieces: readonly Piece[],
  solver: Continuation,
  uncontrolled: FixedPoint,
): Sliced<SystemRoute[] | string> {
  const { particles } = solver.population;
  const names = outputNames(solver.population);
  const [origin, scales] = [uncontrolled.response.outputs, solver.scales(uncontrolled)];
  const none = smooth(number(0), names);
  const width = (formula: Smooth): number => scaleOf(formula, origin, scales);
  const softness = (argument: Expr): number => (0.2 * width(smooth(argument, names))) / Math.sqrt(particles);
  const parts = pieces.map((piece) => {
    const constraints = piece.constraints.map((constraint) => smooth(constraint, names));
    const reward = smooth(apply("div", withSoftLogs(piece.logWeight, softness), particles), names);
    const distance = Math.max(0, ...constraints.map((c) => Math.min(-c.value(origin) / width(c), 1e9) || 0));
    // An event is a piece of constant weight.
    return { piece, subproblem: { reward, constraints }, distance, isEvent: namesIn(piece.logWeight).size === 0 };
  });

  const routes: SystemRoute[] = [];
  let abandoned = -Infinity;
  /** Paths to the points of a subproblem's ridges, which are not stationary. */
  const ridgeRoutes: { route: SystemRoute; subproblem: Subproblem }[] = [];
  let gaussian: GaussianOutputs | undefined;
  /** The log of the likeliest candidate that was left without a route. */
  let unserved = -Infinity;
  const misses: (Unreached & { subproblem: Subproblem; isEvent: boolean })[] = [];
  for (const { piece, subproblem, isEvent } of parts.sort((a, b) => a.distance - b.distance)) {
    if (isEvent && subproblem.reward.value(origin) === -Infinity) continue;
    // The weight may have no value outside the piece, so the path enters first.
    const stages =
      subproblem.constraints.length > 0 && !isEvent ? [{ ...subproblem, reward: none }, subproblem] : [subproblem];
    const budget = PUSH_SWEEPS * uncontrolled.sweep.cost;
    /** Solves the subproblem from a start, and keeps the route if it is new. */
    const seek = function* (start: FixedPoint, options: ReachOptions): Sliced<SystemRoute | Unreached> {
      let solution: FixedPoint | Unreached = start;
      for (const stage of logInside(subproblem, start) > -Infinity && start !== uncontrolled ? [subproblem] : stages) {
        if (!("cause" in solution)) solution = yield* solver.reach(stage, solution, options);
      }
      if ("cause" in solution) return solution;
      const route = routeOf(subproblem, solution);
      const isKnown = routes.some((other) => other.subproblem === subproblem && isSame(route, other, scales));
      if (Number.isFinite(route.log) && !isKnown) routes.push(route);
      routes.sort((a, b) => b.log - a.log);
      return route;
    };
    const unlessNegligible: ReachOptions = {
      isNegligible: (response) => isNegligible(subproblem, isEvent, response, routes[0]),
    };

    const candidates = isCurvedInSeveral(piece, names)
      ? yield* candidatesOf(subproblem, (gaussian ??= yield* gaussianOutputsOf(solver, uncontrolled)), solver)
      : [];
    if (candidates.length > MOST_CANDIDATES) {
      const [first, ...rest] = candidates.map(({ log }) => log);
      if (Math.max(...rest.slice(MOST_CANDIDATES - 1)) > Math.max(first, routes[0]?.log ?? first) - CANDIDATE_LOG)
        return TOO_MANY;
    }
    for (const { push, log, isPeak } of candidates.slice(0, MOST_CANDIDATES)) {
      if (solver.spent > BUDGET) return OVER_BUDGET;
      const isLost = (response: SweepResponse): boolean =>
        isNegligible(isEvent ? subproblem : push, isEvent, response, routes[0]);
      const pushed = yield* solver.reach(push, uncontrolled, { isNegligible: isLost, budget });
      const start = routeOf(push, "cause" in pushed ? pushed.last : pushed);
      if (isLost(start.response)) continue;
      if (!isPeak && !("cause" in pushed)) ridgeRoutes.push({ route: start, subproblem });
      else if (!isPeak || "cause" in (yield* seek(start, { budget })))
        // A push that broke off bounds the log, which is otherwise known only as it was foreseen.
        unserved = Math.max(unserved, "cause" in pushed ? Math.min(log, start.log) : start.log);
    }

    const directions = directionsOf(piece, solver);
    // Without interaction the candidates leave little to find, so other starts are followed only while likely.
    const isCovered =
      candidates.length > 0 &&
      routes.some((route) => route.subproblem === subproblem) &&
      !directions.some(({ interacts }) => interacts);
    const options = isCovered ? { ...unlessNegligible, budget } : { budget };
    const starts = [uncontrolled];
    for (const direction of directions) {
      if (solver.spent > BUDGET) return OVER_BUDGET;
      const pushed = yield* pushedStarts(subproblem, isEvent, direction, { solver, uncontrolled, options });
      const likely = pushed.starts.filter((start) => !isCovered || logInside(subproblem, start) >= leastLog(routes[0]));
      starts.push(...likely);
      if (pushed.miss) misses.push({ ...pushed.miss, subproblem, isEvent });
    }
    const whileLikely = { ...unlessNegligible, ...(isCovered && { budget: budget / 10 }) };
    let miss: Unreached | undefined;
    for (const start of starts) {
      if (solver.spent > BUDGET) return OVER_BUDGET;
      const found = yield* seek(start, start === uncontrolled ? whileLikely : { budget });
      if (!("cause" in found)) continue;
      if (start === uncontrolled) miss = found;
      else abandoned = Math.max(abandoned, logInside(subproblem, start));
    }
    if (miss && !routes.some((route) => route.subproblem === subproblem)) misses.push({ ...miss, subproblem, isEvent });
  }
  // A mixture that lacks a route gives a part of the answer, with a small error bar.
  for (const { subproblem, isEvent, last, cause } of misses)
    if (!isNegligible(subproblem, isEvent, last.response, routes[0])) return cause;
  if (routes.length === 0) return "the observable is 0 wherever the search went";
  if (abandoned > routes[0].log - COMPARABLE_LOG) return "a path about as likely as the best route did not converge";
  if (unserved > routes[0].log - CANDIDATE_LOG) return "the observable has a likely part to which no route was found";
  // Two subproblems meet on a kink. Feedback must suit the side on which the weight falls more slowly.
  const multiplierSize = ({ subproblem, multipliers }: SystemRoute): number =>
    dot(multipliers, subproblem.constraints.map(width));
  const stationary = routes
    .filter((route) => route.log >= leastLog(routes[0]) && !isDominated(route, routes, scales))
    .sort((a, b) => multiplierSize(a) - multiplierSize(b))
    .filter((route, i, kept) => !kept.slice(0, i).some((other) => isSame(route, other, scales)))
    .map((route) => ({ ...route, isOnRidge: ridgeRoutes.some(({ subproblem }) => subproblem === route.subproblem) }));
  const beside = ridgeRoutes.map(({ route }) => route).filter(({ log }) => log >= leastLog(routes[0]));
  return [...stationary, ...beside].sort((a, b) => b.log - a.log);
}
