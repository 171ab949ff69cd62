import type { Sliced } from "@girsanov/sde";
import { dot, norm } from "../../math/vectors.js";
import { addScaled } from "./vectors.js";

/** Unknowns and residuals are scaled, so that 1 is a large change. */
export type Residual = (z: Float64Array) => Float64Array;

const MOST_ITERATIONS = 12;
const MOST_DIRECTIONS = 50;
const DIFFERENCE = 1e-5;
/** The part of the residual that a linear solve may leave. */
const FORCING = 0.01;

/** Solves J·step = −r by GMRES, with J applied by differences. */
function* newtonStep(residual: Residual, z: Float64Array, r: Float64Array): Sliced<Float64Array> {
  const size = norm(r);
  const basis = [r.map((value) => -value / size)];
  const triangle: number[][] = [];
  const rotations: [number, number][] = [];
  const right = [size];
  for (let j = 0; j < MOST_DIRECTIONS && Math.abs(right[j]) > FORCING * size; j++) {
    const moved = residual(z.map((value, i) => value + DIFFERENCE * basis[j][i]));
    const image = moved.map((value, i) => (value - r[i]) / DIFFERENCE);
    const column = basis.map((vector) => {
      const part = dot(image, vector);
      addScaled(image, -part, vector);
      return part;
    });
    const rest = norm(image);
    rotations.forEach(([c, s], i) => {
      [column[i], column[i + 1]] = [c * column[i] + s * column[i + 1], c * column[i + 1] - s * column[i]];
    });
    const pivot = Math.hypot(column[j], rest);
    if (!(pivot > 0)) break;
    rotations.push([column[j] / pivot, rest / pivot]);
    right.push((-rest / pivot) * right[j]);
    right[j] *= column[j] / pivot;
    column[j] = pivot;
    triangle.push(column);
    basis.push(image.map((value) => value / rest));
    yield;
  }
  const step = new Float64Array(z.length);
  for (let j = triangle.length - 1; j >= 0; j--) {
    const amount = right[j] / triangle[j][j];
    for (let i = 0; i < j; i++) right[i] -= amount * triangle[j][i];
    addScaled(step, amount, basis[j]);
  }
  return step;
}

/** A root by damped Newton–Krylov steps, or `undefined`. The last call of `residual` is at the root. */
export function* findRoot(
  residual: Residual,
  guess: Float64Array,
  tolerance: number,
): Sliced<{ z: Float64Array; iterations: number } | undefined> {
  let z = guess;
  let r = residual(z);
  let slow = 0;
  for (let iterations = 0; iterations <= MOST_ITERATIONS && slow < 3; iterations++) {
    const size = norm(r);
    if (size < tolerance) return { z, iterations };
    if (!Number.isFinite(size)) return undefined;
    const [from, step] = [z, yield* newtonStep(residual, z, r)];
    // A long step may land on another branch, which the continuation is there to prevent.
    let length = Math.min(1, 3 / norm(step));
    for (let tries = 0; ; tries++, length /= 3) {
      if (tries === 8) return undefined;
      z = from.map((value, i) => value + length * step[i]);
      r = residual(z);
      if (norm(r) < size) break;
    }
    if (norm(r) > 0.7 * size) slow++;
  }
  return undefined;
}

/** A root `length` past two others, along the curve of roots of a residual that has one unknown to spare. */
export function* nextOnCurve(
  residual: Residual,
  before: Float64Array,
  here: Float64Array,
  length: number,
): ReturnType<typeof findRoot> {
  const chord = here.map((value, i) => value - before[i]);
  const size = norm(chord);
  const tangent = chord.map((value) => value / size);
  const guess = here.map((value, i) => value + length * tangent[i]);
  const level = dot(tangent, guess);
  return yield* findRoot((z) => Float64Array.of(...residual(z), dot(tangent, z) - level), guess, length / 200);
}
