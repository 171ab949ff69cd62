import { type Expr, type Problem, separate } from "@girsanov/model/formula";
import { FrozenFormulas, type Sliced } from "@girsanov/sde";
import type { BuildOptions, Meter } from "../construction.js";
import { charge, COMPILE_KERNEL, REWRITE_NODE, sizeOf } from "../math/operations.js";
import { dynamicsOf } from "./formulas.js";

const STEPS = [64, 512, 4096];
const PARTICLES = 4096;
/** Fewer where a kernel does not separate, since each particle then meets every other. */
const PAIRWISE_PARTICLES = 256;
const LEAST_PARTICLES = 128;

/** The formulas in one reference law, on the first grid on which it stays finite; `undefined` if there is none. */
export function* freeze(
  problem: Problem,
  formulas: readonly Expr[],
  { key, law }: BuildOptions,
  meter: Meter,
): Sliced<FrozenFormulas | undefined> {
  const isPairwise = separate(dynamicsOf(problem)).interactions.some(({ kind }) => kind === "pair");
  const most = isPairwise ? PAIRWISE_PARTICLES : PARTICLES;
  const attempts = STEPS.map((steps, k) => ({ steps, particles: Math.max(most / 4 ** k, LEAST_PARTICLES) }));
  for (const { particles, steps } of law ? [law] : attempts) {
    charge(COMPILE_KERNEL + 4 * REWRITE_NODE * sizeOf(formulas));
    yield;
    const frozen = yield* FrozenFormulas.create(problem, formulas, { key, particles, steps });
    if (frozen.law) {
      meter.work += particles * steps;
      charge(particles * steps * (100 + 5 * sizeOf(dynamicsOf(problem)) * (isPairwise ? particles : 1)));
    }
    if (!frozen.law?.diverged) return frozen;
  }
  return undefined;
}
