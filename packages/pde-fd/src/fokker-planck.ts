import { blend, diverged, evaluate, vectorise, zeroCoefficients } from "./coefficients.js";
import { nodesOf, shifted, spacingOf } from "./grid.js";
import { emptyData, pointMassData, readLogData, type LogData } from "./log-data.js";
import { ageOf, LogMarch, needsGrading, type LogState } from "./log-march.js";
import { balance, logIntegral, openingBalance, projectOnNodes, sealingRises, type MassBalance } from "./mass.js";
import { checkMemory } from "./memory.js";
import { resolveLevels } from "./time-levels.js";
import type {
  CoefficientArrays1d,
  Data1d,
  Failure,
  FillDensityCoefficients1d,
  Grid1d,
  ScalarCoefficients1d,
  Solution1d,
  Status,
  TimeLevels,
} from "./types.js";

export interface FokkerPlanckProblem1d {
  readonly grid: Grid1d;
  readonly times: TimeLevels;
  readonly coefficients: FillDensityCoefficients1d | Omit<ScalarCoefficients1d, "potential">;
  /** A unit mass at one point, or a log density, which is not normalised for you. */
  readonly initial:
    { readonly pointMass: number } | { readonly logDensity: Data1d; readonly breakpoints?: readonly number[] };
}

export type FokkerPlanckSolution1d = Solution1d & {
  /** `logDensities[k][i]` is log ρ(times[k], x[i]). Finite, except in the initial data. */
  readonly logDensities: readonly Float64Array[];
  /** The log of the mass on the grid at each level. It falls as mass leaves through the edges. */
  readonly logMasses: Float64Array;
  /** Steps that fell back on the first-order scheme. Many of them mean that the grid is too coarse. */
  readonly firstOrderSteps: number;
};

interface Level {
  readonly coefficients: CoefficientArrays1d;
  readonly adjoint: CoefficientArrays1d;
  readonly state: LogState;
  readonly mass: MassBalance;
}

/** Coefficients are extrapolated over at most this many of their last interval. */
const LONGEST_EXTRAPOLATION = 4;

/**
 * Solves ∂ₜρ = −(b·ρ)ₓ + ½(a·ρ)ₓₓ forward in time, for log ρ. The coefficients may depend on ρ (McKean–Vlasov).
 * Second order in space and time. The edges stand for an unbounded line.
 */
export function solveFokkerPlanck1d(problem: FokkerPlanckProblem1d): FokkerPlanckSolution1d {
  checkMemory([problem.grid.nodes], problem.times);
  const { grid } = problem;
  const x = nodesOf(grid);
  const spacing = spacingOf(grid);
  let times = resolveLevels(problem.times);
  const fill = densityFill(problem.coefficients);
  const data = readInitial(problem);
  const start = times[0];

  const projected = projectOnNodes(grid, data);
  const logMass = logIntegral(projected, spacing);
  const restore = (values: Float64Array, correction: number): Float64Array => shifted(values, correction + data.offset);
  const logDensities = [data.given.some(Number.isFinite) ? data.given : restore(projected, 0)];
  const logMasses = [logMass + data.offset];
  let firstOrderSteps = 0;
  const finish = (status: Status): FokkerPlanckSolution1d => {
    const reached = times.slice(0, logDensities.length);
    return { ...status, x, times: reached, logDensities, logMasses: Float64Array.from(logMasses), firstOrderSteps };
  };
  if (data.pieces?.length === 0) return finish(emptyData("initial.logDensity"));

  const coefficientsAt = (t: number, logDensity: () => Float64Array): CoefficientArrays1d | Failure => {
    let density: Float64Array | undefined;
    return evaluate((t, x, out) => fill(t, x, out, () => (density ??= logDensity().map(Math.exp))), t, x);
  };
  const first = coefficientsAt(start, () => restore(projected, 0));
  if ("status" in first) return finish(first);
  const age = ageOf(grid, data, first);
  if (needsGrading(age, times)) times = resolveLevels(problem.times, "start");
  const march = new LogMarch(grid, data, age, times);

  const advance = (level: Level, coefficients: CoefficientArrays1d, t: number): Level | undefined => {
    const adjoint = adjointOf(coefficients, spacing);
    const riseLimits = sealingRises(level.mass, coefficients, spacing);
    const interval = { start: level.state.time, end: t - start, from: level.adjoint, to: adjoint, riseLimits };
    const state = march.advance(level.state, interval);
    if (state === undefined) return undefined;
    const mass = balance(level.mass, interval.end - interval.start, state.values, coefficients, spacing);
    return Number.isFinite(mass.logMass) ? { coefficients, adjoint, state, mass } : undefined;
  };

  const adjoint = adjointOf(first, spacing);
  const mass = openingBalance(data, logMass);
  let level: Level = { coefficients: first, adjoint, state: march.start(adjoint), mass };
  let older = first;
  for (let k = 1; k < times.length; k++) {
    // The callback sees a trial step under extrapolated coefficients, whose error is of third order.
    const coefficients = coefficientsAt(times[k], () => {
      const ratio = k > 1 ? (times[k] - times[k - 1]) / (times[k - 1] - times[k - 2]) : 0;
      const guess = blend(older, level.coefficients, 1 + Math.min(ratio, LONGEST_EXTRAPOLATION));
      const trial = advance(level, guess, times[k]);
      return trial ? restore(trial.state.values, trial.mass.correction) : logDensities[k - 1];
    });
    if ("status" in coefficients) return finish(coefficients);
    const next = advance(level, coefficients, times[k]);
    if (next === undefined) return finish(diverged(times[k]));
    logDensities.push(restore(next.state.values, next.mass.correction));
    logMasses.push(Math.min(next.mass.logMass, next.mass.logTotal) + data.offset);
    firstOrderSteps = next.state.firstOrderSteps;
    older = level.coefficients;
    level = next;
  }
  return finish({ status: "ok" });
}

function readInitial({ initial, grid }: FokkerPlanckProblem1d): LogData {
  if (typeof initial !== "object" || initial === null || "pointMass" in initial === "logDensity" in initial) {
    throw new TypeError("initial must name one law. Give either { pointMass: x } or { logDensity }.");
  }
  if ("pointMass" in initial) return pointMassData(initial.pointMass, grid);
  return readLogData("initial.logDensity", initial.logDensity, grid, initial.breakpoints);
}

function densityFill(
  coefficients: FokkerPlanckProblem1d["coefficients"],
): (t: number, x: Float64Array, out: CoefficientArrays1d, density: () => Float64Array) => void {
  if (typeof coefficients === "function") {
    return (t, x, { drift, diffusion }, density) => coefficients(t, x, { drift, diffusion }, density);
  }
  const fill = vectorise(coefficients);
  if ("potential" in coefficients) {
    throw new TypeError("The Fokker–Planck equation conserves mass and takes no potential. Remove it.");
  }
  return fill;
}

/**
 * ρ solves the backward equation with drift a′ − b and potential ½a″ − b′. Taking b at the cell faces in both makes
 * the zero-flux density of a constant diffusion exactly stationary, so no mass creeps from one well to another.
 */
function adjointOf({ drift, diffusion }: CoefficientArrays1d, spacing: number): CoefficientArrays1d {
  const last = drift.length - 1;
  const adjoint = zeroCoefficients(drift.length);
  adjoint.diffusion.set(diffusion);
  for (let i = 0; i <= last; i++) {
    // An edge takes the parabola of its neighbour.
    const j = Math.min(Math.max(i, 1), last - 1);
    const driftBend = drift[j - 1] - 2 * drift[j] + drift[j + 1];
    const diffusionBend = diffusion[j - 1] - 2 * diffusion[j] + diffusion[j + 1];
    const driftSlope = (0.5 * (drift[j + 1] - drift[j - 1]) + (i - j) * driftBend) / spacing;
    const diffusionSlope = (0.5 * (diffusion[j + 1] - diffusion[j - 1]) + (i - j) * diffusionBend) / spacing;
    adjoint.drift[i] = diffusionSlope - drift[i] - 0.25 * driftBend;
    adjoint.potential[i] = (0.5 * diffusionBend) / (spacing * spacing) - driftSlope;
  }
  return adjoint;
}
