import { rootTimes } from "../../../assembly/time-axis.js";
import type { Survey } from "../line/equation.js";
import { logHeights } from "../line/posterior.js";
import { evenlySpaced, greatest, type Range } from "../../../math/numbers.js";
import { tolerance } from "../line/coarse.js";
import type { BarrierSlice } from "./equation.js";

/** A survey with more steps has more nodes too. */
const NODES_PER_SUBSTEP = 64;
const [LEVELS, LEVELS_IF_TIME_DEPENDENT, LEAST_LEVELS] = [24, 48, 10];
/** A level costs about this part of one of the usual solver. */
const RELATIVE_COST = 0.2;

/** One node at one level of one phase, under the optimal control. */
interface Visit {
  /** The time that paths spend there. */
  readonly time: number;
  readonly drift: number;
  readonly diffusion: number;
  readonly slope: number;
}

/** The |∂ log v| and a at which paths spend half their effort ∫u²dt on weaker shifts. */
function typicalEffort(visits: readonly Visit[]): Pick<Visit, "slope" | "diffusion"> | undefined {
  const square = ({ slope, diffusion }: Visit): number => slope * slope * diffusion;
  let left = visits.reduce((sum, visit) => sum + visit.time * square(visit), 0) / 2;
  return [...visits].sort((a, b) => square(a) - square(b)).find((visit) => (left -= visit.time * square(visit)) <= 0);
}

/**
 * A coarse solution in both directions, or `undefined` if v is 0 at the start. Its `logDensities` are the masses in the
 * fullest open phase, and its `steepness` and `diffusion` are those of the typical effort.
 */
export function surveyBarriers(slice: BarrierSlice, range: Range): Survey | undefined {
  const { model, family } = slice;
  const grid = { min: range.min, max: range.max, nodes: NODES_PER_SUBSTEP * family.substeps };
  const count = (model.namesTime || family.barriersMove ? LEVELS_IF_TIME_DEPENDENT : LEVELS) / family.deadlines.length;
  const { times } = rootTimes(family.deadlines, Math.max(Math.ceil(count), LEAST_LEVELS));
  model.countCoarseCells(RELATIVE_COST * grid.nodes * times.length);
  const logValues = slice.backward(grid, times);
  const start = slice.startDensity(grid, logValues[0]);
  const masses = Number.isFinite(start.logMean) && slice.masses(grid, times, 2 * family.substeps);
  if (!masses) return undefined;

  const action = Math.max(slice.terminal.ceiling(grid) - start.logMean, 0);
  const heights = logHeights(start);
  const leastHeight = greatest(heights) - tolerance(action);
  const points = start.nodes.filter((_, i) => heights[i] > leastHeight).map((r) => slice.startAt(r));
  const [y, chainsAt] = [evenlySpaced(grid, grid.nodes), slice.chainsOn(grid)];
  const visits: Visit[] = [];
  for (let level = 1; level < times.length; level++) {
    const [t, dt] = [(times[level - 1] + times[level]) / 2, times[level] - times[level - 1]];
    const [drift, diffusion] = model.coefficients(t, y, slice.parameters);
    const chains = chainsAt(t);
    const occupations = chains.map(({ phase }) =>
      masses[level][phase].map((log, i) => log + slice.logValues[level][phase][i]),
    );
    // The two directions err differently, so p·v may peak above its total.
    const peak = greatest(occupations.map(greatest));
    const least = Math.min(peak, start.logMean) - tolerance(action);
    if (peak < start.logMean - 2 * tolerance(action) - action / 2) continue;
    chains.forEach((chain, k) => {
      const slopes = chain.slopes(slice.logValues[level][chain.phase]);
      occupations[k].forEach((log, i) => {
        if (!(log > Math.max(least, peak - 2 * tolerance(action)))) return;
        points.push(y[i]);
        const time = dt * Math.exp(log - Math.max(peak, start.logMean));
        if (level < times.length - 1 && Number.isFinite(slopes[i]))
          visits.push({ time, drift: drift[i], diffusion: diffusion[i], slope: Math.abs(slopes[i]) });
      });
    });
  }
  const typical = typicalEffort(visits);
  const total = (of: (visit: Visit) => number): number =>
    visits.reduce((sum, visit) => sum + visit.time * of(visit), 0);
  return {
    slice,
    grid,
    times,
    logDensities: masses.map((phases) => phases[0].map((_, i) => greatest(phases.map((logs) => logs[i])))),
    logValues,
    start,
    occupied: { min: -greatest(points.map((point) => -point)), max: greatest(points) },
    end: slice.startAt(0),
    action,
    steepness: typical?.slope ?? 0,
    diffusion: typical?.diffusion ?? 0,
    travel: total(({ drift }) => Math.abs(drift)) / Math.sqrt(total(({ diffusion }) => diffusion)) || 0,
  };
}
