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
/** What happens in a step that is short enough changes by less than this part when it is halved. */
const STEP_CHANGE = 0.1;
/** A step that goes this many times as far as two of half its length has overshot, unless the state has come to rest. */
const [MOVE_RATIO, AT_REST] = [2, 1e-6];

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
  const sums = [0, 0, 0, 0, 0];
  for (let i = 0; i < fine.length; i++) {
    // A margin in a branch that is not taken may be NaN, harmlessly.
    if (Number.isNaN(fine[i] + coarse[i]) || isLargeOnBoth(fine[i], coarse[i], mayBeInfinite)) continue;
    const [a, b] = [Math.max(-HUGE, Math.min(fine[i], HUGE)), Math.max(-HUGE, Math.min(coarse[i], HUGE))];
    sums[0] += a;
    sums[1] += b;
    sums[2] += Math.abs(a);
    sums[3] += Math.abs(b);
    sums[4] += Math.abs(a - b);
  }
  return sums;
}

type StepSums = NonNullable<ProbeSums["steps"]>;

function ofEachStepProbe(sumsFor: (kind: keyof StepSums) => number[][]): StepSums {
  return { rises: sumsFor("rises"), early: sumsFor("early"), late: sumsFor("late"), moves: sumsFor("moves") };
}

export function probeSums(fine: Observations, coarse: Observations): ProbeSums {
  if (!fine.probes || !coarse.probes) return NO_PROBES;
  const [margins, inputs] = (["margins", "inputs"] as const).map((kind) =>
    fine.probes![kind].map((values, k) => sumsOf(values, coarse.probes![kind][k], kind === "margins").slice(0, 4)),
  );
  if (!fine.stepProbes || !coarse.stepProbes) return { margins, inputs };
  const steps = ofEachStepProbe((kind) =>
    fine.stepProbes![kind].map((values, k) => sumsOf(values, coarse.stepProbes![kind][k], false)),
  );
  return { margins, inputs, steps };
}

export function mergeProbes(a: ProbeSums, b: ProbeSums): ProbeSums {
  if (a.margins.length + a.inputs.length === 0 && !a.steps) return b;
  const add = (x: ProbeSums["margins"], y: ProbeSums["margins"]): number[][] =>
    x.map((sums, k) => sums.map((sum, i) => sum + y[k][i]));
  return {
    margins: add(a.margins, b.margins),
    inputs: add(a.inputs, b.inputs),
    ...(a.steps && b.steps && { steps: ofEachStepProbe((kind) => add(a.steps![kind], b.steps![kind])) }),
  };
}

/** Whether two sums differ by less than `STEP_CHANGE` of a size, beyond the noise of pairs that are `apart` in all. */
function areClose(fine: number, coarse: number, size: number, apart: number, samples: number): boolean {
  return Math.abs(fine - coarse) <= STEP_CHANGE * size + (4 * apart) / Math.sqrt(samples);
}

/**
 * Whether single steps are alike on the two grids. Otherwise all grids that can be afforded may err alike, and agree
 * at the horizon: where paths start within a tiny distance of a barrier that bends, or a weakened drift is far too fast.
 */
export function stepsAgree({ steps }: ProbeSums, samples: number): boolean {
  if (!steps) return true;
  const { rises, early, late, moves } = steps;
  return (
    rises.every(([fine, coarse, size, , apart]) => areClose(fine, coarse, size, apart, samples)) &&
    early.every(([fine, coarse, size, , apart], k) => {
      const [[, , lateSize], [, , fineMove, coarseMove]] = [late[k] ?? [0, 0, 0], moves[k] ?? [0, 0, 0, 0]];
      // A lone state that relaxes too slowly gets to the same place. Several need not.
      const startsAlike = early.length === 1 || areClose(fine, coarse, size + lateSize, apart, samples);
      return startsAlike && coarseMove <= MOVE_RATIO * fineMove + AT_REST * size;
    })
  );
}

/**
 * Whether the dynamics themselves part the two paths, as chaos does: they end far apart, and further than a step moves them,
 * although a step moves them equally far on both grids. A step too long for the drift does not.
 */
export function areParted({ steps }: ProbeSums, samples: number): boolean {
  return (
    steps !== undefined &&
    steps.moves.some(([, , size], k) => steps.late[k][4] > Math.max(size, STEP_CHANGE * steps.late[k][2])) &&
    steps.moves.every(([, , fine, coarse, apart]) => areClose(fine, coarse, fine, apart, samples))
  );
}

/**
 * Whether the two grids put the paths in roughly the same place. Paths that decorrelate are allowed their noise.
 * A control steers only the fine path, so a coarse one that `isAstray` may end anywhere finite.
 */
export function gridsAgree({ margins, inputs }: ProbeSums, samples: number, isAstray = false): boolean {
  if (isAstray) return [...margins, ...inputs].every(([, , fine, coarse]) => fine + coarse < HUGE);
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
