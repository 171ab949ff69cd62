// One state, y, which is x or log|x|, perhaps in a frame that moves with the drift. At fixed random parameters,
//
//     ∂ₜV + b·∂V + ½a·(∂²V + (∂V)²) = 0,    V(T, ·) = log|G|     gives V = log v, and the shift σ·∂V;
//     ∂ₜp = −∂(b·p) + ½∂²(a·p)                                   gives the density p of uncontrolled paths.
//
// Paths that are weighted by |G| have a density in proportion to p·v, so coarse solutions of both equations tell where
// the grid must lie. The initial draws are standard normals, with the density φ. Those behind the parameters are reduced
// to one coordinate s, the parameter index, and the start's own to another, the start index r. The first equation is
// then solved finely at several s, and (s, r) is drawn from about its posterior, v(0, ·)·φ.

import type { Sliced } from "@girsanov/sde";
import { hasNoise } from "../../../analysis/formulas.js";
import { evenlySpaced } from "../../../math/numbers.js";
import { DIVERGED, type GridSolver, type RouteControl, UNSEEN, UNSOLVED } from "../solver.js";
import { everyOther, type FineSolution, solveFinely } from "./fine.js";
import { LineModel } from "./model.js";
import { searchCoarsely } from "./search.js";
import { lineShifts } from "./shift.js";
import { type LineRoute, solveRoutes } from "./solve.js";
import { tiltOf } from "./tilt.js";

/** Without noise, a mean this far below G, in logs, comes only from the solver's blur. No draw reaches it. */
const UNREACHABLE = 7000;
/** A prediction is only a rate if half the nodes and levels change its log by more, which is thrice its own error. */
const MOST_CHANGE = 1;
const NOTHING_FOUND = `${UNSEEN}, and that the start and the observable have finite values.`;

/** Whether a was raised somewhere, to what the grid can resolve. */
function isBlurred({ solutions: [{ equation }], mesh: { grid } }: LineRoute): boolean {
  const least = equation.leastDiffusion(grid);
  return evenlySpaced(grid, 9).some((y) => equation.coefficientsAt(equation.model.horizon, y).diffusion <= least);
}

/** Whether the solution that carries the most mass changes little on half the nodes and levels. */
function* isResolved({ solutions, mesh: { grid, times } }: LineRoute): Sliced<boolean> {
  const mass = ({ s, logMean }: FineSolution): number => logMean - 0.5 * s * s;
  const { equation, s, logMean } = solutions.reduce((a, b) => (mass(b) > mass(a) ? b : a));
  const rough = yield* solveFinely(equation, s, {
    grid: { ...grid, nodes: grid.nodes >> 1 },
    times: everyOther(times),
  });
  return Math.abs(logMean - rough.logMean) < MOST_CHANGE;
}

export const solveOnLine: GridSolver = function* (problem, options, meter, tables) {
  const model = yield* LineModel.create(problem, options, meter);
  if (!model) return DIVERGED;
  const found = yield* searchCoarsely(model);
  if (!found) return NOTHING_FOUND;
  const routes = yield* solveRoutes(found);
  const { equation, grid } = found.main;
  const isReached = ({ logMean }: LineRoute): boolean => logMean > equation.terminal.greatestLog(grid) - UNREACHABLE;
  if (!hasNoise(problem) && !routes.some(isReached)) return NOTHING_FOUND;
  if (routes.length === 0) return UNSOLVED;
  const controls: RouteControl[] = [];
  for (const route of routes) {
    const rateOnly = model.dropsDraws || isBlurred(route) || !(yield* isResolved(route));
    const tilt = tiltOf(route, routes.length, tables);
    controls.push({ logMean: route.logMean, rateOnly, tilt, shifts: lineShifts(route, tables) });
  }
  return controls;
};
