import type { Sliced } from "@girsanov/sde";
import { dot, norm } from "../../math/vectors.js";
import { type Field, peaksOf } from "../../math/peaks.js";
import type { Chain } from "./chain.js";
import type { Derivatives } from "../../analysis/derivatives.js";
import type { Spot } from "./scatter.js";
import { addTo, unit } from "./vectors.js";

/** Beyond this, the starts are too few for the orthants. */
const MOST_READ = 8;

/**
 * Where a curved piece of several coordinates would have its routes if the end were linear in the draws, with the scores
 * that they would then have. The best comes first.
 */
export function* entriesOf(chain: Chain, piece: Derivatives, reach: number): Sliced<Spot[]> {
  const { dimension, horizon } = chain.system;
  const read = new Set(piece.firstOf.map(({ j }) => j));
  if (piece.isLinear || read.size < 2 || read.size > MOST_READ) return [];
  const free = new Float64Array(chain.size);
  const origin = chain.run(free).slice();
  const pushes = new Map(Array.from(read, (j) => [j, chain.pullBack(free, unit(dimension, j))]));
  const basis: Float64Array[] = [];
  for (const push of pushes.values()) {
    const rest = basis.reduce((left, earlier) => addTo(left, -dot(left, earlier), earlier), push.slice());
    const size = norm(rest);
    if (size > 1e-6 * norm(push)) basis.push(rest.map((value) => value / size));
  }
  const axes = basis.map((direction) => origin.map((_, j) => (read.has(j) ? dot(pushes.get(j)!, direction) : 0)));
  const fields = piece.formulas[0].map((_, term, { length }): Field => ({
    value: (y) => piece.values(horizon, y)[term],
    gradient: (y) => piece.addGradient(new Float64Array(dimension), horizon, y, unit(length, term)),
  }));
  const peaks = yield* peaksOf({ origin, axes }, fields, reach);
  return peaks.map(({ z, log }) => ({
    w: basis.reduce((w, direction, r) => addTo(w, z[r], direction), free.slice()),
    score: log,
  }));
}
