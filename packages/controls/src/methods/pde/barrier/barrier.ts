// One state, and a question with `ever`. A phase S is the set of barriers that the path has hit, and each has its own
//
//     ∂ₜv_S + b·∂v_S + ½a·∂²v_S = 0,    v_S(T, ·) = |G(·, S)|,    v_S = v_{S ∪ {j}} on and beyond a further barrier j.
//
// The shift is σ·∂log v_S in the path's own phase. The equations are solved by the birth–death chain of pde-fd. Random
// parameters and starts are treated as in `line`, whose searches run on these equations too.

import { rootTimes } from "../../../assembly/time-axis.js";
import { tiltOf } from "../line/tilt.js";
import { DIVERGED, type Solver } from "../solver.js";
import { exploreBarriers } from "./domain.js";
import type { Problem } from "@girsanov/model/formula";
import type { Sliced } from "@girsanov/sde";
import { hasNoise } from "../../../analysis/formulas.js";
import { modeOf } from "../line/posterior.js";
import type { Line } from "../line/directions.js";
import { domainOf } from "../line/domain.js";
import { Model } from "../line/model.js";
import { clamp, hull } from "../../../math/numbers.js";
import { drawsAt, highest } from "../line/line-search.js";
import { overview } from "../line/search.js";
import type { Slice, Survey } from "../line/equation.js";
import { surveysAlong } from "../line/solve.js";
import { indexDensity, occupiedRanges, solveLayer, solveStack } from "../line/fine.js";
import { barrierShifts, type BarrierSolution } from "./shift.js";
import { BarrierFamily } from "./equation.js";

const MOST_FLAGS = 2;
/** The second serves where G is so steep that a coarse solve overshoots, and the domain never settles. */
const SURVEY_SUBSTEPS = [2, 12];
const [LEAST_NODES, MOST_NODES] = [256, 1500];
const [LEVELS, LEVELS_IF_TIME_DEPENDENT, LEAST_LEVELS] = [64, 160, 24];
const [FIRST_SLICES, MOST_SLICES] = [7, 15];
/** The nodes times the steps of all fine solves. */
const MOST_CELLS = 5e6;
/** A prediction is only a rate if half the nodes and steps change its log by more than this. */
const MOST_CHANGE = 0.5;
/** With a change beyond this, neither the rate nor the shifts can be believed. */
const HOPELESS_CHANGE = 20;

const NOT_FOUND =
  "No path was seen to make the observable other than zero, with a chance above 1e-290. " +
  "Check that the event can happen, or choose another control.";
const UNRESOLVED = "The event is too rare, or the drift too strong, for the finest grid. Choose another control.";

export function barrierRefusal(problem: Problem): string | undefined {
  const { length } = problem.flags;
  if (length > MOST_FLAGS) return `it watches up to ${MOST_FLAGS} barriers, and the question has ${length}`;
  return hasNoise(problem) ? undefined : "the question has `ever`, and the path has no noise";
}

function* solveFinely(model: Model, main: Survey, line?: Line): Sliced<BarrierSolution> {
  const ranges = line ? occupiedRanges(line.probes) : [];
  const surveys = line ? yield* surveysAlong(line, ranges) : [main];
  const { min, max } = hull(surveys.map(domainOf));
  const { action, steepness, diffusion, travel } = main;
  const { deadlines, barriersMove } = main.slice.family as BarrierFamily;

  const wantedLevels = (model.namesTime || barriersMove ? LEVELS_IF_TIME_DEPENDENT : LEVELS) / (line ? 2 : 1);
  const clock = rootTimes(deadlines, Math.max(Math.ceil(wantedLevels / deadlines.length), LEAST_LEVELS));
  const { times } = clock;
  // log v errs by about the action times the square of its change over a cell or a step.
  const fineness = Math.sqrt(4 + action / 2);
  const driftOverNoise = travel / Math.sqrt(diffusion * model.horizon) || 0;
  const wantedNodes = clamp(
    1.5 * fineness * Math.max(steepness, driftOverNoise) * (max - min),
    LEAST_NODES,
    MOST_NODES,
  );
  const wantedSteps = 100 + fineness * (action + 4 * travel);
  const excess = Math.sqrt(Math.max((wantedNodes * wantedSteps * (line ? MOST_SLICES : 4)) / MOST_CELLS, 1));
  const grid = { min, max, nodes: Math.ceil(Math.max(wantedNodes / excess, LEAST_NODES)) };
  const halfSubsteps = Math.ceil(Math.min(wantedSteps / excess, MOST_CELLS / grid.nodes) / (2 * times.length));

  const family = new BarrierFamily(model, exploreBarriers, 2 * halfSubsteps);
  const sliceAt = (s: number): Slice => family.slice(line ? drawsAt(s, line.direction) : main.slice.draws);
  const mesh = { grid, times, mostSlices: MOST_SLICES };
  const layers = line ? yield* solveStack(sliceAt, ranges, FIRST_SLICES, mesh) : [solveLayer(sliceAt(0), 0, mesh)];
  const index = line && { direction: line.direction, density: indexDensity(layers) };
  yield;

  const mode = index ? modeOf(index.density) : 0;
  const centre = layers.reduce((best, layer) => (Math.abs(layer.s - mode) < Math.abs(best.s - mode) ? layer : best));
  const halved = new BarrierFamily(model, exploreBarriers, halfSubsteps).slice(centre.slice.draws);
  const rough = solveLayer(halved, centre.s, { grid: { min, max, nodes: grid.nodes >> 1 }, times });
  const change = centre.logMean - rough.logMean;
  const isResolved = Math.abs(change) < MOST_CHANGE;
  return {
    layers,
    index,
    // Richardson's extrapolation, for an error of second order.
    logMean: (index?.density.logMean ?? centre.logMean) + (isResolved ? change / 3 : 0),
    grid,
    clock,
    typicalShift: steepness * Math.sqrt(diffusion),
    change: Math.abs(change),
  };
}

/** The solution along each way to the event, or none. */
function* solveAll(model: Model, substeps: number): Sliced<BarrierSolution[]> {
  const found = yield* overview(new BarrierFamily(model, exploreBarriers, substeps));
  if (!found) return [];
  const solutions = found.lines.length === 0 ? [yield* solveFinely(model, found.main)] : [];
  for (const line of found.lines) solutions.push(yield* solveFinely(model, highest(line.probes).survey!, line));
  return solutions.every(({ logMean }) => Number.isFinite(logMean)) ? solutions : [];
}

export const solveWithBarriers: Solver = function* (problem, options, meter, tables) {
  const model = yield* Model.create(problem, options, meter);
  if (!model) return DIVERGED;
  let routes = yield* solveAll(model, SURVEY_SUBSTEPS[0]);
  if (routes.length === 0) routes = yield* solveAll(model, SURVEY_SUBSTEPS[1]);
  if (routes.length === 0) return NOT_FOUND;
  if (routes.some(({ change }) => change > HOPELESS_CHANGE)) return UNRESOLVED;
  return routes.map((route) => ({
    logMean: route.logMean,
    rateOnly: model.dropsDraws || !(route.change < MOST_CHANGE),
    tilt: tiltOf(route, routes.length, tables),
    shifts: barrierShifts(route, tables),
  }));
};
