import { findRootInSlices, type RootResult } from "@girsanov/odesolve";
import type { Sliced } from "@girsanov/sde";
import { dot, norm } from "../../math/vectors.js";

/** Unknowns and residuals are scaled, so that 1 is a large change. */
export type Residual = (z: Float64Array) => Float64Array;

/** A long step may land on another branch, and a slow solve costs more than a shorter step of the continuation. */
const NEWTON = { maxStep: 3, maxIterations: 12, maxSlowSteps: 3, differenceStep: 1e-5 };

/** A root by Newton–GMRES, or `undefined`. The last call of `residual` is at the root. */
export function* findRoot(residual: Residual, guess: Float64Array, tolerance: number): Sliced<RootResult | undefined> {
  const equations = (out: Float64Array, z: Float64Array): void => out.set(residual(z));
  const root = yield* findRootInSlices({ equations, guess }, { ...NEWTON, tolerance });
  return root.status === "ok" ? root : undefined;
}

/** Pseudo-arclength continuation, with one unknown to spare: the root `length` further along the chord of two others. */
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
