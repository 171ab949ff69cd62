import { apply, differentiate, namesIn, number, variable } from "@girsanov/model/formula";
import type { Sliced } from "@girsanov/sde";
import { combination } from "../../analysis/formulas.js";
import type { Piece } from "../../analysis/pieces.js";
import { spectrumOf } from "../../math/matrices.js";
import { areLevel, type Field, type Gaussian, type Peak, peaksOf, pointAt, ridgesOf } from "../../math/peaks.js";
import { combine, dot, norm } from "../../math/vectors.js";
import { type Goal, smooth } from "./goals.js";
import { outputNames } from "./population.js";
import type { Solution, Solver } from "./solver.js";

/** A place where a goal would have a route if the outputs were Gaussian. */
export interface Entry {
  /** The log that the route would then have. */
  readonly log: number;
  /** The half-space of the outputs whose likeliest point it would be, with the goal's gain at that point. */
  readonly push: Goal;
  readonly isPeak: boolean;
}

/** An entry matters if its log is this near the best route's, which is a part of 1%. */
export const ENTRY_LOG = 4.6;
/** The entries of a goal that are tried. */
export const MOST_ENTRIES = 40;

/** The outputs of the uncontrolled system, to first order. The duals read z from them. */
export interface Frame extends Gaussian {
  readonly duals: readonly Float64Array[];
}

/** The price, per scale of an output, at which the outputs' response is measured. */
const NUDGE = 0.05;

/** Whether a piece is curved and reads several outputs, so that it may have routes off every axis. */
export function isTangled({ logWeight, constraints }: Piece, names: readonly string[]): boolean {
  const formulas = [logWeight, ...constraints];
  const read = names.filter((name) => formulas.some((formula) => namesIn(formula).has(name)));
  return read.length > 1 && read.some((name) => formulas.some((each) => differentiate(each, name).op !== "number"));
}

/** The outputs' covariance is their response to a small price on each, which includes the interaction. */
export function* frameOf(solver: Solver, free: Solution): Sliced<Frame> {
  const names = outputNames(solver.population);
  const [origin, scales] = [free.response.outputs, solver.scales(free)];
  const responses: Float64Array[] = [];
  for (const [j, name] of names.entries()) {
    const gain = smooth(apply("mul", NUDGE / scales[j], variable(name)), names);
    const nudged = yield* solver.reach({ gain, constraints: [] }, free);
    responses.push(
      "cause" in nudged
        ? origin.map((_, i) => Number(i === j))
        : nudged.response.outputs.map((value, i) => (value - origin[i]) / (NUDGE * scales[i])),
    );
  }
  const { values, vectors } = spectrumOf(
    responses.map((row, j) => row.map((value, i) => (value + responses[i][j]) / 2)),
  );
  // Outputs that determine one another leave directions in which nothing moves.
  const kept = [...values.keys()].filter((r) => Math.abs(values[r]) > 1e-4 * Math.min(Math.abs(values[0]), 1));
  const deviations = values.map((value) => Math.sqrt(Math.abs(value) / solver.population.particles));
  return {
    origin,
    axes: kept.map((r) => vectors[r].map((value, i) => value * scales[i] * deviations[r])),
    duals: kept.map((r) => vectors[r].map((value, i) => value / (scales[i] * deviations[r]))),
  };
}

/** The goal's entries: its peaks, likeliest first, and then points along each ridge that is too flat for one route. */
export function* entriesOf({ gain, constraints }: Goal, frame: Frame, { population }: Solver): Sliced<Entry[]> {
  const { particles } = population;
  const names = outputNames(population);
  const logWeight: Field = {
    value: (y) => particles * gain.value(y),
    gradient: (y) => gain.gradient(y).map((slope) => particles * slope),
  };
  const fields = [logWeight, ...constraints];
  const found = yield* peaksOf(frame, fields, Math.sqrt(particles));
  const peaks: Peak[] = [];
  for (const peak of found) if (!peaks.some((other) => areLevel(peak, other))) peaks.push(peak);
  if (peaks.length === 0) return [];
  const ridges = yield* ridgesOf(frame, fields, peaks, { leastLog: peaks[0].log - ENTRY_LOG, most: MOST_ENTRIES });
  // The uncontrolled system is itself the start for a peak within a deviation of it.
  return [...peaks, ...ridges]
    .filter(({ z }) => norm(z) > 1)
    .map((peak) => {
      const { z, log } = peak;
      const [normal, y] = [combine(z, frame.duals), pointAt(frame, z)];
      const beyond = apply("sub", combination(Array.from(normal), names), dot(normal, y));
      const push = { gain: smooth(number(gain.value(y)), names), constraints: [smooth(beyond, names)] };
      return { log, push, isPeak: peaks.includes(peak) && !found.some((other) => areLevel(peak, other)) };
    });
}
