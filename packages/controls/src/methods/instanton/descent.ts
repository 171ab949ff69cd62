import { fillNormals, logNormalCdf } from "@girsanov/rng";
import type { Sliced } from "@girsanov/sde";
import type { Derivatives } from "../../analysis/derivatives.js";
import { minimise } from "../../math/peaks.js";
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

export interface DescentOptions {
  /** Of the weight. Default 1. */
  readonly power?: number;
  /** The mean of the draws. Default 0. */
  readonly centre?: Float64Array;
  /** The descent gives up at such a point, since it would only find a route again. */
  readonly isKnown?: (w: Float64Array) => boolean;
}

const MOST_ROUNDS = 14;
/** The penalty's curvature, beside the action's 1. */
const [FIRST_PENALTY, BOUNDARY_PENALTY] = [20, 200];
const PROBES = 4;
const PROBE_SIZE = 0.1;
/** Constraints are met to this many standard deviations. */
const FEASIBLE = 1e-3;
/** The deviations by which a path first enters a region, where its weight has no value outside. */
const ENTRY_MARGIN = 0.05;

/** The gradient in w of Σ weights·(the piece's functions), at the chain's latest run. */
function gradientOf(chain: EulerChain, piece: Derivatives, w: Float64Array, weights: Float64Array): Float64Array {
  return chain.pullBack(w, piece.gradient(chain.system.horizon, chain.path[chain.steps], weights));
}

function measure(chain: EulerChain, piece: Derivatives, w: Float64Array): Pick<Optimum, "values" | "sds"> {
  const values = piece.values(chain.system.horizon, chain.run(w)).slice();
  const sdOf = (j: number): number => norm(gradientOf(chain, piece, w, basisVector(values.length, j)));
  return { values, sds: values.map((_, j) => j && sdOf(j)) };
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

/**
 * Minimises ½|w − centre|² − power·(log weight) within the constraints, by the augmented Lagrangian method.
 * With the power 0 it only enters the region.
 */
function* constrained(
  chain: EulerChain,
  piece: Derivatives,
  start: Float64Array,
  { power = 1, centre, isKnown }: DescentOptions,
): Sliced<Optimum | undefined> {
  const margin = power > 0 ? 0 : ENTRY_MARGIN;
  const { horizon } = chain.system;
  const end = chain.path[chain.steps];
  const offset = (w: Float64Array): Float64Array => (centre ? addScaled(w.slice(), -1, centre) : w.slice());
  let multipliers: Float64Array = new Float64Array(piece.formulas[0].length).fill(power, 0, 1);
  let [w, penalty, violation, settled] = [start, FIRST_PENALTY, Infinity, false];
  for (let round = 0; round <= MOST_ROUNDS; round++) {
    yield;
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
        const penalties = updatedMultipliers().map((each, j) => (stiffness[j] > 0 ? (each * each) / stiffness[j] : 0));
        return (
          dot(offset(x), offset(x)) / 2 - (power > 0 ? power * logWeight : 0) + penalties.reduce((a, b) => a + b) / 2
        );
      },
      gradient: (x: Float64Array) => addScaled(offset(x), -1, gradientOf(chain, piece, x, updatedMultipliers())),
    };
    w = yield* minimise(objective, w);
    if (isKnown?.(w)) return undefined;
    chain.run(w);
    multipliers = updatedMultipliers();
    // A descent that is still steep has run away, as it does where the expectation is infinite. A kink leaves some slope.
    settled = norm(addScaled(offset(w), -1, gradientOf(chain, piece, w, multipliers))) < 1 + 0.5 * norm(offset(w));
  }
  return undefined;
}

/** Descends from `start` to a local optimum; `undefined` if the piece cannot be reached from there. */
export function* descend(
  chain: EulerChain,
  piece: Derivatives,
  start: Float64Array,
  options: DescentOptions = {},
): Sliced<Optimum | undefined> {
  const [logWeight, ...constraints] = piece.values(chain.system.horizon, chain.run(start));
  // A weight such as max(x − K, 0) means nothing until the path is inside the region.
  const enterFirst = constraints.some((value) => value <= 0) && (piece.moves(0) || !Number.isFinite(logWeight));
  const inside = enterFirst ? (yield* constrained(chain, piece, start, { power: 0 }))?.w : start;
  return yield* constrained(chain, piece, inside ?? start, options);
}

/** The log of what the constraints leave of the Gaussian around an optimum, each taken as flat and independent. */
export function logRegionFactor(optimum: Pick<Optimum, "multipliers" | "sds" | "values">): number {
  const { multipliers, sds, values } = optimum;
  return sds.reduce((sum, sd, j) => {
    if (j === 0 || sd === 0) return sum;
    // Past an active boundary, the weight falls by β per standard deviation.
    const beta = multipliers[j] * sd;
    return sum + (beta > 0 ? logNormalCdf(-beta) + (beta * beta) / 2 : logNormalCdf(values[j] / sd));
  }, 0);
}

/** The log of an optimum's part of the answer, without curvatures. */
export function roughLog(optimum: Optimum): number {
  return optimum.values[0] - dot(optimum.w, optimum.w) / 2 + logRegionFactor(optimum);
}

/**
 * Laplace's prefactor is det(1 − H)^(−1/2), for the Hessian H in w of the log weight plus Σ λⱼgⱼ. This is its log to first
 * order, ½ tr H, by second differences in a few random directions. It grows with the number of directions that curve.
 */
export function logPrefactorOf(chain: EulerChain, { piece, w, multipliers, values }: Optimum): number {
  const { horizon, options } = chain.system;
  let rise = 0;
  for (let sample = 0; sample < PROBES; sample++) {
    const direction = fillNormals(new Float64Array(w.length), options.key, { sample, particle: 12 });
    for (const size of [PROBE_SIZE, -PROBE_SIZE]) {
      const end = chain.run(addScaled(w.slice(), size, direction));
      rise += dot(multipliers, piece.values(horizon, end)) - dot(multipliers, values);
    }
  }
  return rise / (2 * PROBES * PROBE_SIZE ** 2);
}
