import { fillNormals, fillUniforms } from "@girsanov/rng";
import type { Sliced } from "@girsanov/sde";
import type { Derivatives } from "../../analysis/derivatives.js";
import { peaksOf } from "../../math/peaks.js";
import { addScaled, basisVector, combine, dot, norm, orthonormalBasis } from "../../math/vectors.js";
import type { Optimum } from "./descent.js";
import type { EulerChain } from "./euler-chain.js";
import { LevelFunction } from "./hamiltonian.js";

const [MOST_DRAWS, MOST_STATES] = [12, 6];
/** Fewer points are tried where one costs more: this many steps of one coordinate in all. */
const [MOST_POINTS, BUDGET] = [1500, 4e5];
/** With more coordinates in a piece, the starts for its peaks are too few for the orthants. */
const MOST_READ = 8;
const [CLIMBERS, CLIMB_MOVES] = [4, 80];

/** A point of the chain's draws, and the log of its weight times its density. */
export interface ScoredDraws {
  readonly w: Float64Array;
  readonly score: number;
}

export const scored = ({ values, w }: Optimum): ScoredDraws => ({ w, score: values[0] - norm(w) ** 2 / 2 });

export function scoredAt(chain: EulerChain, piece: Derivatives, w: Float64Array): ScoredDraws {
  const [logWeight, ...constraints] = piece.values(chain.system.horizon, chain.run(w));
  const isInside = constraints.every((value) => value > 0) && logWeight < Infinity;
  return { w, score: isInside ? logWeight - dot(w, w) / 2 : -Infinity };
}

/** Orthonormal directions: the initial draws, and the noises that push each state's end. */
function basisOf(chain: EulerChain): Float64Array[] {
  const { dimension, states } = chain.system;
  const origin = new Float64Array(chain.size);
  chain.run(origin);
  const draws = Array.from({ length: Math.min(dimension - states, MOST_DRAWS) }, (_, j) => basisVector(chain.size, j));
  const ends = Array.from({ length: Math.min(states, MOST_STATES) }, (_, j) => basisVector(dimension, j));
  return orthonormalBasis([...draws, ...ends.map((end) => chain.pullBack(origin, end))]);
}

/**
 * Samples points about `radius` from the origin, and climbs by random moves from the best that `isNew` accepts. It uses
 * no gradient, so it finds routes behind a condition in the drift, and narrow ones.
 */
export function* randomSearch(
  chain: EulerChain,
  piece: Derivatives,
  radius: number,
  isNew: (point: ScoredDraws) => boolean,
): Sliced<ScoredDraws[]> {
  const [basis, { key }] = [basisOf(chain), chain.system.options];
  let sample = 0;
  /** A move of about this length, along a random part of the directions. */
  const moved = (from: Float64Array, length: number): ScoredDraws => {
    const uniforms = fillUniforms(new Float64Array(basis.length), key, { sample, particle: 3 });
    const kept = uniforms.map((u) => Number(u * basis.length < 2 && u < 0.7));
    const normals = fillNormals(new Float64Array(basis.length), key, { sample: sample++, particle: 2 });
    const steps = normals.map((z, j) => (kept[j] * z * length) / (norm(kept) || 1));
    return scoredAt(
      chain,
      piece,
      basis.reduce((w, direction, j) => addScaled(w, steps[j], direction), from.slice()),
    );
  };
  const sampled: ScoredDraws[] = [];
  const points = Math.min(MOST_POINTS, BUDGET / (chain.steps * chain.system.dimension));
  for (let i = 0; i < points; i++) {
    const point = moved(new Float64Array(chain.size), radius * (i % 2 === 0 ? 0.6 : 1));
    if (point.score > -Infinity && isNew(point)) sampled.push(point);
    yield;
  }
  const climbers = sampled.sort((a, b) => b.score - a.score).slice(0, CLIMBERS);
  for (const k of climbers.keys()) {
    for (let move = 0; move < CLIMB_MOVES; move++) {
      const next = moved(climbers[k].w, 1 - move / CLIMB_MOVES);
      if (next.score > climbers[k].score) climbers[k] = next;
      yield;
    }
  }
  return climbers;
}

/**
 * Where a curved piece of several coordinates would have its routes if the end were linear in the draws, with the
 * scores that they would then have. The best comes first.
 */
export function* linearisedPeaks(chain: EulerChain, piece: Derivatives, radius: number): Sliced<ScoredDraws[]> {
  const { dimension } = chain.system;
  const read = new Set(piece.firstOf.map(({ j }) => j));
  if (piece.isLinear || read.size < 2 || read.size > MOST_READ) return [];
  const free = new Float64Array(chain.size);
  const origin = chain.run(free).slice();
  const pushes = new Map(Array.from(read, (j) => [j, chain.pullBack(free, basisVector(dimension, j))]));
  const basis = orthonormalBasis(pushes.values());
  const axes = basis.map((direction) => origin.map((_, j) => (read.has(j) ? dot(pushes.get(j)!, direction) : 0)));
  const fields = piece.formulas[0].map((_, term) => new LevelFunction(chain.system, piece, term));
  const peaks = yield* peaksOf({ origin, axes }, fields, radius);
  return peaks.map(({ z, log }) => ({ w: combine(z, basis, chain.size), score: log }));
}
