import { rootTimes } from "../../../assembly/time-axis.js";
import { evenlySpaced, greatest, type Range } from "../../../math/numbers.js";
import { tolerance } from "../line/coarse.js";
import type { CoarseSolution } from "../line/equation.js";
import { logJointOf } from "../line/posterior.js";
import type { BarrierEquation } from "./equation.js";

/** A coarse solution with more steps has more nodes too. */
const NODES_PER_SUBSTEP = 64;
const [LEVELS, LEVELS_IF_TIME_DEPENDENT, LEAST_LEVELS] = [24, 48, 10];
/** A level costs about this part of one of the usual solver. */
const RELATIVE_COST = 0.2;

/** One node at one level of one phase, under the optimal control. */
interface Occupation {
  /** The time that paths spend there. */
  readonly time: number;
  readonly drift: number;
  readonly diffusion: number;
  readonly slope: number;
}

/** The |∂ log v| and a at which paths spend half their cost ∫u²dt on weaker shifts. */
function medianByCost(occupations: readonly Occupation[]): Pick<Occupation, "slope" | "diffusion"> | undefined {
  const square = ({ slope, diffusion }: Occupation): number => slope * slope * diffusion;
  let left = occupations.reduce((sum, occupation) => sum + occupation.time * square(occupation), 0) / 2;
  return [...occupations]
    .sort((a, b) => square(a) - square(b))
    .find((occupation) => (left -= occupation.time * square(occupation)) <= 0);
}

/**
 * A coarse solution in both directions, or `undefined` if v is 0 at the start. Its `logDensities` are the masses in the
 * fullest open phase, and its `steepness` and `diffusion` are those of `medianByCost`.
 */
export function solveBarriersCoarsely(equation: BarrierEquation, range: Range): CoarseSolution | undefined {
  const { model, family } = equation;
  const grid = { min: range.min, max: range.max, nodes: NODES_PER_SUBSTEP * family.substeps };
  const count = (model.readsTime || family.barriersMove ? LEVELS_IF_TIME_DEPENDENT : LEVELS) / family.deadlines.length;
  const { times } = rootTimes(family.deadlines, Math.max(Math.ceil(count), LEAST_LEVELS));
  model.countCoarseCells(RELATIVE_COST * grid.nodes * times.length);
  const logValues = equation.backward(grid, times);
  const start = equation.startPosterior(grid, logValues[0]);
  const masses = Number.isFinite(start.logMean) && equation.masses(grid, times, 2 * family.substeps);
  if (!masses) return undefined;

  const action = Math.max(equation.terminal.greatestLog(grid) - start.logMean, 0);
  const logJoints = logJointOf(start);
  const leastJoint = greatest(logJoints) - tolerance(action);
  const points = start.nodes.filter((_, i) => logJoints[i] > leastJoint).map((r) => equation.startAt(r));
  const [y, chainsAt] = [evenlySpaced(grid, grid.nodes), equation.chainsOn(grid)];
  const occupations: Occupation[] = [];
  for (let level = 1; level < times.length; level++) {
    const [t, dt] = [(times[level - 1] + times[level]) / 2, times[level] - times[level - 1]];
    const [drift, diffusion] = model.coefficients(t, y, equation.parameters);
    const chains = chainsAt(t);
    const logOccupations = chains.map(({ phase }) =>
      masses[level][phase].map((log, i) => log + equation.logValues[level][phase][i]),
    );
    // The two directions err differently, so p·v may peak above its total.
    const peak = greatest(logOccupations.map(greatest));
    const least = Math.min(peak, start.logMean) - tolerance(action);
    if (peak < start.logMean - 2 * tolerance(action) - action / 2) continue;
    chains.forEach((chain, k) => {
      const slopes = chain.slopes(equation.logValues[level][chain.phase]);
      logOccupations[k].forEach((log, i) => {
        if (!(log > Math.max(least, peak - 2 * tolerance(action)))) return;
        points.push(y[i]);
        const time = dt * Math.exp(log - Math.max(peak, start.logMean));
        if (level < times.length - 1 && Number.isFinite(slopes[i]))
          occupations.push({ time, drift: drift[i], diffusion: diffusion[i], slope: Math.abs(slopes[i]) });
      });
    });
  }
  const typical = medianByCost(occupations);
  const total = (of: (occupation: Occupation) => number): number =>
    occupations.reduce((sum, occupation) => sum + occupation.time * of(occupation), 0);
  return {
    equation,
    grid,
    times,
    logDensities: masses.map((phases) => phases[0].map((_, i) => greatest(phases.map((logs) => logs[i])))),
    logValues,
    start,
    occupied: { min: -greatest(points.map((point) => -point)), max: greatest(points) },
    end: equation.startAt(0),
    action,
    steepness: typical?.slope ?? 0,
    diffusion: typical?.diffusion ?? 0,
    advection: total(({ drift }) => Math.abs(drift)) / Math.sqrt(total(({ diffusion }) => diffusion)) || 0,
  };
}
