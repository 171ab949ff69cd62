// Starts for the search off the axes: the local maxima of G times the Gaussian approximation of the outputs' density.

import { apply, differentiate, namesIn, number, variable } from "@girsanov/model/formula";
import type { Sliced } from "@girsanov/sde";
import { combination } from "../../analysis/formulas.js";
import type { Piece } from "../../analysis/pieces.js";
import { spectrumOf } from "../../math/matrices.js";
import { areLevel, type Field, type Gaussian, type Peak, peaksOf, pointAt, ridgesOf } from "../../math/peaks.js";
import { basisVector, combine, dot, norm } from "../../math/vectors.js";
import type { Continuation, FixedPoint } from "./continuation.js";
import { outputNames } from "./population.js";
import { smooth, type Subproblem } from "./subproblems.js";

/** A place where a subproblem would have a route if the outputs were Gaussian. */
export interface Candidate {
  /** The log that the route would then have. */
  readonly log: number;
  /** The half-space of the outputs whose likeliest point it would be, with the subproblem's reward at that point. */
  readonly push: Subproblem;
  readonly isPeak: boolean;
}

/** A candidate matters if its log is this near the best route's, which is a part of 1%. */
export const CANDIDATE_LOG = 4.6;
/** The candidates of a subproblem that are tried. */
export const MOST_CANDIDATES = 40;

/** The central limit of the uncontrolled outputs, y = origin + Σ z·axes. Conversely, z = duals·(y − origin). */
export interface GaussianOutputs extends Gaussian {
  readonly duals: readonly Float64Array[];
}

/** The costate, per scale of an output, at which the outputs' response is measured. */
const SMALL_COSTATE = 0.05;

/** Whether a piece is curved and reads several outputs, so that it may have routes off every axis. */
export function isCurvedInSeveral({ logWeight, constraints }: Piece, names: readonly string[]): boolean {
  const formulas = [logWeight, ...constraints];
  const read = names.filter((name) => formulas.some((formula) => namesIn(formula).has(name)));
  return read.length > 1 && read.some((name) => formulas.some((each) => differentiate(each, name).op !== "number"));
}

/** The outputs' covariance is their response to a small costate on each, which includes the interaction. */
export function* gaussianOutputsOf(solver: Continuation, uncontrolled: FixedPoint): Sliced<GaussianOutputs> {
  const names = outputNames(solver.population);
  const [origin, scales] = [uncontrolled.response.outputs, solver.scales(uncontrolled)];
  const responses: Float64Array[] = [];
  for (const [j, name] of names.entries()) {
    const reward = smooth(apply("mul", SMALL_COSTATE / scales[j], variable(name)), names);
    const perturbed = yield* solver.reach({ reward, constraints: [] }, uncontrolled);
    const perCostate = (value: number, i: number): number => (value - origin[i]) / (SMALL_COSTATE * scales[i]);
    responses.push("cause" in perturbed ? basisVector(origin.length, j) : perturbed.response.outputs.map(perCostate));
  }
  const covariance = responses.map((row, j) => row.map((value, i) => (value + responses[i][j]) / 2));
  const { values, vectors } = spectrumOf(covariance);
  // Outputs that determine one another leave directions in which nothing moves.
  const kept = [...values.keys()].filter((r) => Math.abs(values[r]) > 1e-4 * Math.min(Math.abs(values[0]), 1));
  const deviations = values.map((value) => Math.sqrt(Math.abs(value) / solver.population.particles));
  return {
    origin,
    axes: kept.map((r) => vectors[r].map((value, i) => value * scales[i] * deviations[r])),
    duals: kept.map((r) => vectors[r].map((value, i) => value / (scales[i] * deviations[r]))),
  };
}

/** The subproblem's peaks, likeliest first, and then points along each ridge that is too flat for one route. */
export function* candidatesOf(
  { reward, constraints }: Subproblem,
  gaussian: GaussianOutputs,
  { population }: Continuation,
): Sliced<Candidate[]> {
  const { particles } = population;
  const names = outputNames(population);
  const logWeight: Field = {
    value: (y) => particles * reward.value(y),
    gradient: (y) => reward.gradient(y).map((slope) => particles * slope),
  };
  const fields = [logWeight, ...constraints];
  const found = yield* peaksOf(gaussian, fields, Math.sqrt(particles));
  const peaks: Peak[] = [];
  for (const peak of found) if (!peaks.some((other) => areLevel(peak, other))) peaks.push(peak);
  if (peaks.length === 0) return [];
  const leastLog = peaks[0].log - CANDIDATE_LOG;
  const ridges = yield* ridgesOf(gaussian, fields, peaks, { leastLog, most: MOST_CANDIDATES });
  // The uncontrolled system is itself the start for a peak within a deviation of it.
  return [...peaks, ...ridges]
    .filter(({ z }) => norm(z) > 1)
    .map((peak) => {
      const { z, log } = peak;
      const [normal, y] = [combine(z, gaussian.duals), pointAt(gaussian, z)];
      const beyond = apply("sub", combination(Array.from(normal), names), dot(normal, y));
      const push = { reward: smooth(number(reward.value(y)), names), constraints: [smooth(beyond, names)] };
      return { log, push, isPeak: peaks.includes(peak) && !found.some((other) => areLevel(peak, other)) };
    });
}
