import type { Observations } from "@girsanov/sde";
import type { ProbeSums } from "../contract/sums.js";

export const NO_PROBES: ProbeSums = { margins: [], inputs: [] };

/** Large enough to count as exploded, and small enough to be summed and stored as JSON. */
const HUGE = 1e280;
/** Values up to this cannot reach `HUGE` by their number alone. */
const LARGE = 1e260;
/** Halving the step may move a margin by this part of its size. */
const MARGIN_CHANGE = 0.25;
/** And a state's size by these factors. One of a single sign may have the limit 0, and then halves or quarters. */
const [INPUT_RATIO, ONE_SIGNED_RATIO] = [1.5, 5];

/**
 * Whether a value is large by nature, as the margin of `x < 1e300` is. An explosion grows at another rate on each grid,
 * so the two do not come close. A margin may be infinite on both; if that is an explosion, the states show it.
 */
function isLargeOnBoth(fine: number, coarse: number, mayBeInfinite: boolean): boolean {
  const size = Math.abs(fine);
  if (size === Infinity) return mayBeInfinite && fine === coarse;
  return size > LARGE && Math.abs(fine - coarse) <= MARGIN_CHANGE * size;
}

function sumsOf(fine: Float64Array, coarse: Float64Array, mayBeInfinite: boolean): number[] {
  const sums = [0, 0, 0, 0];
  for (let i = 0; i < fine.length; i++) {
    // A margin in a branch that is not taken may be NaN, harmlessly.
    if (Number.isNaN(fine[i] + coarse[i]) || isLargeOnBoth(fine[i], coarse[i], mayBeInfinite)) continue;
    const [a, b] = [Math.max(-HUGE, Math.min(fine[i], HUGE)), Math.max(-HUGE, Math.min(coarse[i], HUGE))];
    sums[0] += a;
    sums[1] += b;
    sums[2] += Math.abs(a);
    sums[3] += Math.abs(b);
  }
  return sums;
}

export function probeSums({ probes: fine }: Observations, { probes: coarse }: Observations): ProbeSums {
  if (!fine || !coarse) return NO_PROBES;
  const [margins, inputs] = (["margins", "inputs"] as const).map((kind) =>
    fine[kind].map((values, k) => sumsOf(values, coarse[kind][k], kind === "margins")),
  );
  return { margins, inputs };
}

export function mergeProbes(a: ProbeSums, b: ProbeSums): ProbeSums {
  if (a.margins.length + a.inputs.length === 0) return b;
  const [margins, inputs] = (["margins", "inputs"] as const).map((kind) =>
    a[kind].map((sums, k) => sums.map((sum, i) => sum + b[kind][k][i])),
  );
  return { margins, inputs };
}

/** Whether the two grids put the paths in roughly the same place. Paths that decorrelate are allowed their noise. */
export function gridsAgree({ margins, inputs }: ProbeSums, samples: number): boolean {
  const change = MARGIN_CHANGE + 3 / Math.sqrt(samples);
  return (
    margins.every(
      ([fine, coarse, fineSize, coarseSize]) =>
        Math.max(Math.abs(fine - coarse), Math.abs(fineSize - coarseSize)) <= change * fineSize && fineSize < HUGE,
    ) &&
    inputs.every(([sum, , fine, coarse]) => {
      const ratio = Math.abs(sum) === fine ? ONE_SIGNED_RATIO : INPUT_RATIO + change - MARGIN_CHANGE;
      return fine <= ratio * coarse && coarse <= ratio * fine && fine < HUGE;
    })
  );
}
