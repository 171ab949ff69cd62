// One state, and a question with `ever`, or with a factor exp(∫c dt), for which these are Feynman–Kac equations with the
// potential c. A phase S is the set of barriers that the path has hit, and each has its own
//
//     ∂ₜv_S + b·∂v_S + ½a·∂²v_S + c·v_S = 0,    v_S(T, ·) = |G(·, S)|,    v_S = v_{S ∪ {j}} beyond a further barrier j.
//
// The shift is σ·∂log v_S in the path's own phase. The equations are solved by the birth–death chain of pde-fd. Random
// parameters and starts are treated as in `line`, whose searches run on these equations too.

import type { Problem } from "@girsanov/model/formula";
import type { Sliced } from "@girsanov/sde";
import { hasNoise } from "../../../analysis/formulas.js";
import { rootTimes } from "../../../assembly/time-axis.js";
import { clamp, hull } from "../../../math/numbers.js";
import type { ParameterLine } from "../line/directions.js";
import { domainOf } from "../line/domain.js";
import type { CoarseSolution, Equation } from "../line/equation.js";
import { indexPosterior, occupiedRanges, solveAlongIndex, solveFinely } from "../line/fine.js";
import { drawsAt, highest } from "../line/line-search.js";
import { LineModel } from "../line/model.js";
import { modeOf } from "../line/posterior.js";
import { searchFamily } from "../line/search.js";
import { coarseSolutionsAlong } from "../line/solve.js";
import { tiltOf } from "../line/tilt.js";
import { DIVERGED, type GridSolver, type RouteControl } from "../solver.js";
import { findBarrierDomain } from "./domain.js";
import { type BarrierEquation, BarrierFamily } from "./equation.js";
import { refined, type Resolution } from "./resolution.js";
import { type BarrierRoute, barrierShifts } from "./shift.js";

const MOST_FLAGS = 2;
/** The second serves where G is so steep that a coarse solve overshoots, and the domain never settles. */
const COARSE_SUBSTEPS = [2, 12];
const [LEAST_NODES, MOST_NODES] = [256, 1500];
const [LEVELS, LEVELS_IF_TIME_DEPENDENT, LEAST_LEVELS] = [64, 160, 24];
/** The further levels with which the shift follows the cycles of a forcing. */
const MOST_FORCED_LEVELS = 1500;
const [FIRST_INDEX_NODES, MOST_INDEX_NODES] = [7, 15];
/** The nodes times the steps of all fine solves. */
const MOST_CELLS = 5e6;
/** With a potential, the resolution grows from this one until log E|G| changes by less than the tolerance. */
const FIRST_RESOLUTION = { nodes: LEAST_NODES, substeps: 2 };
const TOLERANCE = 0.03;
/** If a potential moves the log by more than this, the error of a sampled law alone may change it by a factor of 2. */
const MOST_LOG_IN_LAW = 10;
/** A prediction is only a rate if half the nodes and steps change its log by more than this. */
const MOST_CHANGE = 0.5;
/** With a change beyond this, neither the rate nor the shifts can be believed. */
const UNRESOLVED_CHANGE = 20;

const NOT_FOUND =
  "No path was seen to make the observable other than zero, with a chance above 1e-290. " +
  "Check that the event can happen.";
const OUT_OF_RANGE =
  "The observable is zero wherever a path was seen to go, or its mean varies by more than 1e290 with the state. " +
  "Check that it can be other than zero.";
const UNRESOLVED = "The event is too rare, or the drift too strong, for the finest grid.";

export function barrierRefusal(problem: Problem): string | undefined {
  const { length } = problem.flags;
  if (length > MOST_FLAGS) return `it watches up to ${MOST_FLAGS} barriers, and the question has ${length}`;
  return hasNoise(problem) ? undefined : "the question has `ever`, and the path has no noise";
}

/** The resolution that the coarse solution suggests without a potential, for a budget that is shared by `solves`. */
function resolutionFor(main: CoarseSolution, width: number, levels: number, solves: number): Resolution {
  const { action, steepness, diffusion, advection, equation } = main;
  // log v errs by about the action times the square of its change over a cell or a step.
  const fineness = Math.sqrt(4 + action / 2);
  const driftOverNoise = advection / Math.sqrt(diffusion * equation.model.horizon) || 0;
  const wantedNodes = clamp(1.5 * fineness * Math.max(steepness, driftOverNoise) * width, LEAST_NODES, MOST_NODES);
  const wantedSteps = 100 + fineness * (action + 4 * advection);
  const excess = Math.sqrt(Math.max((wantedNodes * wantedSteps * solves) / MOST_CELLS, 1));
  const nodes = Math.ceil(Math.max(wantedNodes / excess, LEAST_NODES));
  return { nodes, substeps: 2 * Math.ceil(Math.min(wantedSteps / excess, MOST_CELLS / nodes) / (2 * levels)) };
}

function* solveRoute(model: LineModel, main: CoarseSolution, line?: ParameterLine): Sliced<BarrierRoute> {
  const ranges = line ? occupiedRanges(line.points) : [];
  const covering = line ? yield* coarseSolutionsAlong(line, ranges) : [main];
  const { min, max } = hull(covering.map(domainOf));
  const { steepness, diffusion } = main;
  const { potential } = model.problem;
  const { deadlines, barriersMove } = main.equation.family as BarrierFamily;

  const usualLevels = model.readsTime || barriersMove ? LEVELS_IF_TIME_DEPENDENT : LEVELS;
  const forcedLevels = line ? 0 : Math.min(model.forcing.length, MOST_FORCED_LEVELS);
  const wantedLevels = usualLevels * (line ? 0.5 : potential ? 2 : 1) + forcedLevels;
  const timeAxis = rootTimes(deadlines, Math.max(Math.ceil(wantedLevels / deadlines.length), LEAST_LEVELS));
  const { times } = timeAxis;
  const mostCells = MOST_CELLS / (line ? MOST_INDEX_NODES : 1);
  const { nodes, substeps } = potential
    ? yield* refined(main.equation as BarrierEquation, { min, max }, times, FIRST_RESOLUTION, {
        tolerance: TOLERANCE,
        mostCells,
      })
    : resolutionFor(main, max - min, times.length, line ? MOST_INDEX_NODES : 4);
  const grid = { min, max, nodes };

  const family = new BarrierFamily(model, findBarrierDomain, substeps);
  const atIndex = (s: number): Equation => family.equationAt(line ? drawsAt(s, line.direction) : main.equation.draws);
  const mesh = { grid, times, mostIndexNodes: MOST_INDEX_NODES };
  const solutions = line
    ? yield* solveAlongIndex(atIndex, ranges, FIRST_INDEX_NODES, mesh)
    : [yield* solveFinely(atIndex(0), 0, mesh)];
  const index = line && { direction: line.direction, posterior: indexPosterior(solutions) };

  const mode = index ? modeOf(index.posterior) : 0;
  const centre = solutions.reduce((best, solution) =>
    Math.abs(solution.s - mode) < Math.abs(best.s - mode) ? solution : best,
  );
  const halved = new BarrierFamily(model, findBarrierDomain, substeps / 2).equationAt(centre.equation.draws);
  const rough = yield* solveFinely(halved, centre.s, { grid: { min, max, nodes: grid.nodes >> 1 }, times });
  const change = centre.logMean - rough.logMean;
  // A potential's log grows with the horizon, and extrapolation leaves about the square of the relative change.
  const isResolved =
    Math.abs(change) < Math.max(MOST_CHANGE, potential ? 0.1 * Math.sqrt(Math.abs(centre.logMean)) : 0);
  return {
    solutions,
    index,
    // Richardson's extrapolation, for an error of second order.
    logMean: (index?.posterior.logMean ?? centre.logMean) + (isResolved ? change / 3 : 0),
    grid,
    timeAxis,
    typicalShift: steepness * Math.sqrt(diffusion),
    change: Math.abs(change),
    isResolved,
  };
}

/** The solution along each route to the event, or none. */
function* solveAll(model: LineModel, substeps: number): Sliced<BarrierRoute[]> {
  const found = yield* searchFamily(new BarrierFamily(model, findBarrierDomain, substeps));
  if (!found) return [];
  const routes = found.lines.length === 0 ? [yield* solveRoute(model, found.main)] : [];
  for (const line of found.lines) routes.push(yield* solveRoute(model, highest(line.points).coarse!, line));
  return routes.every(({ logMean }) => Number.isFinite(logMean)) ? routes : [];
}

export const solveWithBarriers: GridSolver = function* (problem, options, meter, tables) {
  const model = yield* LineModel.create(problem, options, meter);
  if (!model) return DIVERGED;
  let routes = yield* solveAll(model, COARSE_SUBSTEPS[0]);
  if (routes.length === 0) routes = yield* solveAll(model, COARSE_SUBSTEPS[1]);
  if (routes.length === 0) return problem.potential ? OUT_OF_RANGE : NOT_FOUND;
  if (routes.some(({ change }) => change > UNRESOLVED_CHANGE)) return UNRESOLVED;
  const isSwayedByLaw = ({ logMean }: BarrierRoute): boolean =>
    model.hasLaw && problem.potential !== undefined && Math.abs(logMean) > MOST_LOG_IN_LAW;
  const controls: RouteControl[] = [];
  for (const route of routes)
    controls.push({
      logMean: route.logMean,
      rateOnly: model.dropsDraws || isSwayedByLaw(route) || !route.isResolved,
      tilt: tiltOf(route, routes.length, tables),
      shifts: yield* barrierShifts(route, tables),
    });
  return controls;
};
