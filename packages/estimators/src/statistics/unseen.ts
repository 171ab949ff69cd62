import { portableExp } from "@girsanov/rng";
import { fitTail, SUSPECT_SHAPE, type TailFit } from "./tail.js";

// The constants are calibrated by coverage: see docs/methods/intervals.md.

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
  readonly tail: TailFit | null;
  /** The fitted shape if the tail matters to the whole, and 0 otherwise. */
  readonly influentialShape: number;
  /** What samples larger than any seen may add, as a second standard error. */
  readonly unseenError: number;
}

const shapeError = ({ shape, size }: TailFit): number => (1 + shape) / Math.sqrt(size);

/** A fit that spans the gap between a light bulk and a heavy part is too light, as its top quarter then shows. */
function heavierOf(tail: TailFit, largest: readonly number[], samples: number): TailFit {
  const top = fitTail(largest.slice(0, Math.floor(tail.size / 4) + 1), samples);
  return top && top.shape - shapeError(top) > tail.shape ? top : tail;
}

/** Beyond a sample x, a Pareto tail of shape k holds about x/(1 − k) of the sum, which the scatter does not show. */
export function tailEffectOf(largest: readonly number[], samples: number, whole: Whole): TailEffect {
  const tail = fitTail(largest, samples);
  if (!tail || !(whole.standardError > 0)) return { tail, influentialShape: 0, unseenError: 0 };
  const partOf = (logExcess: number): number => portableExp(logExcess - whole.logUnit) / samples;
  const seen = partOf(tail.logLargestExcess);
  const influence = seen / (INFLUENCE * whole.standardError);
  const heavier = heavierOf(tail, largest, samples);
  const shape = Math.min(heavier.shape + SHAPE_MARGIN * shapeError(tail), HEAVIEST_SHAPE);
  // A gap among bounded samples also fits as a heavy tail, and then foretells far more than is there.
  const reach = Math.min(partOf(heavier.logExpectedExcess), 2 * seen) * Math.min(influence, 1);
  return {
    tail,
    influentialShape: influence > 1 ? tail.shape : 0,
    unseenError: shape > SUSPECT_SHAPE ? (UNSEEN_WEIGHT * reach * (shape - SUSPECT_SHAPE)) / (1 - shape) : 0,
  };
}
