import { evaluate } from "@girsanov/model/formula";
import type { Sliced } from "@girsanov/sde";
import { inBasis, type Rows, rowsOf, spectrumOf, tabulate } from "../../math/matrices.js";
import { combine, dot } from "../../math/vectors.js";
import type { LinearQuadratic } from "./recognise.js";
import { type Failure, type QuadraticPart, solvePart } from "./riccati.js";

/** A part of V, and the Gaussian law that it makes of the initial draws. */
export interface AveragedPart extends QuadraticPart {
  readonly precision: Rows;
  readonly centre: Float64Array;
  /** What it adds to the log value, for each particle and for each of its degrees of freedom. */
  readonly perParticle: number;
  readonly perFreedom: number;
}

export interface ValueFunction {
  readonly spread: AveragedPart;
  readonly mean: AveragedPart;
  /** log E|observable|, in continuous time. */
  readonly log: number;
  /** What rounding may cost `log`, whose terms can be far larger than itself. */
  readonly rounding: number;
  /** The limit of −log/N with G fixed; `undefined` where only a lone particle has a finite value. */
  readonly rate: number | undefined;
}

/** A precision below this cannot be told from zero, given the error of the Riccati solution. */
const LEAST_PRECISION = 1e-8;

/** The origin (0, 1), then the starts' slope in each draw, with a last entry for the constant coordinate. */
function startVectors({ starts }: LinearQuadratic, draws: number): Rows {
  const vectors = tabulate(draws + 1, starts.length + 1, (k, i) => Number(k === 0 && i === starts.length));
  starts.forEach((start, i) => {
    for (const { factors, coefficient } of start) {
      if (factors.length > 0) vectors[factors[0].index + 1][i] = evaluate(coefficient, new Map());
    }
  });
  return vectors;
}

/** Integrates the part's exponential at t = 0 over the standard normal draws. */
function averaged(part: QuadraticPart | Failure, vectors: Rows): AveragedPart | Failure {
  if ("message" in part) return part;
  const [size, draws] = [vectors[0].length, vectors.length - 1];
  const form = inBasis(rowsOf(part.at(0), size), vectors);
  if (!form.every((row) => row.every(Number.isFinite)))
    return { code: "unsolved", message: "a start, or the value there, is not finite" };
  const [atMean, ...slope] = form[0];
  const precision = tabulate(draws, draws, (i, j) => Number(i === j) - form[i + 1][j + 1]);
  const { values, vectors: axes } = spectrumOf(precision);
  if (values.some((value) => value < LEAST_PRECISION)) {
    const verdict = Math.min(...values) < -LEAST_PRECISION ? "infinite" : "infinite, or too nearly so to tell";
    const message = `the expectation is ${verdict}: the observable outgrows the tails of the Gaussian start`;
    return { code: "infinite", message };
  }
  const along = axes.map((axis, k) => dot(axis, slope) / values[k]);
  const centre = combine(along, axes);
  return {
    ...part,
    precision,
    centre,
    perParticle: (atMean + dot(centre, slope)) / 2,
    perFreedom: values.reduce((total, value) => total - Math.log(value) / 2, part.noise),
  };
}

/** Bezemek and Heldman's eq. (50), averaged over the starts. The mean has one degree of freedom, the spread N − 1. */
export function* solveValue(
  system: LinearQuadratic,
  draws: number,
  tolerance: number,
): Sliced<ValueFunction | Failure> {
  const { particles } = system;
  const vectors = startVectors(system, draws);
  const mean = averaged(yield* solvePart(system, "mean", tolerance), vectors);
  if ("message" in mean) return mean;
  const spread = averaged(yield* solvePart(system, "spread", tolerance), vectors);
  const log = particles * mean.perParticle + mean.perFreedom;
  const largest = Math.max(...[0, 0.5, 1].map((part) => Math.abs(mean.at(part * system.horizon).at(-1)!)));
  const rounding = 16 * Number.EPSILON * particles * largest;
  const rate = "message" in spread ? undefined : -(mean.perParticle + spread.perFreedom);
  // A lone particle is its own mean, so its spread is free to be anything.
  if (particles === 1) return { spread: mean, mean, log, rounding, rate };
  if ("message" in spread) return spread;
  return { spread, mean, log: log + (particles - 1) * spread.perFreedom, rounding, rate };
}
