import { streamKey } from "@girsanov/rng";
import type { Simulator, Sliced } from "@girsanov/sde";
import { streamOf } from "../../runtime/streams.js";
import type { Rows } from "./reader.js";
import { range } from "./series.js";

export interface FilmSizes {
  readonly steps: number;
  readonly samples: number;
  readonly lawParticles: number;
}

/** Samples, seen at some of their steps. */
export interface Film {
  /** By frame; the rows go by sample, and then by particle. */
  readonly frames: readonly Rows[];
  /** The log of each sample's observable. */
  readonly log: Float64Array;
}

const [MOST_FRAMES, MOST_SAMPLES, ENOUGH_SAMPLES] = [128, 256, 8];
/** For one film: the kernel's operations, the numbers that pass through `onStep`, and the rows and numbers kept. */
const BUDGET = { operations: 4e8, copied: 8e6, rows: 2e5, kept: 2e6 };
const LAW_PARTICLES = [2048, 512, 128, 32];
/** What a step costs however few its particles, in operations. */
const STEP_OVERHEAD = 20_000;

/** The steps that are kept: evenly spaced, with the first and the last. */
export function framesOf(steps: number): number[] {
  const count = Math.min(steps, MOST_FRAMES);
  return range(count + 1).map((frame) => Math.round((frame * steps) / count));
}

/** The sizes on the first of these grids that leaves enough samples, or else on the last, if it leaves any. */
export function affordable(
  simulator: Simulator,
  columns: number,
  grids: readonly number[],
  share: number,
): FilmSizes | undefined {
  const { law, sample, pair } = simulator.costs;
  const particles = simulator.particles ?? 1;
  const sizes = grids.flatMap((steps) => {
    const operations = (share * BUDGET.operations) / steps - STEP_OVERHEAD * share;
    const lawParticles = simulator.needsLaw
      ? LAW_PARTICLES.find((size) => size * (law + pair * size) <= operations)
      : particles;
    if (lawParticles === undefined) return [];
    const rows = particles * (Math.min(steps, MOST_FRAMES) + 1);
    const samples = Math.min(
      MOST_SAMPLES,
      operations / (particles * (sample + pair * lawParticles)),
      BUDGET.copied / (particles * columns * steps),
      BUDGET.rows / rows,
      BUDGET.kept / (rows * columns),
    );
    return samples >= 1 ? [{ steps, samples: Math.floor(samples), lawParticles }] : [];
  });
  return sizes.find(({ samples }) => samples >= ENOUGH_SAMPLES) ?? sizes.at(-1);
}

/** Films of one seed and size share their noise, which no sample of the run has used. */
export function* filmOf(simulator: Simulator, columns: number, seed: string, sizes: FilmSizes): Sliced<Film> {
  const { steps, samples, lawParticles } = sizes;
  const [key, lawKey] = [0, 1].map((offset) => streamKey(BigInt(seed), streamOf("control", 2) + offset));
  const [law] = simulator.needsLaw ? yield* simulator.laws({ key: lawKey, particles: lawParticles, steps }) : [];
  const frames = new Map(framesOf(steps).map((step): [number, Float64Array[]] => [step, []]));
  const onStep = (step: number, states: Float64Array): void => {
    const rows = frames.get(step);
    for (let at = 0; rows && at < states.length; at += columns) rows.push(states.subarray(at, at + columns));
  };
  const { log } = yield* simulator.samples({ key, samples, steps, law, onStep });
  return { frames: [...frames.values()], log };
}
