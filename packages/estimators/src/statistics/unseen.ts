import { portableExp } from "@girsanov/rng";
import { SUSPECT_SHAPE, type TailFit } from "./tail.js";

// The constants are calibrated by coverage: see docs/intervals.md.

/** A tail matters when its largest sample alone moves the estimate by this part of the standard error. */
const INFLUENCE = 0.2;
/** The runs that fall short are those that fit too light a tail, so the shape is raised by these standard errors. */
const SHAPE_MARGIN = 2.5;
/** The unseen part has a pole at a shape of 1. */
const HEAVIEST_SHAPE = 0.8;
const UNSEEN_WEIGHT = 7;

/** The mean that the samples are a part of. */
interface Whole {
  readonly logUnit: number;
  readonly standardError: number;
}

export interface TailEffect {
  /** The fitted shape if the tail matters to the whole, and 0 otherwise. */
  readonly influentialShape: number;
  /** What samples larger than any seen may add, as a second standard error. */
  readonly unseenError: number;
}

/** Beyond a sample x, a Pareto tail of shape k holds about x/(1 − k) of the sum, which the scatter does not show. */
export function effectOf(tail: TailFit | null, samples: number, { logUnit, standardError }: Whole): TailEffect {
  if (!tail || !(standardError > 0)) return { influentialShape: 0, unseenError: 0 };
  const partOf = (logExcess: number): number => portableExp(logExcess - logUnit) / samples;
  const largest = partOf(tail.logLargestExcess);
  const influence = largest / (INFLUENCE * standardError);
  const shape = Math.min(tail.shape + SHAPE_MARGIN * tail.shapeError, HEAVIEST_SHAPE);
  // A gap among bounded samples also fits as a heavy tail, and then foretells far more than is there.
  const reach = Math.min(partOf(tail.logExpectedExcess), 2 * largest) * Math.min(influence, 1);
  return {
    influentialShape: influence > 1 ? tail.shape : 0,
    unseenError: shape > SUSPECT_SHAPE ? (UNSEEN_WEIGHT * reach * (shape - SUSPECT_SHAPE)) / (1 - shape) : 0,
  };
}
