import { isBounded, isSource, readBoundary, type Boundary1d, type End } from "./boundary.js";
import { boundedMarch } from "./chain/bounded.js";
import { blend, diverged, evaluate, vectorise, zeroCoefficients } from "./coefficients.js";
import { nodesOf, shifted, spacingOf } from "./grid.js";
import { checkKeys, checkProblem1d } from "./checks.js";
import { emptyData, pointMassData, readLogData, type LogData } from "./log-data.js";
import { ageOf, LogMarch, needsGrading, type LogState } from "./log-march.js";
import { balance, logIntegral, openingBalance, projectOnNodes, sealingRises, type MassBalance } from "./mass.js";
import { complete, type Sliced } from "./sliced.js";
import { resolveLevels } from "./time-levels.js";
import type {
  Advance,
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
  readonly boundary?: Boundary1d;
}

export type FokkerPlanckSolution1d = Solution1d & {
  /** `logDensities[k][i]` is log ρ(times[k], x[i]). Without a boundary it is finite, except in the initial data. */
  readonly logDensities: readonly Float64Array[];
  /** The log of the mass on the grid at each level. It falls as mass leaves through the edges. */
  readonly logMasses: Float64Array;
  /** Steps that fell back on the first-order scheme. Many of them mean that the grid is too coarse. */
  readonly firstOrderSteps: number;
};

/** Coefficients are extrapolated over at most this many of their last interval. */
const LONGEST_EXTRAPOLATION = 4;

/**
 * Solves ∂ₜρ = −(b·ρ)ₓ + ½(a·ρ)ₓₓ forward in time, for log ρ. The coefficients may depend on ρ (McKean–Vlasov).
 * Second order in space and time. An end without a boundary condition stands for an unbounded line.
 */
export function solveFokkerPlanck1d(problem: FokkerPlanckProblem1d): FokkerPlanckSolution1d {
  return complete(solveFokkerPlanck1dInSlices(problem));
}

/** The same as a generator, which pauses before each level. */
export function* solveFokkerPlanck1dInSlices(problem: FokkerPlanckProblem1d): Sliced<FokkerPlanckSolution1d> {
  checkProblem1d(problem, ["initial"]);
  const ends = readBoundary(problem.boundary, "log");
  const { grid } = problem;
  const x = nodesOf(grid);
  const spacing = spacingOf(grid);
  let times = resolveLevels(problem.times);
  const fill = densityFill(problem.coefficients);
  const data = readInitial(problem, ends);
  const start = times[0];

  const projected = projectOnNodes(grid, data);
  const logMass = logIntegral(projected, spacing);
  const logDensities = [data.given.some(Number.isFinite) ? data.given : shifted(projected, data.offset)];
  const logMasses = [logMass + data.offset];
  let firstOrderSteps = 0;
  const finish = (status: Status): FokkerPlanckSolution1d => {
    const reached = times.slice(0, logDensities.length);
    return { ...status, x, times: reached, logDensities, logMasses: Float64Array.from(logMasses), firstOrderSteps };
  };
  if (data.pieces?.length === 0 && !ends.some(isSource)) return finish(emptyData("initial.logDensity"));

  const coefficientsAt = (t: number, logDensity: () => Float64Array): CoefficientArrays1d | Failure => {
    let density: Float64Array | undefined;
    return evaluate((t, x, out) => fill(t, x, out, () => (density ??= logDensity().map(Math.exp))), t, x);
  };
  const first = coefficientsAt(start, () => shifted(projected, data.offset));
  if ("status" in first) return finish(first);
  const age = isBounded(ends) ? 0 : ageOf(grid, data, first);
  if (needsGrading(age, times)) times = resolveLevels(problem.times, "start");

  // On the whole line, log ρ solves the adjoint equation, and its mass is balanced after each level.
  const march = new LogMarch(grid, data, age, times);
  const onWholeLine =
    (before: LogState, from: CoefficientArrays1d, massBefore: MassBalance): Advance =>
    (coefficients, end) => {
      const to = adjointOf(coefficients, spacing);
      const riseLimits = sealingRises(massBefore, coefficients, spacing);
      const state = march.advance(before, { start: before.time, end, from, to, riseLimits });
      const mass = state && balance(massBefore, end - before.time, state.values, coefficients, spacing);
      if (!state || !mass || !Number.isFinite(mass.logMass)) return undefined;
      const values = shifted(state.values, mass.correction + data.offset);
      const logMass = Math.min(mass.logMass, mass.logTotal) + data.offset;
      return { ...state, values, logMass, advance: onWholeLine(state, to, mass) };
    };
  const adjoint = adjointOf(first, spacing);
  let advance = isBounded(ends)
    ? boundedMarch({ grid, times, ends, margins: [] }, [data], first, "forward")
    : onWholeLine(march.start(adjoint), adjoint, openingBalance(data, logMass));
  let [older, last] = [first, first];
  for (let k = 1; k < times.length; k++) {
    yield;
    // The callback sees a trial step under extrapolated coefficients, whose error is of third order.
    const coefficients = coefficientsAt(times[k], () => {
      const ratio = k > 1 ? (times[k] - times[k - 1]) / (times[k - 1] - times[k - 2]) : 0;
      const guess = blend(older, last, 1 + Math.min(ratio, LONGEST_EXTRAPOLATION));
      return advance(guess, times[k] - start)?.values ?? logDensities[k - 1];
    });
    if ("status" in coefficients) return finish(coefficients);
    const next = advance(coefficients, times[k] - start);
    if (next === undefined) return finish(diverged(times[k]));
    logDensities.push(next.values);
    logMasses.push(next.logMass ?? logIntegral(next.values, spacing));
    firstOrderSteps = next.firstOrderSteps;
    [older, last, advance] = [last, coefficients, next.advance];
  }
  return finish({ status: "ok" });
}

function readInitial({ initial, grid }: FokkerPlanckProblem1d, ends: readonly End[]): LogData {
  checkKeys("initial", initial, ["pointMass", "logDensity", "breakpoints"]);
  if (typeof initial !== "object" || initial === null || "pointMass" in initial === "logDensity" in initial) {
    throw new TypeError("initial must name one law. Give either { pointMass: x } or { logDensity }.");
  }
  if ("pointMass" in initial) return pointMassData(initial.pointMass, grid, ends);
  return readLogData("initial.logDensity", initial.logDensity, grid, initial.breakpoints);
}

function densityFill(
  coefficients: FokkerPlanckProblem1d["coefficients"],
): (t: number, x: Float64Array, out: CoefficientArrays1d, density: () => Float64Array) => void {
  if (typeof coefficients === "function") {
    return (t, x, { drift, diffusion }, density) => coefficients(t, x, { drift, diffusion }, density);
  }
  const fill = vectorise(coefficients);
  if ("potential" in coefficients && coefficients.potential !== undefined) {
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
