import {
  apply,
  compileFormulas,
  evaluate,
  type Expr,
  fold,
  logMagnitude,
  number,
  type Problem,
  simplify,
  subformulas,
} from "@girsanov/model/formula";
import { COMPARISONS } from "@girsanov/model/internal";
import { portableExp, portableLog } from "@girsanov/rng";
import { isOfTime, legendreRule } from "@girsanov/sde/internal";
import { isPlainInTime } from "../../ensemble/products.js";
import type { Signed } from "../../ensemble/sums.js";
import { LogSum } from "../../statistics/log-sum.js";

/** The waiting time is followed from this part of its mean to this multiple of it, beyond each jump of the formula. */
const [LEAST_PART, MOST_MEANS] = [1e-7, 200];
/** A panel spans at most this ratio of times, and this many means. */
const [PANEL_RATIO, PANEL_MEANS, PANEL_NODES] = [1.5, 2, 4];
/** If the last panel holds more than e to this of the integral, that is taken to be infinite. */
const LOG_UNFINISHED = -20;
const MOST_TURNS = 64;

/** A formula a(t), averaged over a stop that comes at a constant rate. */
export class WaitingMean {
  private readonly at: (time: ArrayLike<number>) => Float64Array;

  constructor(private readonly ofTime: Expr) {
    const { log, sign } = logMagnitude(ofTime);
    this.at = compileFormulas([log, sign], ["t"]);
  }

  valueAt(time: number): Signed {
    const [log, sign] = this.at([time]);
    return { log, sign };
  }

  /** ∫ a(from + u)·λe^(−λu) du, for u up to `to − from`. */
  mean(rate: number, from: number, to: number): Signed {
    if (this.ofTime.op === "number") {
      const [{ log, sign }, exponent] = [this.valueAt(from), rate * (to - from)];
      return { log: log + portableLog(exponent < 1e-8 ? exponent : 1 - portableExp(-exponent)), sign };
    }
    const [sum, { points: nodes, weights }] = [new LogSum(), legendreRule(PANEL_NODES)];
    const ends = [from, ...turnsOf(this.ofTime, from, to), to];
    for (let piece = 1; piece < ends.length; piece++) {
      const [start, length] = [ends[piece - 1], Math.min(ends[piece] - ends[piece - 1], MOST_MEANS / rate)];
      let last = -Infinity;
      for (let low = 0, high = LEAST_PART * Math.min(length, 1 / rate, from); low < length;) {
        for (let k = 0; k < PANEL_NODES; k++) {
          const offset = low + (high - low) * nodes[k];
          const { log, sign } = this.valueAt(start + offset);
          const term = log + portableLog(rate * (high - low) * weights[k]) - rate * (start - from + offset);
          last = k === 0 ? term : Math.max(last, term);
          sum.add(term, sign);
        }
        [low, high] = [high, Math.min(PANEL_RATIO * high, high + PANEL_MEANS / rate, length)];
      }
      if (start + length < ends[piece] && last > sum.value.log + LOG_UNFINISHED) return { log: Infinity, sign: 1 };
    }
    return sum.value;
  }
}

/** The times at which a part of the formula that reads only the time jumps or bends. `from` is above 0. It may miss some unless `isPlainInTime`. */
export function turnsOf(formula: Expr, from: number, to: number): number[] {
  const compared = [...subformulas([formula])].flatMap((node) =>
    !("args" in node)
      ? []
      : COMPARISONS.has(node.op) || node.op === "min" || node.op === "max"
        ? [apply("sub", ...node.args)]
        : node.op === "abs" || node.op === "sign"
          ? node.args
          : [],
  );
  const margins = compileFormulas(compared.filter(isOfTime), ["t"]);
  const signsAt = (time: number): string => margins([time]).map(Math.sign).join();
  const found: number[] = [];
  for (let low = from, signs = signsAt(from); low < to && signs !== "" && found.length < MOST_TURNS;) {
    let high = Math.min(4 * low, to);
    if (signsAt(high) !== signs) {
      for (let middle; (middle = low / 2 + high / 2) > low && middle < high;)
        if (signsAt(middle) === signs) low = middle;
        else high = middle;
      found.push(high);
    }
    [low, signs] = [high, signsAt(high)];
  }
  return found;
}

/** The problem with an earlier horizon, if its observable is 0 from some time on, as `t < 5` is. */
export function curtailed(problem: Problem): Problem {
  const { warmup = 0, horizon, observable } = problem;
  const last = turnsOf(observable.formula, warmup + Math.max(1e-12 * warmup, 1e-300), horizon).at(-1);
  // Walkers cannot be seen to climb in a moment after a long warm-up.
  if (last === undefined || last < 1.01 * warmup || !isPlainInTime(observable.formula)) return problem;
  const end = Math.min(last * (1 + 1e-9), horizon);
  const afterwards = fold<Expr>(observable.formula, (node, args) => {
    if (!("args" in node)) return node;
    return COMPARISONS.has(node.op) && isOfTime(node)
      ? number(evaluate(node, new Map([["t", end]])))
      : { ...node, args };
  });
  const value = simplify(afterwards);
  return value.op === "number" && value.value === 0 ? { ...problem, horizon: end } : problem;
}
