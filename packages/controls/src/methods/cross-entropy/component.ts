// Among the shifts u = Σ θₐ(t)·φₐ, the one whose law is nearest in cross-entropy to a weighted sample of paths maximises
// the weighted mean of ∫u·dW − ½∫|u|²dt. That is the least-squares fit of the increments dW on the features φₐ·dt.

import { apply, type Expr, type Problem, substitute } from "@girsanov/model/formula";
import type { ControlComponent, Sliced, Tilt } from "@girsanov/sde";
import { clipped, isZero, sum } from "../../analysis/formulas.js";
import { indexAxis, type Tables } from "../../assembly/tables.js";
import { gaussianTilt } from "../../assembly/tilts.js";
import { rootTimes, seriesOn, stepAt } from "../../assembly/time-axis.js";
import { diagonal, type Rows, zeros } from "../../math/matrices.js";
import { clamp, indexAmong, linearAt } from "../../math/numbers.js";
import { charge } from "../../math/operations.js";
import { addScaled } from "../../math/vectors.js";
import type { Feature, Features } from "./features.js";
import { sparseSolution } from "./regression.js";

/** Each θₐ is a sum of this many hat functions of time. */
const KNOTS = 8;
/** Standardised coordinates are held within these limits, alone and in a product, so that no shift runs away. */
const [LINEAR_LIMIT, PRODUCT_LIMIT] = [5, 2.5];
/** The prior that a coefficient is 0 counts as this many paths. */
const PRIOR_PATHS = 0.5;
const PRODUCT_OPERATIONS = 15;

/** What paths showed at one step, by path and then particle. */
export interface Snapshot {
  readonly time: number;
  readonly coordinates: readonly Float64Array[];
  readonly gates: readonly Float64Array[];
  /** Each noise's W, with its shift. */
  readonly noises: readonly Float64Array[];
}

/** A component without its share, once it is given a place for its tables. */
export type Fitted = (tables: Tables) => Omit<ControlComponent, "share">;

interface Moments {
  readonly mean: number;
  readonly sd: number;
}

/** `dot` for one kind of array, which makes it several times as fast. */
function inner(a: Float64Array, b: Float64Array): number {
  let [even, odd] = [a.length % 2 ? a[0] * b[0] : 0, 0];
  for (let i = a.length % 2; i < a.length; i += 2) {
    even += a[i] * b[i];
    odd += a[i + 1] * b[i + 1];
  }
  return even + odd;
}

function momentsOf(values: Float64Array, weights: Float64Array, total: number): Moments {
  const mean = inner(weights, values) / total;
  let squares = 0;
  for (let i = 0; i < values.length; i++) squares += weights[i] * (values[i] - mean) * (values[i] - mean);
  const sd = Math.sqrt(squares / total);
  return { mean, sd: sd > 1e-9 * Math.abs(mean) ? sd : 0 };
}

const scaleOf = ({ sd }: Moments): number => (sd > 0 ? 1 / sd : 0);
const limitOf = ({ factors }: Feature): number => (factors.length > 1 ? PRODUCT_LIMIT : LINEAR_LIMIT);

/** Independent normal laws that are no narrower than the draws' own, since the weights would then have a heavy tail. */
function tiltOf({ draws, common }: Problem, moments: readonly Moments[]): Tilt | undefined {
  if (draws.length === 0 || draws.some((draw) => common.includes(draw))) return undefined;
  const root = diagonal(moments.map(({ sd }) => 1 / Math.max(sd, 1)));
  return gaussianTilt(
    draws,
    moments.map(({ mean }) => mean),
    root,
  );
}

function incrementsOf(from: Float64Array, to: Float64Array, roots: Float64Array): Float64Array {
  const increments = new Float64Array(roots.length);
  for (let i = 0; i < roots.length; i++) increments[i] = roots[i] * (to[i] - from[i]);
  return increments;
}

/** Writes one feature at each cell, times the root of the cell's weight. */
function fill(
  column: Float64Array,
  feature: Feature,
  at: Snapshot,
  moments: readonly Moments[],
  roots: Float64Array,
): void {
  const [gate, limit] = [at.gates[feature.gate], limitOf(feature)];
  for (let i = 0; i < column.length; i++) column[i] = roots[i] * gate[i];
  for (const j of feature.factors) {
    const [values, { mean }, scale] = [at.coordinates[j], moments[j], scaleOf(moments[j])];
    for (let i = 0; i < column.length; i++) {
      const z = (values[i] - mean) * scale;
      column[i] *= z > limit ? limit : z < -limit ? -limit : z;
    }
  }
}

/** Adds a step's products of features to the normal equations, between the knot `first` and the next. */
function addProducts(gram: Rows, columns: Rows, first: number, hats: readonly number[], factor: number): void {
  for (let a = 0; a < columns.length; a++)
    for (let b = 0; b <= a; b++) {
      const product = factor * inner(columns[a], columns[b]);
      for (let p = 0; p < 2; p++)
        for (let q = 0; q < 2; q++) {
          const [i, j] = [a * KNOTS + first + p, b * KNOTS + first + q];
          gram[i][j] += product * hats[p] * hats[q];
          if (b < a) gram[j][i] = gram[i][j];
        }
    }
}

/** Fits a component to paths with a snapshot at every step. The weights sum to their effective number. */
export function* fitComponent(
  problem: Problem,
  { coordinates, gates, groups }: Features,
  snapshots: readonly Snapshot[],
  pathWeights: readonly number[],
): Sliced<Fitted> {
  const [steps, particles] = [snapshots.length - 1, problem.particles ?? 1];
  const times = snapshots.map(({ time }) => time);
  const lengths = times.slice(1).map((end, step) => end - times[step]);
  const weights = Float64Array.from(
    { length: pathWeights.length * particles },
    (_, i) => pathWeights[Math.floor(i / particles)],
  );
  const [roots, total] = [weights.map(Math.sqrt), weights.reduce((a, b) => a + b)];
  // In steps, so that the knots crowd where the grid does, and near the horizon.
  const knots = rootTimes([steps], KNOTS - 1);
  const moments: Moments[][] = [];
  for (const snapshot of snapshots) {
    moments.push(snapshot.coordinates.map((values) => momentsOf(values, weights, total)));
    yield;
  }

  // What the terms so far leave of each increment, by step and then noise, times the roots of the weights.
  const residuals = snapshots
    .slice(1)
    .map((next, step) => next.noises.map((to, k) => incrementsOf(snapshots[step].noises[k], to, roots)));
  const places = residuals.map((_, step) => indexAmong(knots.times, step));
  const terms = problem.noises.map((): { feature: Feature; values: number[] }[] => []);
  for (const { noises, features, isCommon, isPooled } of groups) {
    const size = features.length * KNOTS;
    const [gram, crosses] = [zeros(size, size), zeros(isPooled ? 1 : noises.length, size)];
    const columns = zeros(features.length, roots.length);
    const featureOf = (a: number, n: number): Feature => ({
      ...features[a],
      gate: features[a].gate + (isPooled ? n : 0),
    });
    // Every particle repeats a common noise.
    const count = isCommon ? 1 / particles : 1;
    for (const [step, place] of places.entries()) {
      const first = Math.floor(place);
      const hats = [1 - (place - first), place - first];
      noises.forEach((k, n) => {
        if (isPooled || n === 0) {
          columns.forEach((column, a) => fill(column, featureOf(a, n), snapshots[step], moments[step], roots));
          addProducts(gram, columns, first, hats, count * lengths[step]);
        }
        columns.forEach((column, a) => {
          const product = count * inner(column, residuals[step][k]);
          hats.forEach((hat, p) => (crosses[isPooled ? 0 : n][a * KNOTS + first + p] += product * hat));
        });
      });
      charge(
        PRODUCT_OPERATIONS *
          roots.length *
          features.length *
          (noises.length + (isPooled ? noises.length : 1) * (2 + features.length / 2)),
      );
      yield;
    }
    const knotTime = (k: number): number => linearAt(times, knots.times[clamp(k, 0, KNOTS - 1)]);
    gram.forEach((row, i) => (row[i] += (PRIOR_PATHS * (knotTime((i % KNOTS) + 1) - knotTime((i % KNOTS) - 1))) / 2));
    // A feature of no use gains a χ² of KNOTS degrees. Akaike's criterion asks twice its mean, and the best of many needs more.
    const leastGain = 2 * (KNOTS + Math.log(features.length * crosses.length));
    const solutions = [];
    for (const cross of crosses) solutions.push(yield* sparseSolution(gram, cross, KNOTS, leastGain));
    for (const [n, k] of noises.entries()) {
      for (const [a, values] of solutions[isPooled ? 0 : n]) {
        const feature = featureOf(a, n);
        if (!isZero(gates[feature.gate])) terms[k].push({ feature, values });
        for (const [step, place] of isPooled ? places.entries() : []) {
          fill(columns[0], feature, snapshots[step], moments[step], roots);
          addScaled(residuals[step][k], -linearAt(values, place) * lengths[step], columns[0]);
        }
      }
      yield;
    }
  }

  const { states, draws } = problem;
  const tilt = tiltOf(problem, moments[0].slice(states.length, states.length + draws.length));
  return (tables) => {
    const step = stepAt(times);
    const byKnot = seriesOn({ ...knots, argument: substitute(knots.argument, new Map([["t", step]])) }, tables);
    const byStep = seriesOn({ times, axis: indexAxis(steps + 1), argument: step }, tables);
    const standardised = (j: number): Expr =>
      apply(
        "mul",
        apply("sub", coordinates[j], byStep(moments.map((each) => each[j].mean))),
        byStep(moments.map((each) => scaleOf(each[j]))),
      );
    // The gate comes last, so that pooled noises share the rest.
    const formulaOf = (feature: Feature, values: number[]): Expr =>
      [
        ...feature.factors.map((j) => clipped(standardised(j), limitOf(feature))),
        ...(feature.gate > 0 ? [gates[feature.gate]] : []),
      ].reduce((product, factor) => apply("mul", product, factor), byKnot(values));
    const shifts = terms.map((own) => sum(own.map(({ feature, values }) => formulaOf(feature, values))));
    return { shifts, ...(tilt && { tilt }) };
  };
}
