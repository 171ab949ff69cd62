// Paths from subset simulation descend from a few ancestors, whose chance features a fit would learn. Moves
// z′ = √(1 − ρ²)·z + ρ·ξ, accepted with the chance |G(z′)/G(z)|, keep the law |G|·dP and spread them over their part of it.

import { fillUniforms, type Key } from "@girsanov/rng";
import type { Sliced } from "@girsanov/sde";
import { moveNormals } from "@girsanov/sde/internal";
import { softmax } from "../../math/logs.js";
import type { Recorder, WeightedPaths } from "./recording.js";

/** The part of the moves that ρ is tuned to accept. */
const ACCEPTED = 0.3;
/** The moves end once the accepted ones' ρ² sum to this for a path, which leaves it a correlation of 1/e with its start. */
const FORGOTTEN = 2;
const MOST_MOVES = 128;

/** Resamples `count` paths of equal weight, and moves them with no control. It draws at most `mostNormals`. */
export function* spread(
  plain: Recorder,
  { normals, logs }: WeightedPaths,
  { key, count, mostNormals }: { key: Key; count: number; mostNormals: number },
): Sliced<Float64Array[]> {
  const paths: Float64Array[] = [];
  let due = 0.5;
  softmax(logs).forEach((weight, i) => {
    for (due += weight * count; due >= 1; due--) paths.push(normals[i].slice());
  });
  const sizes = yield* plain.run(paths);
  const proposals: Float64Array[] = paths.map((path) => path.slice());
  const moves = Math.min(MOST_MOVES, mostNormals / (count * plain.dimension));
  for (let move = 0, step = 0.3, moved = 0; move < moves && moved < FORGOTTEN; move++) {
    paths.forEach((path, i) => moveNormals(path, proposals[i], step, key, [move, i]));
    const proposed = yield* plain.run(proposals);
    const uniforms = fillUniforms(new Float64Array(paths.length), key, { sample: move, particle: count });
    const taken = [...paths.keys()].filter((i) => Math.log(uniforms[i]) < proposed[i] - sizes[i]);
    for (const i of taken) [paths[i], proposals[i], sizes[i]] = [proposals[i], paths[i], proposed[i]];
    moved += (step * step * taken.length) / paths.length;
    step = Math.min(1, step * Math.exp(taken.length / paths.length - ACCEPTED));
  }
  return paths;
}
