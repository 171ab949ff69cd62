import type { Sliced } from "@girsanov/sde";
import { clamp, evenlySpaced, greatest, type Range } from "../../../math/numbers.js";
import { type CoarseSolution, type Equation, spacingOf } from "./equation.js";
import { logJointOf } from "./posterior.js";

const LEVELS = 11;
const LEVELS_IF_TIME_DEPENDENT = 33;
const LEAST_NODES = 48;
const MOST_NODES = 256;
/** Paths this far below the likeliest, in logs, do not matter. */
const NEGLIGIBLE = 12;
/** A coarse solve misjudges a route's action by up to this share. */
const ACTION_ERROR = 0.03;

/** p·v at one level, in logs. */
export function logOccupation(
  { logDensities, logValues }: Pick<CoarseSolution, "logDensities" | "logValues">,
  level: number,
): Float64Array {
  return logDensities[level].map((log, i) => log + logValues[level][i]);
}

export function tolerance(action: number): number {
  return NEGLIGIBLE + ACTION_ERROR * action;
}

/** Levels that crowd at both ends, where the start and the observable are sharp. */
function levelsOf({ model }: Equation): number[] {
  const shares = evenlySpaced({ min: 0, max: 1 }, model.readsTime ? LEVELS_IF_TIME_DEPENDENT : LEVELS);
  return shares.map((share) => model.horizon * share * (0.1 + 0.9 * share * (3 - 2 * share)));
}

/** `diffusion` is a guess of a, which sets the resolution. Returns `undefined` if a solver fails. */
export function* solveCoarsely(
  equation: Equation,
  { min, max }: Range,
  diffusion: number,
): Sliced<CoarseSolution | undefined> {
  const nodes = Math.ceil(
    clamp((2 * (max - min)) / Math.sqrt(diffusion * equation.model.horizon), LEAST_NODES, MOST_NODES),
  );
  const grid = { min, max, nodes };
  const times = levelsOf(equation);
  equation.model.countCoarseCells(nodes * times.length);
  const logValues = yield* equation.backward(grid, times);
  const logDensities = logValues && (yield* equation.forward(grid, times));
  if (!logValues || !logDensities) return undefined;

  const spacing = spacingOf(grid);
  const last = times.length - 1;
  const logOccupations = times.map((_, level) => logOccupation({ logDensities, logValues }, level));
  // A window may lie between the nodes, and the level before then stands in.
  if (greatest(logOccupations[last]) < greatest(logOccupations[last - 1]) - NEGLIGIBLE)
    logOccupations[last] = logOccupations[last - 1];
  const path = logOccupations.map((logs) => logs.indexOf(greatest(logs)));
  const final = logDensities[last];
  const action = greatest(final) - final[path[last]];
  const [before, after] = [Math.max(path[last] - 1, 0), Math.min(path[last] + 1, nodes - 1)];

  const start = equation.startPosterior(grid, logValues[0]);
  const logJoints = logJointOf(start);
  const leastJoint = greatest(logJoints) - tolerance(action);
  const points = start.nodes.filter((_, i) => logJoints[i] > leastJoint).map((r) => equation.startAt(r));
  for (const logs of logOccupations.slice(1)) {
    const least = greatest(logs) - tolerance(action);
    const matter = [...logs.keys()].filter((i) => logs[i] > least);
    if (matter.length > 0) points.push(min + spacing * matter[0], min + spacing * matter[matter.length - 1]);
  }
  if (points.length === 0) return undefined;

  const local = times.slice(1).map((t, k) => equation.coefficientsAt(t, min + spacing * path[k + 1]));
  const overTime = (values: number[]): number =>
    values.reduce((sum, value, k) => sum + value * (times[k + 1] - times[k]), 0);
  const variance = overTime(local.map(({ diffusion }) => diffusion));
  const blur = equation.leastDiffusion(grid) * times[last];
  return {
    equation,
    grid,
    times,
    logDensities,
    logValues,
    start,
    occupied: { min: Math.min(...points), max: Math.max(...points) },
    end: min + spacing * path[last],
    action,
    steepness: Math.abs(final[after] - final[before]) / ((after - before) * spacing),
    diffusion: variance / times[last],
    advection: overTime(local.map(({ drift }) => Math.abs(drift))) / Math.sqrt(Math.max(variance, blur)),
  };
}
