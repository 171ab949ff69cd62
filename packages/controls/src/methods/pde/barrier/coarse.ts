import type { Sliced } from "@girsanov/sde";
import { mergedTimes } from "../../../analysis/forcing.js";
import { rootTimes } from "../../../assembly/time-axis.js";
import { evenlySpaced, greatest, type Range } from "../../../math/numbers.js";
import { charge } from "../../../math/operations.js";
import { tolerance } from "../line/coarse.js";
import type { CoarseSolution } from "../line/equation.js";
import { logJointOf } from "../line/posterior.js";
import type { BarrierEquation } from "./equation.js";
import { refined } from "./resolution.js";

/** A coarse solution with more steps has more nodes too. */
const NODES_PER_SUBSTEP = 64;
const [LEVELS, LEVELS_IF_TIME_DEPENDENT, LEAST_LEVELS] = [24, 48, 10];
/** A level costs about this part of one of the usual solver. */
const RELATIVE_COST = 0.2;
const MOST_EARLY_LEVELS = 24;
const ACCURACY = { tolerance: 0.5, mostCells: 1e6 };
/** Long steps give the masses exponential tails, which a growing potential would take for paths that matter. */
const FORWARD_SUBSTEPS = 16;

/** One node at one level of one phase, under the optimal control. */
interface Occupation {
  /** The time that paths spend there. */
  readonly time: number;
  readonly drift: number;
  readonly diffusion: number;
  readonly slope: number;
}

const square = ({ slope, diffusion }: Occupation): number => slope * slope * diffusion;

/** The |∂ log v| and a at which paths spend half their cost ∫u²dt on weaker shifts. */
function medianByCost(occupations: readonly Occupation[]): Occupation | undefined {
  let left = occupations.reduce((sum, occupation) => sum + occupation.time * square(occupation), 0) / 2;
  return [...occupations]
    .sort((a, b) => square(a) - square(b))
    .find((occupation) => (left -= occupation.time * square(occupation)) <= 0);
}

/**
 * Where the shift is strongest. A potential may favour a hop that few paths make, and the median would not show it.
 * The shift has no bound beside a barrier, so there only as much counts as turns the drift round.
 */
function strongest(occupations: readonly Occupation[], hasBarriers: boolean): Occupation | undefined {
  const counted = occupations.map((each) => ({
    ...each,
    slope: Math.min(each.slope, hasBarriers ? (2 * Math.abs(each.drift)) / each.diffusion || 0 : Infinity),
  }));
  return counted.sort((a, b) => square(b) - square(a))[0];
}

/**
 * A drift b away from a barrier leaves the paths a time of about a/b² to reach it. Where that is over before the first
 * level, these times halve down to it.
 */
function earlyTimes(equation: BarrierEquation, first: number): number[] {
  const { drift, diffusion } = equation.coefficientsAt(0, equation.startAt(0));
  const halvings = equation.model.problem.flags.length > 0 ? Math.log2((first * drift * drift) / diffusion) : 0;
  return Array.from({ length: Math.min(halvings, MOST_EARLY_LEVELS) }, (_, k) => first / 2 ** (k + 1)).reverse();
}

/**
 * A coarse solution in both directions, or `undefined` if v is 0 at the start. Its `logDensities` are the masses in the
 * fullest open phase, and its `steepness` and `diffusion` are those of a typical shift.
 */
export function* solveBarriersCoarsely(equation: BarrierEquation, range: Range): Sliced<CoarseSolution | undefined> {
  const { model, family } = equation;
  const count = (model.readsTime || family.barriersMove ? LEVELS_IF_TIME_DEPENDENT : LEVELS) / family.deadlines.length;
  const later = rootTimes(family.deadlines, Math.max(Math.ceil(count), LEAST_LEVELS)).times;
  const times = mergedTimes(later, earlyTimes(equation, later[1]));
  const { potential } = model.problem;
  const usual = { nodes: NODES_PER_SUBSTEP * family.substeps, substeps: family.substeps };
  const { nodes, substeps } = potential ? yield* refined(equation, range, times, usual, ACCURACY) : usual;
  const grid = { min: range.min, max: range.max, nodes };
  model.countCoarseCells((RELATIVE_COST * nodes * times.length * substeps) / family.substeps);
  const logValues = yield* equation.backward(grid, times, substeps);
  const start = equation.startPosterior(grid, logValues[0]);
  const masses =
    Number.isFinite(start.logMean) &&
    (yield* equation.masses(grid, times, Math.max(2 * substeps, potential ? FORWARD_SUBSTEPS : 0)));
  if (!masses) return undefined;

  const shortfall = equation.terminal.greatestLog(grid) - start.logMean;
  const action = potential ? Math.abs(shortfall) : Math.max(shortfall, 0);
  const logJoints = logJointOf(start);
  const leastJoint = greatest(logJoints) - tolerance(action);
  const points = start.nodes.filter((_, i) => logJoints[i] > leastJoint).map((r) => equation.startAt(r));
  const [y, chainsAt] = [evenlySpaced(grid, grid.nodes), equation.chainsOn(grid)];
  const occupations: Occupation[] = [];
  for (let level = 1; level < times.length; level++) {
    charge(5e3 * nodes);
    yield;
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
  const median = medianByCost(occupations);
  const peak = potential && strongest(occupations, model.problem.flags.length > 0);
  const typical = median && peak && square(peak) > square(median) ? peak : median;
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
