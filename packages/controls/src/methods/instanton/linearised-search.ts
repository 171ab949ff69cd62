import type { Sliced } from "@girsanov/sde";
import type { Derivatives } from "../../analysis/derivatives.js";
import { peaksOf } from "../../math/peaks.js";
import { basisVector, combine, dot, orthonormalBasis } from "../../math/vectors.js";
import type { EulerChain } from "./euler-chain.js";
import { LevelFunction } from "./level-function.js";
import type { ScoredDraws } from "./random-search.js";

/** Beyond this, the starts are too few for the orthants. */
const MOST_READ = 8;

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
