import { variable } from "@girsanov/model/formula";
import { portableExp } from "@girsanov/rng";
import type { Particle, Sliced } from "@girsanov/sde";
import {
  compilePaths,
  type Paths,
  pathsFromFunctions,
  type PathSimulator,
  readsRawDraws,
} from "@girsanov/sde/internal";
import { schemeOptionsOf, type Setup } from "../contract/setup.js";
import type { Explorer } from "../planning/explorer.js";
import type { FoundPath } from "../subset/explore.js";

// A path that the control's samples would weigh with Y = |G|·dP/dQ, and that stands for the part m of E|G|, stands for
// the chance m/Y under the control. So n samples visit its like n·m/Y times. The paths of largest Y whose visits sum to
// less than one are those that the samples are likely to miss, and their parts m sum to what the estimate would lack.

/** A sample of less than this many times the mean is an ordinary one, however few the samples. */
const LOG_ORDINARY = Math.LN10;
const [MOST_ITERATIONS, DRAW_TOLERANCE] = [60, 1e-3];

export interface WeighedPath extends FoundPath {
  /** log Y. NaN where it cannot be told. */
  readonly logValue: number;
  readonly isMissed: boolean;
}

/** A simulator that weighs paths without steering them, and the draws of a particle that it still tilts. */
function weigherOf(setup: Setup): { simulator: PathSimulator; tilted: number } {
  if (setup.model) {
    const tilted = setup.control?.tilt ? (setup.model.draws ?? 0) : 0;
    const outputs = Array.from({ length: tilted }, (_, j) => (particle: Particle) => particle.draws[j]);
    return { simulator: pathsFromFunctions(setup.model, setup.control, { outputs, unsteered: true }), tilted };
  }
  const { problem, control, smoothed } = setup;
  const outputs = control?.components.some((each) => readsRawDraws(each, problem)) ? problem.draws.map(variable) : [];
  const options = { ...schemeOptionsOf(setup), smoothed };
  return {
    simulator: compilePaths(problem, control, options, { outputs, supplied: true, unsteered: true }),
    tilted: outputs.length,
  };
}

/**
 * Replaces each path's initial draws by those that the tilt turns into them. A tilt is a monotone map, so each particle
 * can step along its residual, by Barzilai and Borwein's secant rule. Gives the paths for which that fails.
 */
function* untilt(
  start: () => Sliced<Paths>,
  normals: readonly Float64Array[],
  draws: number,
  particles: number,
): Sliced<Set<number>> {
  const cells = normals.flatMap((row, path) =>
    Array.from({ length: particles }, (_, particle) => {
      const places = Array.from({ length: draws }, (_, j) => j * particles + particle);
      const wanted = places.map((at) => row[at]);
      return { row, path, places, wanted, best: wanted, residual: wanted, size: Infinity, step: 1 };
    }),
  );
  for (let iteration = 0; iteration < MOST_ITERATIONS && cells.some(({ size }) => size > DRAW_TOLERANCE); iteration++) {
    const paths = yield* start();
    const reached = Array.from({ length: draws }, (_, j) => paths.readParticles(j));
    paths.release();
    cells.forEach((cell, c) => {
      const residual = cell.wanted.map((value, j) => value - reached[j][c]);
      const size = Math.sqrt(residual.reduce((sum, value) => sum + value * value, 0));
      if (size < cell.size) {
        const fall = cell.residual.reduce((sum, value, j) => sum + value * (value - residual[j]), 0);
        const step = cell.size < Infinity ? (cell.step * cell.size * cell.size) / fall : 1;
        Object.assign(cell, { best: cell.places.map((at) => cell.row[at]), residual, size, step });
      } else cell.step /= 2;
      cell.places.forEach((at, j) => (cell.row[at] = cell.best[j] + cell.step * cell.residual[j]));
    });
  }
  for (const { row, places, best } of cells) places.forEach((at, j) => (row[at] = best[j]));
  return new Set(cells.filter(({ size }) => !(size < 30 * DRAW_TOLERANCE)).map(({ path }) => path));
}

/** log Y of each of these paths under the setup's control. */
export function* logValuesOf(explorer: Explorer, setup: Setup, found: readonly FoundPath[]): Sliced<Float64Array> {
  const { simulator, tilted } = setup.control ? weigherOf(setup) : { simulator: explorer.scored.simulator, tilted: 0 };
  const { steps } = explorer;
  const normals = found.map((path) => (tilted > 0 ? path.normals.slice() : path.normals));
  const law = yield* explorer.lawOf(simulator);
  const start = (): Sliced<Paths> => simulator.paths({ steps, law, normals });
  const unknown = tilted > 0 ? yield* untilt(start, normals, tilted, simulator.particles ?? 1) : undefined;
  const paths = yield* start();
  try {
    yield* paths.advance(steps);
    explorer.count(found.length);
    const logWeights = paths.logWeights();
    return paths.observe().log.map((log, i) => (unknown?.has(i) ? NaN : log + logWeights[i]));
  } finally {
    paths.release();
  }
}

/** Marks those of one score's paths that so many samples, of this mean size, are likely to miss. */
export function markMissed(
  found: readonly FoundPath[],
  logValues: Float64Array,
  samples: number,
  logMean: number,
): WeighedPath[] {
  const paths = found.map((path, i) => ({ ...path, logValue: logValues[i], isMissed: false }));
  const large = paths.filter(({ logValue }) => logValue > logMean + LOG_ORDINARY);
  let visits = 0;
  for (const path of large.sort((a, b) => b.logValue - a.logValue)) {
    visits += samples * portableExp(path.logMass - path.logValue);
    path.isMissed = visits < 1;
  }
  return paths;
}
