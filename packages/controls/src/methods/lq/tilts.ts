import type { ControlComponent } from "@girsanov/sde";
import { gaussianTilt } from "../../assembly/tilts.js";
import { softmax } from "../../math/logs.js";
import { inBasis, spectrumOf } from "../../math/matrices.js";
import { bisect } from "../../math/numbers.js";
import { combine } from "../../math/vectors.js";
import type { ValueFunction } from "./value.js";

/** A proposal has at most this times its target's precision, which leaves the weights four finite moments. */
const NARROWEST = 1.25;
/** A mixture is worth its cost where widening each particle's draw would multiply the second moment by more. */
const TOLERATED_LOSS = 1.5;
const MAX_COMPONENTS = 128;
/** A mixture's centres reach this many deviations of their law. */
const REACH = 4.5;

type TiltedShare = Omit<ControlComponent, "shifts">;

/** How one direction of the draws is sampled, in units where the spread's ideal precision is 1. */
interface Proposal {
  readonly precision: number;
  /** The whole system takes one of these offsets. */
  readonly offsets: readonly { readonly share: number; readonly offset: number }[];
}

/** The log second moment of the weights, for one Gaussian degree of freedom whose target has the precision 1. */
const logSecondMoment = (proposal: number): number => -Math.log(proposal * (2 - proposal)) / 2;

/** For independent draws, whose mean should have the precision `ratio`: where their log second moment stops falling. */
function independent(ratio: number, particles: number): Proposal {
  const isFalling = (p: number): boolean => ((particles - 1) * (1 - p)) / (2 - p) + (ratio - p) / (2 * ratio - p) > 0;
  const low = Math.min(1, ratio);
  const precision = bisect(isFalling, low, Math.min(NARROWEST * low, Math.max(1, ratio)));
  return { precision, offsets: [{ share: 1, offset: 0 }] };
}

/**
 * Independent draws cannot widen their mean without widening their spread, at a cost exponential in N.
 * An offset for the whole system can. Its Gaussian law is put on a grid of at most `room` points.
 */
function propose(ratio: number, particles: number, room: number): Proposal {
  const plain = independent(ratio, particles);
  const precision = Math.min(1, ratio * ((2 * Math.floor((room - 1) / 2)) / REACH) ** 2);
  const saved = (particles - 1) * (logSecondMoment(plain.precision) - logSecondMoment(precision));
  if (precision <= NARROWEST * ratio || saved < Math.log(TOLERATED_LOSS)) return plain;
  // In deviations of the offset. At this spacing the mixture's density ripples by 1.4%.
  const spacing = 2 * Math.sqrt(ratio / precision);
  const half = Math.ceil(REACH / spacing - 1e-9);
  const deviation = Math.sqrt((1 / ratio - 1 / precision) / particles);
  const nodes = Array.from({ length: 2 * half + 1 }, (_, i) => (i - half) * spacing);
  const shares = softmax(nodes.map((node) => -(node ** 2) / 2));
  return { precision, offsets: nodes.map((node, i) => ({ share: shares[i], offset: node * deviation })) };
}

/**
 * Tilts of each particle's draws towards their law under the zero-variance measure. There the draws' mean and their
 * spread have different precisions, so the directions that diagonalise both are treated one by one.
 */
export function tiltsOf({ spread, mean }: ValueFunction, draws: readonly string[], particles: number): TiltedShare[] {
  if (draws.length === 0) return [{ share: 1 }];
  const { values, vectors } = spectrumOf(spread.precision);
  const whitened = vectors.map((vector, k) => vector.map((entry) => entry / Math.sqrt(values[k])));
  const { values: ratios, vectors: turns } = spectrumOf(inBasis(mean.precision, whitened));
  const directions = turns
    .map((turn, k) => ({ ratio: ratios[k], axis: combine(turn, whitened) }))
    .sort((a, b) => a.ratio - b.ratio);

  let components = [{ share: 1, centre: mean.centre }];
  const root: Float64Array[] = [];
  for (const { ratio, axis } of directions) {
    const { precision, offsets } = propose(ratio, particles, Math.floor(MAX_COMPONENTS / components.length));
    components = components.flatMap(({ share, centre }) =>
      offsets.map((part) => ({ share: share * part.share, centre: centre.map((at, i) => at + part.offset * axis[i]) })),
    );
    root.push(combine(axis, spread.precision).map((entry) => entry * Math.sqrt(precision)));
  }
  return components.map(({ share, centre }) => ({ share, tilt: gaussianTilt(draws, centre, root) }));
}
