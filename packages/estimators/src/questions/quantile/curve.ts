import { portableExp, portableLog } from "@girsanov/rng";
import { Errors } from "../measure/errors.js";
import { derived, type Measured, sumOf, type Term, withPart } from "../measure/measured.js";
import type { Point } from "./ladder.js";

/** The density is taken over this much of the log on either side. */
const LOG_WINDOW = 0.15;
/** A rung with no hit stands this far below the one before it. */
const LOG_DROP = 20;
/** Beside an atom, the cells have less than this part of its own cell's density. */
const ALONE = 0.02;

const UNBRACKETED = {
  code: "out-of-reach",
  message:
    "The quantile lies beyond the thresholds that the samples can judge. Use more samples, or another --control.",
};

/** The number with the fewest digits above `low` and up to `high`. */
function shortestIn(low: number, high: number): number {
  const middle = (low + high) / 2;
  const rounded = Array.from({ length: 16 }, (_, digits) => (digits === 0 ? 0 : Number(middle.toPrecision(digits))));
  return rounded.find((value) => value > low && value <= high) ?? high;
}

/** The chances of lying above each rung, over the chance that the quantile asks for. */
export class Curve {
  readonly chances: readonly Measured[];
  readonly errors: readonly number[];
  /** Their values, made to fall. */
  readonly values: readonly number[];
  /** The quantile lies between this rung and the next, or beyond the ladder's end if this is its last or −1. */
  readonly cell: number;

  constructor(
    readonly rungs: readonly number[],
    chances: readonly Measured[],
    readonly logTail: number,
    private readonly confidence: number,
  ) {
    let least = Infinity;
    this.chances = chances.map((chance) => sumOf([[1, chance]], logTail));
    this.errors = this.chances.map((chance) => new Errors(chance, confidence).total);
    this.values = this.chances.map(({ value }) => (least = Math.max(Math.min(least, value), 0)));
    this.cell = this.values.findLastIndex((value) => value > 1);
  }

  /** All rungs up to the first with no hit. */
  get points(): Point[] {
    const { rungs, values, logTail } = this;
    const logs = values
      .map((value) => portableLog(value) + logTail)
      .map((log, k, all) => (log > -Infinity ? log : Math.min(all[k - 1], logTail) - LOG_DROP));
    return rungs.map((at, k) => ({ at, log: logs[k] })).filter(({ log }) => Number.isFinite(log));
  }

  get isAtom(): boolean {
    const { rungs, values, cell, errors } = this;
    const densityIn = (k: number): number => (values[k] - values[k + 1]) / (rungs[k + 1] - rungs[k]) || 0;
    const isAlone = Math.max(densityIn(cell - 1), densityIn(cell + 1)) < ALONE * densityIn(cell);
    return isAlone && values[cell] - values[cell + 1] > errors[cell];
  }

  /** Where the curve crosses, with the errors that its slope gives. */
  get crossing(): Measured {
    const { rungs, values, chances, cell } = this;
    if (cell < 0 || cell + 1 === rungs.length) {
      const end = Math.max(cell, 0);
      return { ...derived(rungs[end], 0, [[0, chances[end]]]), doubts: [...chances[end].doubts, UNBRACKETED] };
    }
    const [before, after] = [values[cell], values[cell + 1]];
    const part = after > 0 ? portableLog(before) / portableLog(before / after) : 1 - 1 / before;
    const from = Math.max(
      values.findLastIndex((value) => value >= portableExp(LOG_WINDOW)),
      0,
    );
    const to = [values.findIndex((value) => value <= portableExp(-LOG_WINDOW))].find((k) => k >= 0) ?? rungs.length - 1;
    const spread = (rungs[to] - rungs[from]) / (values[from] - values[to]);
    const terms: Term[] = [
      [spread * (1 - part), chances[cell]],
      [spread * part, chances[cell + 1]],
    ];
    const at = this.isAtom
      ? shortestIn(rungs[cell], rungs[cell + 1])
      : rungs[cell] + part * (rungs[cell + 1] - rungs[cell]);
    return derived(at, 0, terms);
  }

  /**
   * The quantile lies above every rung whose chance is clearly too large, and not above one whose chance is clearly too
   * small. That holds for any law, so it sets the interval. `coarseness` is what that adds to the crossing's own error.
   */
  get quantile(): { readonly measured: Measured; readonly coarseness: number } {
    const { rungs, values, errors, crossing, cell } = this;
    const low = rungs.findLast((_, k) => k <= cell && values[k] - errors[k] > 1);
    const high = rungs.find((_, k) => k > cell && values[k] + errors[k] <= 1);
    if (low === undefined || high === undefined) {
      const doubts = crossing.doubts.length > 0 ? crossing.doubts : [{ ...UNBRACKETED, code: "few-samples" }];
      return { measured: { ...crossing, doubts }, coarseness: Infinity };
    }
    const [error, linear] = [
      Math.max(crossing.value - low, high - crossing.value),
      new Errors(crossing, this.confidence).total,
    ];
    const isSettled = high === rungs[cell + 1] && low === rungs[cell];
    const measured = derived(crossing.value, 0, [[isSettled ? 0 : Math.min(error / linear, 1), crossing]]);
    const coarseness = isSettled ? error : Math.max(error - linear, 0);
    const series = isSettled ? undefined : [...crossing.parts.keys()].at(0)?.series;
    return {
      measured: withPart(measured, { kind: "sampling", factor: 1, series }, { noise: [coarseness] }),
      coarseness,
    };
  }
}
