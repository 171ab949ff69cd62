import { apply, differentiate, type Expr, namesIn, number, variable } from "@girsanov/model/formula";
import type { Sliced } from "@girsanov/sde";
import type { Piece } from "../instanton/pieces.js";
import { type Goal, type Smooth, smooth, withSoftLogs } from "./goals.js";
import { outputNames } from "./population.js";
import type { ReachOptions, Shortfall, Solution, Solver } from "./solver.js";
import type { Response } from "./sweep.js";
import { dot, norm } from "./vectors.js";

/** A stationary way to the event. */
export interface Route extends Solution {
  readonly goal: Goal;
  /** The log of its part of the observable's mean, without a prefactor. */
  readonly log: number;
}

/** A route is dropped if its log falls this far below the best, plus a part of the best's action for the grid's error. */
const [NEGLIGIBLE_LOG, GRID_ERROR] = [10, 0.1];
/** The sites times steps that the whole search may visit, and the sweeps for each stage of a detour. */
const [BUDGET, DETOUR_SWEEPS] = [6e7, 400];

export function routeOf(goal: Goal, solution: Solution): Route {
  const { outputs, action } = solution.response;
  return { ...solution, goal, log: solution.sweep.population.particles * (goal.gain.value(outputs) - action) };
}

/** How far along an output, in its scales, the first point inside the piece lies. */
function rayLength(goal: Goal, origin: Float64Array, index: number, step: number): number | undefined {
  const point = origin.slice();
  for (let length = 0.05; length < 200; length *= 1.1) {
    point[index] = origin[index] + length * step;
    if (goal.constraints.every(({ value }) => value(point) > 0)) return length;
  }
  return undefined;
}

/**
 * Constraints that push one output up or down first, to find routes that the gradient does not point to. A piece
 * that is linear in the only moment has none. With more moments, one that is not watched may break a symmetry.
 */
function detours(piece: Piece, goal: Goal, solver: Solver, free: Solution): Expr[] {
  const { drift, variance } = solver.population;
  const names = outputNames(solver.population);
  const formulas = [piece.logWeight, ...piece.constraints];
  const [origin, scales] = [free.response.outputs, solver.scales(free)];
  return names.flatMap((name, i) => {
    const isCurved = formulas.some((formula) => differentiate(formula, name).op !== "number");
    const isWatched = formulas.some((formula) => namesIn(formula).has(name));
    const isFelt = [drift, variance].some((formula) => namesIn(formula).has(name));
    if (!isCurved && (isWatched || !isFelt)) return [];
    const isInside = goal.constraints.every(({ value }) => value(origin) > 0);
    return [1, -1].map((sign) => {
      const length = (isInside ? undefined : rayLength(goal, origin, i, sign * scales[i])) ?? 1;
      return apply("mul", sign, apply("sub", variable(name), origin[i] + sign * length * scales[i]));
    });
  });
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
  const misses: (Shortfall & { goal: Goal; isLevel: boolean })[] = [];
  for (const { piece, goal, isLevel } of parts.sort((a, b) => a.distance - b.distance)) {
    if (isLevel && goal.gain.value(origin) === -Infinity) continue;
    // The weight may have no value outside the piece, so the path enters first.
    const stages = goal.constraints.length > 0 && !isLevel ? [{ ...goal, gain: none }, goal] : [goal];
    const pushes = detours(piece, goal, solver, free).map((push) => ({
      gain: none,
      constraints: [smooth(push, names)],
    }));
    let miss: Shortfall | undefined;
    for (const push of [undefined, ...pushes]) {
      if (solver.spent > BUDGET) return "the search for routes ran out of its budget";
      const options: ReachOptions = push
        ? { budget: DETOUR_SWEEPS * free.sweep.grid.steps * free.sweep.kernel.sites }
        : { isHopeless: (response) => isHopeless(goal, isLevel, response, routes[0]) };
      let solution: Solution | Shortfall = free;
      for (const stage of push ? [push, ...stages] : stages) {
        if (!("cause" in solution)) solution = yield* solver.reach(stage, solution, options);
      }
      if ("cause" in solution) {
        if (!push) miss = solution;
        continue;
      }
      const route = routeOf(goal, solution);
      if (!Number.isFinite(route.log)) continue;
      miss = undefined;
      if (!routes.some((other) => other.goal === goal && isSame(route, other, scales))) routes.push(route);
      routes.sort((a, b) => b.log - a.log);
    }
    if (miss) misses.push({ ...miss, goal, isLevel });
  }
  // A mixture that lacks a route gives a part of the answer, with a small error bar.
  const open = misses.find(({ goal, isLevel, last }) => !isHopeless(goal, isLevel, last, routes[0]));
  if (open) return open.cause;
  if (routes.length === 0) return "the observable is 0 wherever the search went";
  // Two goals meet on a kink. Feedback must suit the side on which the weight falls more slowly.
  const pressure = ({ goal, multipliers }: Route): number => dot(multipliers, goal.constraints.map(width));
  return routes
    .filter((route) => route.log >= leastLog(routes[0]) && !isOutdone(route, routes, scales))
    .sort((a, b) => pressure(a) - pressure(b))
    .filter((route, i, kept) => !kept.slice(0, i).some((other) => isSame(route, other, scales)))
    .sort((a, b) => b.log - a.log);
}
