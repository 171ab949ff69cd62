import { apply, differentiate, type Expr, namesIn, number, variable } from "@girsanov/model/formula";
import type { Sliced } from "@girsanov/sde";
import type { Piece } from "../instanton/pieces.js";
import { type Goal, smooth, withSoftLogs } from "./goals.js";
import { outputNames } from "./population.js";
import { EXHAUSTED, type Solution, type Solver, STALLED } from "./solver.js";
import { norm } from "./vectors.js";

/** A stationary way to the event. */
export interface Route extends Solution {
  readonly goal: Goal;
  /** The log of its part of the observable's mean, without a prefactor. */
  readonly log: number;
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

/** Every distinct route that the guesses lead to, and why some pieces have none. */
export function* findRoutes(
  pieces: readonly Piece[],
  solver: Solver,
  free: Solution,
): Sliced<{ routes: Route[]; misses: string[] }> {
  const { particles } = solver.population;
  const names = outputNames(solver.population);
  const [origin, scales] = [free.response.outputs, solver.scales(free)];
  const none = smooth(number(0), names);
  const softness = (argument: Expr): number => {
    const gradient = smooth(argument, names).gradient(origin);
    return (0.2 * norm(gradient.map((value, i) => value * scales[i]))) / Math.sqrt(particles);
  };
  const routes: Route[] = [];
  const misses: string[] = [];
  for (const piece of pieces) {
    const constraints = piece.constraints.map((constraint) => smooth(constraint, names));
    const gain = smooth(apply("div", withSoftLogs(piece.logWeight, softness), particles), names);
    const goal = { gain, constraints };
    // The weight may have no value outside the piece, so the path enters first.
    const stages = constraints.length > 0 && namesIn(piece.logWeight).size > 0 ? [{ gain: none, constraints }] : [];
    const pushes = detours(piece, goal, solver, free).map((push) => [
      { gain: none, constraints: [smooth(push, names)] },
    ]);
    let cause: string | undefined = STALLED;
    for (const push of [[], ...pushes]) {
      let solution: Solution | string = free;
      for (const stage of [...push, ...stages, goal]) {
        if (typeof solution !== "string") solution = yield* solver.reach(stage, solution);
      }
      if (typeof solution === "string") {
        if (push.length === 0) cause = solution;
        continue;
      }
      cause = undefined;
      const { outputs, action } = solution.response;
      const route = { ...solution, goal, log: particles * (gain.value(outputs) - action) };
      const twin = routes.findIndex((other) => isSame(route, other, scales));
      if (twin < 0 && Number.isFinite(route.log)) routes.push(route);
    }
    if (cause) misses.push(cause);
  }
  if (solver.exhausted) misses.unshift(EXHAUSTED);
  return { routes: routes.sort((a, b) => b.log - a.log), misses };
}
