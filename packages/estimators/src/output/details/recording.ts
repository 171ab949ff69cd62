import { streamKey } from "@girsanov/rng";
import type { Simulator, Sliced } from "@girsanov/sde";
import type { PathSimulator } from "@girsanov/sde/internal";
import { streamOf } from "../../runtime/streams.js";
import { range } from "./series.js";

export interface RecordingSizes {
  readonly steps: number;
  readonly samples: number;
  readonly lawParticles: number;
  readonly firstSample?: number;
  /** Each sample's standard normals, in place of fresh ones. */
  readonly normals?: readonly (readonly number[])[];
}

/** Samples, seen at some of their steps, which are called frames. */
export interface Recording {
  /** By output, then frame; the values go by sample, then particle. */
  readonly outputs: readonly (readonly Float64Array[])[];
  /** The log of each sample's observable. */
  readonly log: Float64Array;
  readonly logWeight: Float64Array;
}

const [MOST_FRAMES, MOST_SAMPLES, ENOUGH_SAMPLES] = [128, 256, 8];
/** For one recording: the kernel's operations, the particles in all frames, and the numbers kept. */
const BUDGET = { operations: 4e8, rows: 2e5, kept: 2e6 };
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
  outputs: number,
  grids: readonly number[],
  share: number,
  mostSamples = MOST_SAMPLES,
): RecordingSizes | undefined {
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
      mostSamples,
      operations / (particles * (sample + pair * lawParticles)),
      BUDGET.rows / rows,
      BUDGET.kept / (rows * outputs),
    );
    return samples >= 1 ? [{ steps, samples: Math.floor(samples), lawParticles }] : [];
  });
  return sizes.find(({ samples }) => samples >= ENOUGH_SAMPLES) ?? sizes.at(-1);
}

/** Recordings of one seed and size share their noise, which no sample of the run has used. */
export function* record(
  simulator: PathSimulator,
  count: number,
  seed: string,
  sizes: RecordingSizes,
): Sliced<Recording> {
  const { steps, samples, lawParticles, normals, firstSample } = sizes;
  const [key, lawKey] = [0, 1].map((offset) => streamKey(BigInt(seed), streamOf("control", 2) + offset));
  const [law] = simulator.needsLaw ? yield* simulator.laws({ key: lawKey, particles: lawParticles, steps }) : [];
  const paths = yield* simulator.paths({ ...(normals ? { normals } : { key, samples, firstSample }), steps, law });
  const outputs = range(count).map((): Float64Array[] => []);
  for (const step of framesOf(steps)) {
    yield* paths.advance(step);
    outputs.forEach((frames, k) => frames.push(paths.readParticles(k)));
  }
  return { outputs, log: paths.observe().log, logWeight: paths.logWeights() };
}
