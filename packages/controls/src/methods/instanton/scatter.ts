import { fillNormals, fillUniforms, type Key } from "@girsanov/rng";
import type { Sliced } from "@girsanov/sde";
import type { Derivatives } from "../../analysis/derivatives.js";
import { addScaled, basisVector, dot, norm, orthonormalBasis } from "../../math/vectors.js";
import type { Chain } from "./chain.js";
import type { Optimum } from "./descent.js";

const [MOST_DRAWS, MOST_PUSHES] = [12, 6];
/** Fewer points are tried where one costs more: this many steps of one coordinate in all. */
const [MOST_POINTS, BUDGET] = [1500, 4e5];
const [CLIMBERS, CLIMB_MOVES] = [4, 80];

/** A point of the chain's draws, and the log of its weight times its density. */
export interface Spot {
  readonly w: Float64Array;
  readonly score: number;
}

export const spotOf = ({ values, w }: Optimum): Spot => ({ w, score: values[0] - norm(w) ** 2 / 2 });

export function spotAt(chain: Chain, piece: Derivatives, w: Float64Array): Spot {
  const [logWeight, ...constraints] = piece.values(chain.system.horizon, chain.run(w));
  return {
    w,
    score: constraints.every((value) => value > 0) && logWeight < Infinity ? logWeight - dot(w, w) / 2 : -Infinity,
  };
}

/** Orthonormal directions: the initial draws, and the noises that push each state's end. */
function basisOf(chain: Chain): Float64Array[] {
  const { dimension, states } = chain.system;
  const origin = new Float64Array(chain.size);
  chain.run(origin);
  return orthonormalBasis([
    ...Array.from({ length: Math.min(dimension - states, MOST_DRAWS) }, (_, j) => basisVector(chain.size, j)),
    ...Array.from({ length: Math.min(states, MOST_PUSHES) }, (_, j) =>
      chain.pullBack(origin, basisVector(dimension, j)),
    ),
  ]);
}

/**
 * Scatters points about `reach` from the origin, and climbs from the best that `isNew` accepts. It uses no gradient, so
 * it finds routes behind a condition in the drift, and narrow ones.
 */
export function* scatter(
  chain: Chain,
  piece: Derivatives,
  reach: number,
  key: Key,
  isNew: (spot: Spot) => boolean,
): Sliced<Spot[]> {
  const basis = basisOf(chain);
  let sample = 0;
  /** A move of about this length, along a random part of the directions. */
  const moved = (from: Float64Array, length: number): Spot => {
    const address = { sample: sample++, particle: 2 };
    const kept = fillUniforms(new Float64Array(basis.length), key, { ...address, particle: 3 }).map((u) =>
      Number(u * basis.length < 2 && u < 0.7),
    );
    const steps = fillNormals(new Float64Array(basis.length), key, address);
    const w = basis.reduce(
      (sum, direction, j) => addScaled(sum, (kept[j] * steps[j] * length) / (norm(kept) || 1), direction),
      from.slice(),
    );
    return spotAt(chain, piece, w);
  };
  const spots: Spot[] = [];
  const points = Math.min(MOST_POINTS, BUDGET / (chain.steps * chain.system.dimension));
  for (let i = 0; i < points; i++) {
    const spot = moved(new Float64Array(chain.size), reach * (i % 2 === 0 ? 0.6 : 1));
    if (spot.score > -Infinity && isNew(spot)) spots.push(spot);
    if (i % 100 === 0) yield;
  }
  return spots
    .sort((a, b) => b.score - a.score)
    .slice(0, CLIMBERS)
    .map((start) => {
      let best = start;
      for (let move = 0; move < CLIMB_MOVES; move++) {
        const next = moved(best.w, 1 - move / CLIMB_MOVES);
        if (next.score > best.score) best = next;
      }
      return best;
    });
}
