import { findMinimumInSlices } from "@girsanov/odesolve";
import { fillNormals, streamKey } from "@girsanov/rng";
import { complete, type Sliced } from "@girsanov/sde";
import { charge } from "./operations.js";
import { addScaled, distance, dot, norm } from "./vectors.js";

export interface Field {
  readonly value: (point: Float64Array) => number;
  readonly gradient: (point: Float64Array) => Float64Array;
}

/** The Gaussian vector origin + Σ z·axes, for standard normal z. */
export interface Gaussian {
  readonly origin: Float64Array;
  readonly axes: readonly Float64Array[];
}

export interface Peak {
  readonly z: Float64Array;
  /** The log weight there, less ½|z|². */
  readonly log: number;
}

/** The starts for each orthant, and the most in all. */
const [STARTS, MOST_STARTS] = [24, 1536];
/** The starts' distances, as multiples of the caller's. */
const RADII = [0.3, 1, 3];
/** The curvature of the penalty outside a boundary, beside the density's 1. */
const PENALTY = 200;
/** Within this many deviations, two peaks are one. */
const SAME_PEAK = 1;
/** The deviations between the points of a ridge. Over that length the log of a standard normal density falls by 3.1. */
const RIDGE_STEP = 2.5;
/** The most that the log may fall in a ridge's first step from a peak, and in a later one. */
const [FIRST_FALL, LATER_FALL] = [1, 2.5];

/**
 * The lowest point that L-BFGS finds, converged or not, of a function of standard normal variables, whose curvature is
 * about 1 in most directions. Its gradient is asked for only at the point of the latest value.
 */
export function* minimise({ value, gradient }: Field, guess: Float64Array): Sliced<Float64Array> {
  const options = { tolerance: 1e-3, curvature: 1, maxIterations: 80, leastDecrease: 2e-3 };
  return (yield* findMinimumInSlices({ value, gradient: (out, x) => out.set(gradient(x)), guess }, options)).x;
}

export function pointAt({ origin, axes }: Gaussian, z: Float64Array): Float64Array {
  charge(2e4 + 30 * axes.length * origin.length);
  return axes.reduce((point, axis, r) => addScaled(point, z[r], axis), origin.slice());
}

/** Newton's steps across the boundary that is furthest off, until the point is inside them all. */
function entered(constraints: readonly Field[], start: Float64Array): Float64Array | undefined {
  const z = start.slice();
  for (let step = 0; step < 60; step++) {
    const unmet = constraints.filter(({ value }) => !(value(z) > 0));
    if (unmet.length === 0) return z;
    const normals = unmet.map(({ gradient }) => gradient(z));
    const gaps = unmet.map(({ value }, l) => -value(z) / norm(normals[l]));
    const worst = gaps.indexOf(Math.max(...gaps));
    if (worst < 0) break;
    const length = Math.min(gaps[worst] + 1e-3, (1 + norm(z) / 4) * 0.97 ** step);
    addScaled(z, length / norm(normals[worst]), normals[worst]);
  }
  return undefined;
}

/** From a point inside the constraints, the nearby one with the greatest logWeight − ½|z|². */
function climbed(logWeight: Field, constraints: readonly Field[], inside: Float64Array): Float64Array {
  let z = inside;
  for (let round = 0; round < 3; round++) {
    const widths = constraints.map(({ gradient }) => norm(gradient(z)) || 1);
    const gaps = (x: Float64Array): number[] => constraints.map(({ value }, l) => Math.max(-value(x) / widths[l], 0));
    const objective = {
      value: (x: Float64Array) => (dot(x, x) + PENALTY * norm(gaps(x)) ** 2) / 2 - logWeight.value(x),
      gradient(x: Float64Array): Float64Array {
        const slope = addScaled(x.slice(), -1, logWeight.gradient(x));
        gaps(x).forEach((gap, l) => addScaled(slope, (-PENALTY * gap) / widths[l], constraints[l].gradient(x)));
        return slope;
      },
    };
    z = entered(constraints, complete(minimise(objective, z))) ?? z;
  }
  return z;
}

/** The fields as functions of z. */
function standardised(gaussian: Gaussian, fields: readonly Field[]): Field[] {
  return fields.map(({ value, gradient }) => ({
    value: (z) => value(pointAt(gaussian, z)),
    gradient(z) {
      const slope = gradient(pointAt(gaussian, z));
      return z.map((_, r) => dot(gaussian.axes[r], slope));
    },
  }));
}

/** The peak that a start leads to, if any. The start lies this far from the centre, in the sample's own direction. */
function peakFrom(fields: readonly Field[], centre: Float64Array, length: number, sample: number): Peak | undefined {
  const [logWeight, ...constraints] = fields;
  const direction = fillNormals(new Float64Array(centre.length), streamKey(0), { sample });
  const inside = entered(constraints, addScaled(centre.slice(), length / norm(direction), direction));
  if (!inside) return undefined;
  const z = climbed(logWeight, constraints, inside);
  const log = logWeight.value(z) - dot(z, z) / 2;
  return Number.isFinite(log) ? { z, log } : undefined;
}

/**
 * The local maxima of a weight times a Gaussian's density, the highest first. The fields are the log weight, and then
 * constraints that must be positive. Only they are read, so it affords starts in every direction, about `reach` out.
 */
export function* peaksOf(gaussian: Gaussian, fields: readonly Field[], reach: number): Sliced<Peak[]> {
  const inZ = standardised(gaussian, fields);
  const centre = new Float64Array(gaussian.axes.length);
  const peaks: Peak[] = [];
  for (let sample = 0; sample < Math.min(STARTS * 2 ** centre.length, MOST_STARTS); sample++) {
    const peak = peakFrom(inZ, centre, RADII[sample % RADII.length] * reach, sample);
    if (peak) peaks.push(peak);
    yield;
  }
  const distinct: Peak[] = [];
  for (const peak of peaks.sort((a, b) => b.log - a.log)) {
    if (distinct.every(({ z }) => distance(z, peak.z) > SAME_PEAK)) distinct.push(peak);
  }
  return distinct;
}

/** Whether two peaks are neighbours on a level ridge, as a symmetry makes. No point of that is a strict maximum. */
export function areLevel(a: Peak, b: Peak): boolean {
  return a !== b && distance(a.z, b.z) < 0.8 * RIDGE_STEP && Math.abs(a.log - b.log) < 0.02;
}

/** Points along the ridges that lead from these peaks, down to the least log. It stops once there are more than `most`. */
export function* ridgesOf(
  gaussian: Gaussian,
  fields: readonly Field[],
  peaks: readonly Peak[],
  { leastLog, most }: { leastLog: number; most: number },
): Sliced<Peak[]> {
  const known = peaks.filter(({ log }) => log > leastLog);
  const { length: summits } = known;
  const nearest = (z: Float64Array): Peak => known.reduce((a, b) => (distance(b.z, z) < distance(a.z, z) ? b : a));
  const apart: Field = {
    value: (z) => distance(z, nearest(z).z) - RIDGE_STEP,
    gradient(z) {
      const away = addScaled(z.slice(), -1, nearest(z).z);
      const size = norm(away);
      return away.map((value) => value / size);
    },
  };
  const inZ = [...standardised(gaussian, fields), apart];
  for (const [k, { z, log }] of known.entries()) {
    const floor = Math.max(leastLog, log - (k < summits ? FIRST_FALL : LATER_FALL));
    for (let sample = 0; sample < 6 * z.length && known.length - summits <= most; sample++) {
      const next = peakFrom(inZ, z, RIDGE_STEP, sample);
      if (next && next.log > floor && distance(next.z, z) < 1.5 * RIDGE_STEP) known.push(next);
      yield;
    }
  }
  return known.slice(summits);
}
