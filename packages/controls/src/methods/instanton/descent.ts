import { logNormalCdf } from "@girsanov/rng";
import type { Derivatives } from "../../analysis/derivatives.js";
import { minimise } from "../../math/minimise.js";
import { addScaled, basisVector, dot, norm } from "../../math/vectors.js";
import type { EulerChain } from "./euler-chain.js";

/** A local optimum of one piece of the observable, in the chain's draws. */
export interface Optimum {
  readonly piece: Derivatives;
  readonly w: Float64Array;
  /** The weight of each of the piece's functions in the last momentum: that of the log weight, then the multipliers. */
  readonly multipliers: Float64Array;
  /** Each function's standard deviation, to first order: the norm of its gradient in w. */
  readonly sds: Float64Array;
  /** The functions' values at the end. */
  readonly values: Float64Array;
  /** Set for a likely point that is no optimum, and that none covers, as in a flat valley. */
  readonly isAuxiliary?: boolean;
}

/** What to minimise: ½|w − centre|² − power·(log weight), within the constraints. */
export interface Functional {
  readonly power: number;
  readonly centre?: Float64Array;
}

const MOST_ROUNDS = 14;
/** The penalty's curvature, beside the action's 1. */
const [FIRST_PENALTY, BOUNDARY_PENALTY] = [20, 200];
/** Constraints are met to this many standard deviations. */
const FEASIBLE = 1e-3;

/** The gradient in w of Σ weights·(the piece's functions), at the chain's latest run. */
function gradientOf(chain: EulerChain, piece: Derivatives, w: Float64Array, weights: Float64Array): Float64Array {
  return chain.pullBack(w, piece.gradient(chain.system.horizon, chain.path[chain.steps], weights));
}

function measure(chain: EulerChain, piece: Derivatives, w: Float64Array): Pick<Optimum, "values" | "sds"> {
  const values = piece.values(chain.system.horizon, chain.run(w)).slice();
  return {
    values,
    sds: values.map((_, j) => (j === 0 ? 0 : norm(gradientOf(chain, piece, w, basisVector(values.length, j))))),
  };
}

/** If w lies on the boundary of a piece of constant weight: the optimum of the tangent plane there. */
export function onBoundary(chain: EulerChain, piece: Derivatives, w: Float64Array, offset = w): Optimum | undefined {
  if (piece.moves(0)) return undefined;
  const { values, sds } = measure(chain, piece, w);
  const nearest = values.findIndex((value, j) => j > 0 && Math.abs(value) < 0.1 * sds[j]);
  if (nearest < 0) return undefined;
  const multipliers = basisVector(values.length, 0);
  multipliers[nearest] =
    dot(offset, gradientOf(chain, piece, w, basisVector(values.length, nearest))) / sds[nearest] ** 2;
  return multipliers[nearest] > 0 ? { piece, w, multipliers, sds, values, isAuxiliary: true } : undefined;
}

/** A point as an auxiliary route, whose draws are the control. */
export function auxiliaryAt(chain: EulerChain, piece: Derivatives, w: Float64Array): Optimum {
  const measured = measure(chain, piece, w);
  return { piece, w, multipliers: basisVector(measured.values.length, 0), ...measured, isAuxiliary: true };
}

/** The augmented Lagrangian method. Constraints must exceed `margin` standard deviations. */
function constrained(
  chain: EulerChain,
  piece: Derivatives,
  start: Float64Array,
  { power, centre }: Functional,
  margin: number,
): Optimum | undefined {
  const { horizon } = chain.system;
  const count = piece.formulas[0].length;
  const end = chain.path[chain.steps];
  const gradientAt = (w: Float64Array, weights: Float64Array): Float64Array => gradientOf(chain, piece, w, weights);
  const offset = (w: Float64Array): Float64Array => (centre ? addScaled(w.slice(), -1, centre) : w.slice());
  let multipliers: Float64Array = basisVector(count, 0).map((one) => one * power);
  let [w, penalty, violation, settled] = [start, FIRST_PENALTY, Infinity, false];
  for (let round = 0; round <= MOST_ROUNDS; round++) {
    const { values, sds } = measure(chain, piece, w);
    const gaps = (at: Float64Array): Float64Array => at.map((value, j) => value - margin * sds[j]);
    // Each constraint must hold, and one with a multiplier must be met exactly.
    const misses = gaps(values).map((gap, j) =>
      j === 0 || (gap > 0 && multipliers[j] === 0) ? 0 : Math.abs(gap) / sds[j],
    );
    const worst = Math.max(...misses);
    if (!(worst < Infinity) || (power > 0 && !Number.isFinite(values[0]))) return undefined;
    const held = round === 0 ? onBoundary(chain, piece, w, offset(w)) : undefined;
    // Without its multiplier and a stiff penalty, a start on a boundary would leave it for the origin.
    if (held) [multipliers, penalty] = [held.multipliers.fill(power, 0, 1), BOUNDARY_PENALTY];
    if (settled && worst < FEASIBLE) return { piece, w, multipliers, sds, values };
    if (worst > violation / 4) penalty *= 4;
    violation = worst;

    const stiffness = sds.map((sd) => (sd > 0 ? penalty / (sd * sd) : 0));
    const updatedMultipliers = (): Float64Array =>
      gaps(piece.values(horizon, end)).map((gap, j) =>
        j === 0 ? power : Math.max(0, multipliers[j] - stiffness[j] * gap),
      );
    const objective = {
      value(x: Float64Array): number {
        const logWeight = piece.values(horizon, chain.run(x))[0];
        const penalties = updatedMultipliers().reduce(
          (sum, multiplier, j) => sum + (stiffness[j] > 0 ? (multiplier * multiplier) / (2 * stiffness[j]) : 0),
          0,
        );
        return dot(offset(x), offset(x)) / 2 - (power > 0 ? power * logWeight : 0) + penalties;
      },
      gradient: (x: Float64Array) => addScaled(offset(x), -1, gradientAt(x, updatedMultipliers())),
    };
    w = minimise(objective, w, 1e-3);
    chain.run(w);
    multipliers = updatedMultipliers();
    // A descent that is still steep has run away, as it does where the expectation is infinite. A kink leaves some slope.
    settled = norm(addScaled(offset(w), -1, gradientAt(w, multipliers))) < 1 + 0.5 * norm(offset(w));
  }
  return undefined;
}

/** Descends from `start` to a local optimum; `undefined` if the piece cannot be reached from there. */
export function descend(
  chain: EulerChain,
  piece: Derivatives,
  start: Float64Array,
  functional: Functional = { power: 1 },
): Optimum | undefined {
  const { horizon } = chain.system;
  const [logWeight, ...constraints] = piece.values(horizon, chain.run(start));
  // A weight such as max(x − K, 0) means nothing until the path is inside the region.
  const enterFirst = constraints.some((value) => value <= 0) && (piece.moves(0) || !Number.isFinite(logWeight));
  const inside = enterFirst ? constrained(chain, piece, start, { power: 0 }, 0.05)?.w : start;
  return constrained(chain, piece, inside ?? start, functional, 0);
}

/** log(Φ(−β)·exp(β²/2)): what a boundary at which the weight falls by β per standard deviation leaves of a Gaussian. */
export function logBoundaryFactor(beta: number): number {
  return logNormalCdf(-beta) + (beta * beta) / 2;
}

/** The log of what the constraints leave of the Gaussian around an optimum, each taken as flat and independent. */
export function logRegionFactor(optimum: Pick<Optimum, "multipliers" | "sds" | "values">): number {
  const { multipliers, sds, values } = optimum;
  return sds.reduce((sum, sd, j) => {
    if (j === 0 || sd === 0) return sum;
    return sum + (multipliers[j] > 0 ? logBoundaryFactor(multipliers[j] * sd) : logNormalCdf(values[j] / sd));
  }, 0);
}

/** The log of an optimum's part of the answer, without curvatures. */
export function roughLog(optimum: Optimum): number {
  return optimum.values[0] - dot(optimum.w, optimum.w) / 2 + logRegionFactor(optimum);
}
