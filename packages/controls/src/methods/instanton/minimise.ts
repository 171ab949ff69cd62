import { dot, norm } from "../../math/vectors.js";
import { addTo } from "./vectors.js";

export interface Objective {
  value(x: Float64Array): number;
  /** At the point of the latest call of `value`. */
  gradient(x: Float64Array): Float64Array;
}

const MEMORY = 12;
const MOST_ITERATIONS = 80;
const MOST_HALVINGS = 30;
/** A descent that gains less than this in so many iterations is creeping along a flat valley. */
const [STALL, STALL_ITERATIONS] = [2e-3, 8];

/**
 * Limited-memory BFGS (Nocedal, 1980), for an objective whose curvature is about 1 in most directions, until the
 * gradient's norm is below `tolerance`. A value that is not finite counts as too high.
 */
export function minimise(objective: Objective, start: Float64Array, tolerance: number): Float64Array {
  let x = start;
  let value = objective.value(x);
  if (!Number.isFinite(value)) return x;
  let gradient = objective.gradient(x);
  const history: { step: Float64Array; change: Float64Array; curvature: number }[] = [];
  const values: number[] = [];
  for (let iteration = 0; iteration < MOST_ITERATIONS && norm(gradient) > tolerance; iteration++) {
    if (values[iteration - STALL_ITERATIONS] - value < STALL) break;
    values.push(value);
    const direction = gradient.map((slope) => -slope);
    const parts = history.map(({ step, change, curvature }) => {
      const part = dot(step, direction) / curvature;
      addTo(direction, -part, change);
      return part;
    });
    for (let i = history.length - 1; i >= 0; i--) {
      const { step, change, curvature } = history[i];
      addTo(direction, parts[i] - dot(change, direction) / curvature, step);
    }

    // A long leap could pass the nearest optimum, or land where the model is not defined.
    let length = Math.min(1, (1 + norm(x) / 2) / norm(direction));
    const slope = dot(gradient, direction);
    let next: Float64Array;
    for (let halving = 0; ; halving++) {
      if (halving === MOST_HALVINGS) return x;
      next = addTo(x.slice(), length, direction);
      const nextValue = objective.value(next);
      if (nextValue <= value + 1e-4 * length * slope && nextValue > -Infinity) {
        value = nextValue;
        break;
      }
      // The minimum of the parabola through what is known, kept within bounds.
      const share = (-0.5 * length * slope) / (nextValue - value - length * slope);
      length *= share > 0.1 ? Math.min(share, 0.5) : 0.1;
    }
    const nextGradient = objective.gradient(next);
    const [step, change] = [addTo(next.slice(), -1, x), addTo(nextGradient.slice(), -1, gradient)];
    const curvature = dot(step, change);
    if (curvature > 0) history.unshift({ step, change, curvature });
    history.splice(MEMORY);
    [x, gradient] = [next, nextGradient];
  }
  return x;
}
