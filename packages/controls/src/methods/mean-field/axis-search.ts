// Starts for the search along each output's axis. To push an output yⱼ to the level s is to solve for the likeliest
// path with yⱼ ≥ s, or with yⱼ ≤ s.

import { apply, differentiate, namesIn, number, variable } from "@girsanov/model/formula";
import type { Sliced } from "@girsanov/sde";
import type { Piece } from "../../analysis/pieces.js";
import type { Continuation, FixedPoint, ReachOptions, Unreached } from "./continuation.js";
import { outputNames } from "./population.js";
import { isFeasible, smooth, type Subproblem } from "./subproblems.js";

/** One output, constrained to lie above or below its uncontrolled value. */
export interface Direction {
  readonly index: number;
  readonly sign: number;
  /** Whether the particles depend on any moment. If not, the action is convex in the outputs. */
  readonly interacts: boolean;
}

/** The distances, in the output's scales, at which a weight is probed for another peak. */
const LENGTHS = [1, 2, 3.5, 6, 10, 16];
/** The fall in log weight per particle, below the highest so far, at which the probing stops. */
const DEEPEST_VALLEY = 3;
/** A slope of the action, per scale of an output, that shows the end of its range to be near. */
const STEEP = 3;

/**
 * The directions in which a route may lie that the gradient does not lead to. A linear boundary hides none, and nor
 * does a linear weight on independent particles. A moment that only the dynamics read may break a symmetry.
 */
export function directionsOf(piece: Piece, { population }: Continuation): Direction[] {
  const formulas = [piece.logWeight, ...piece.constraints];
  const inner = [population.drift, population.variance, ...population.moments.map(({ formula }) => formula)];
  const curvedRates = population.integrals.flatMap(({ formula }) =>
    population.moments.map(({ name }) => differentiate(formula, name)),
  );
  const inDynamics = new Set([...inner, ...curvedRates].flatMap((formula) => [...namesIn(formula)]));
  const interacts = population.moments.some(({ name }) => inDynamics.has(name));
  return outputNames(population).flatMap((name, index) => {
    const isCurved = formulas.some((formula) => differentiate(formula, name).op !== "number");
    const isObserved = formulas.some((formula) => namesIn(formula).has(name));
    const mayHide = isCurved || (isObserved ? interacts && namesIn(piece.logWeight).has(name) : inDynamics.has(name));
    return mayHide ? [1, -1].map((sign) => ({ index, sign, interacts })) : [];
  });
}

/** How far along an output, in steps, the first point that meets the constraints lies. */
function rayLength(subproblem: Subproblem, origin: Float64Array, index: number, step: number): number | undefined {
  const point = origin.slice();
  for (let length = 0.05; length < 200; length *= 1.1) {
    point[index] = origin[index] + length * step;
    if (subproblem.constraints.every(({ value }) => value(point) > 0)) return Math.max(length, 0.5);
  }
  return undefined;
}

/**
 * Starts for the subproblem: one pushed inside its constraints, or else a little way. Where the weight varies, the push
 * goes on, and adds a solution past each peak, as when a population gains more by changing well.
 */
export function* pushedStarts(
  subproblem: Subproblem,
  isEvent: boolean,
  { index, sign }: Direction,
  { solver, uncontrolled, options }: { solver: Continuation; uncontrolled: FixedPoint; options: ReachOptions },
): Sliced<{ starts: FixedPoint[]; miss?: Unreached }> {
  const names = outputNames(solver.population);
  const origin = uncontrolled.response.outputs;
  const step = sign * solver.scales(uncontrolled)[index];
  const entry = rayLength(subproblem, origin, index, step);
  const first = entry ?? 1;
  let [current, highest, wasRising] = [uncontrolled, -Infinity, true];
  /** Whether a push that broke off here may have hidden a route. One that met the end of the output's range did not. */
  const hides = ({ multipliers, response: { outputs, action } }: FixedPoint): boolean => {
    const slope = isEvent ? 0 : Math.abs(subproblem.reward.gradient(outputs)[index]) || 0;
    if (multipliers[0] * Math.abs(step) > STEEP && multipliers[0] > STEEP * slope) return false;
    if (isEvent) return entry !== undefined;
    const toBeat = Math.max(highest, subproblem.reward.value(outputs) - action);
    return LENGTHS.some((length) => {
      const point = outputs.map((value, i) => value + (i === index ? length * step : 0));
      return isFeasible(subproblem, point) && subproblem.reward.value(point) - action > toBeat;
    });
  };
  let miss: Unreached | undefined;
  const starts: FixedPoint[] = [];
  for (const length of [first, ...(isEvent ? [] : LENGTHS.filter((other) => other > 1.3 * first))]) {
    const beyond = apply("mul", sign, apply("sub", variable(names[index]), origin[index] + length * step));
    const push = { reward: smooth(number(0), names), constraints: [smooth(beyond, names)] };
    const pushed = yield* solver.reach(push, current, options);
    if ("cause" in pushed) {
      if (hides(pushed.last)) miss = pushed;
      break;
    }
    const { outputs, action } = pushed.response;
    const height = subproblem.reward.value(outputs) - action;
    const isRising = sign * subproblem.reward.gradient(outputs)[index] > pushed.multipliers[0];
    // Just past a peak the action is convex, so the solve leads back to the peak.
    if (!isRising && (wasRising || height > highest)) starts.push(pushed);
    [current, highest, wasRising] = [pushed, height > highest ? height : highest, isRising];
    if (!isRising && height < highest - DEEPEST_VALLEY) break;
  }
  return { starts: wasRising && current !== uncontrolled ? [...starts, current] : starts, miss };
}
