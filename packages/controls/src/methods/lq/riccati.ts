import { compileFormulas, namesIn } from "@girsanov/model/formula";
import { type IvpResult, solveRiccatiInSlices } from "@girsanov/odesolve";
import type { Sliced } from "@girsanov/sde";
import { legendreRule } from "@girsanov/sde/internal";
import { charge } from "../../math/operations.js";
import { dot } from "../../math/vectors.js";
import type { Factor, Polynomial } from "./polynomial.js";
import type { LinearQuadratic } from "./recognise.js";

/**
 * The part of V in the particles' deviations from their mean, or that in the mean: Bezemek and Heldman, eqs. (45),
 * (51). K is their −2Λ. M has −2Γ, bordered by −γ and by −2χ without its terms in σᵀΛσ and σᵀΓσ.
 */
export interface QuadraticPart {
  /** K or M, row-major, with one more row and column than there are states. K's are zero. */
  readonly at: (t: number) => Float64Array;
  /** ½∫tr(σσᵀK)dt or ½∫tr(σσᵀM)dt over the whole time. */
  readonly noise: number;
}

export interface Failure {
  /** `infinite` where the expectation itself is, or may be. */
  readonly code: "infinite" | "unsolved";
  readonly message: string;
}

/** The first serves any units. A cost that jumps from zero, or an entry that is all rounding, needs a later one. */
const ABSOLUTE_TOLERANCES = [1e-24, 1e-13, 1e-10];
/** Coefficients in t are read at least this finely, so that a step does not pass over a pulse. */
const LEAST_STEPS = { varying: 512, constant: 16 };
const MAX_STEPS = 20_000;

type PartName = "spread" | "mean";
type PlacesOf = (factors: readonly Factor[], row: number) => number[];
type Writer = (out: Float64Array, t: number) => Float64Array;

/** Adds each term's coefficient at t, times `scale`, to the places that `placesOf` gives it. */
function writer(polynomials: readonly Polynomial[], scale: number, placesOf: PlacesOf): Writer {
  const places = polynomials.flatMap((terms, row) => terms.map(({ factors }) => placesOf(factors, row)));
  const formulas = polynomials.flat().map(({ coefficient }) => coefficient);
  const coefficients = compileFormulas(formulas, ["t"]);
  return (out, t) => {
    coefficients([t]).forEach((value, k) => {
      for (const place of places[k]) out[place] += scale * value;
    });
    return out;
  };
}

/** Writes σσᵀ into a zeroed matrix of the given size. */
function covarianceWriter({ diffusions }: LinearQuadratic, size: number): Writer {
  const entries = compileFormulas(diffusions.flat(), ["t"]);
  const noises = diffusions[0].length;
  return (out, t) => {
    const sigma = entries([t]);
    for (let i = 0; i < diffusions.length; i++) {
      for (let k = 0; k < noises; k++) {
        const factor = sigma[i * noises + k];
        if (factor !== 0)
          for (let j = 0; j < diffusions.length; j++) out[i * size + j] += factor * sigma[j * noises + k];
      }
    }
    return out;
  };
}

function variesInTime({ drifts, running, diffusions }: LinearQuadratic): boolean {
  const formulas = [...[...drifts.flat(), ...running].map(({ coefficient }) => coefficient), ...diffusions.flat()];
  return formulas.some((formula) => namesIn(formula).has("t"));
}

/** Solves for K, which is the part `spread`, or for M, backward from the horizon. */
export function* solvePart(
  system: LinearQuadratic,
  part: PartName,
  relativeTolerance: number,
): Sliced<QuadraticPart | Failure> {
  const { drifts, horizon, particles } = system;
  const size = drifts.length + 1;
  const ofPart = (polynomial: Polynomial): Polynomial =>
    polynomial.filter(({ factors }) => factors.every(({ kind }) => kind === "mean") === (part === "mean"));
  // A missing factor is the constant 1, the last coordinate.
  const indexOf = (factor?: Factor): number => factor?.index ?? size - 1;
  const place = (a?: Factor, b?: Factor): number => indexOf(a) * size + indexOf(b);
  const hessian = (form: Polynomial): Writer =>
    writer([ofPart(form)], 1 / particles, ([a, b]) => [place(a, b), place(b, a)]);
  const cost = hessian(system.running);
  const drift = writer(drifts.map(ofPart), 1, ([factor], row) => [row * size + indexOf(factor)]);
  const covariance = covarianceWriter(system, size);
  const initial = hessian(system.terminal)(new Float64Array(size * size), horizon);
  const coefficients = (q: Float64Array, a: Float64Array, r: Float64Array, t: number): void => {
    charge(2e4 + 400 * size ** 2 + 8 * size ** 3);
    cost(q, t);
    drift(a, t);
    covariance(r, t);
  };
  const maxStep = horizon / LEAST_STEPS[variesInTime(system) ? "varying" : "constant"];
  const problem = { coefficients, from: horizon, to: 0, initial };
  const solve = (absoluteTolerance: number): Sliced<IvpResult> =>
    solveRiccatiInSlices(problem, { relativeTolerance, absoluteTolerance, maxStep, maxSteps: MAX_STEPS });

  let solution = yield* solve(ABSOLUTE_TOLERANCES[0]);
  for (const tolerance of ABSOLUTE_TOLERANCES.slice(1)) {
    if (solution.status === "stalled" || solution.status === "step-limit") solution = yield* solve(tolerance);
  }
  const { status, at, times } = solution;
  const [a, k] = [new Float64Array(size * size), new Float64Array(size * size)];
  const trace = (t: number): number => dot(covariance(a.fill(0), t), at(t, k));
  return status === "ok" ? { at, noise: integrate(trace, times) / 2 } : explain(solution, part, trace, system.warmup);
}

function explain(solution: IvpResult, part: PartName, trace: (t: number) => number, warmup = 0): Failure {
  const { status, reached, blowUpTime = reached } = solution;
  const equation = `the Riccati equation of the particles' ${part}`;
  const time = Number((blowUpTime - warmup).toPrecision(4));
  if (status === "non-finite")
    return { code: "unsolved", message: `a coefficient or the solution of ${equation} is not finite at t = ${time}` };
  if (status === "step-limit")
    return { code: "unsolved", message: `${equation} is too stiff to solve beyond t = ${time}` };
  // At a pole of the quadratic term, the trace times the distance is at least 1. Any other pole is a coefficient's.
  const message =
    trace(reached) * (reached - blowUpTime) > 0.5
      ? `the expectation is infinite: ${equation} blows up at t = ${time}, on its way back from the horizon`
      : `${equation} is singular at t = ${time}, so the expectation may be infinite`;
  return { code: "infinite", message };
}

/** The integral over the solver's own steps, which are short wherever the solution or σ changes fast. */
function integrate(integrand: (t: number) => number, times: Float64Array): number {
  const { points, weights } = legendreRule(3);
  let total = 0;
  for (let step = 1; step < times.length; step++) {
    const length = times[step - 1] - times[step];
    points.forEach((point, i) => (total += weights[i] * length * integrand(times[step] + point * length)));
  }
  return total;
}
