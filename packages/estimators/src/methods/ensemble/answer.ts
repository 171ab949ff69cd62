import { NO_HORIZON } from "@girsanov/model/internal";
import { portableExp, portableLog } from "@girsanov/rng";
import type { Level } from "../../contract/job.js";
import type { Ensemble, Setup } from "../../contract/setup.js";
import type { Totals } from "../../contract/sums.js";
import { windowEndsOf } from "../../ensemble/replica.js";
import { walkerSimulatorOf } from "../../ensemble/simulator.js";
import { type Stopping, stoppingsOf } from "../../ensemble/stopping.js";
import { type Means, placeSum, type Signed, Sum, sumsOf, WINDOWS } from "../../ensemble/sums.js";
import { LogSum, logSumOf } from "../../statistics/log-sum.js";
import { type Figure, figureOf } from "./figure.js";
import { WaitingMean } from "./waiting.js";

// A replica ends long before most paths would stop. Those that are left have forgotten their start by then, so each
// waits an exponential time, and stops where and as often as the last window's did (Le Bris et al., 2012, prop. 2.3).
// For a mean time this is Hill's relation.

const LAST = WINDOWS - 1;
/** A window that holds more than this part of the one before does not show that the rest is finite. */
const SLOWEST_DECAY = 0.9;

const logRateOf = (means: Means, window: number): number =>
  means(window, Sum.flux).log - means(window, Sum.exposure).log;

function totalOf(means: Means, sum: number, last: number, more: readonly Signed[] = []): Signed {
  if (more.some(({ log }) => log === Infinity)) return { log: Infinity, sign: 1 };
  const total = new LogSum();
  for (let window = 0; window <= last; window++) total.add(means(window, sum).log, means(window, sum).sign);
  for (const { log, sign } of more) total.add(log, sign);
  return total.value;
}

/** What the replicas of one grid say. */
export class Answer {
  /** Whether they reach the horizon, so that there is no tail. */
  readonly isComplete: boolean;
  readonly isExponential: boolean;
  private readonly tail: Ensemble["tail"];
  private readonly isSteered: boolean;
  private readonly stopping: Stopping;
  private readonly totals: Totals;
  private readonly times: readonly number[];
  private readonly waits: readonly WaitingMean[];
  private readonly waited = new Map<string, Signed>();

  /** `observable` counts the further ones from 1. */
  constructor(setup: Setup, level: Level, totals: Totals, observable = 0) {
    const [simulator, ends] = [walkerSimulatorOf(setup), windowEndsOf(setup.ensemble!, level)];
    const stoppings = stoppingsOf(setup.problem!);
    const counts = stoppings.map(({ separation }) => sumsOf(separation?.products.length ?? 0));
    const first = counts.slice(0, observable).reduce((sum, count) => sum + count, 0);
    this.stopping = stoppings[observable];
    this.totals = { ...totals, batches: totals.batches?.map((sums) => sums.slice(first, first + counts[observable])) };
    this.isSteered = setup.control !== undefined;
    this.times = ends.map((end) => simulator.timeAt(end));
    this.isComplete = ends[LAST] === simulator.lastStep;
    const { tail } = setup.ensemble!;
    this.tail = tail === "exponential" && !this.stopping.separation ? "drained" : tail;
    this.isExponential = this.tail === "exponential" && !this.isComplete;
    this.waits = this.isExponential
      ? this.stopping.separation!.products.map(({ ofTime }) => new WaitingMean(ofTime))
      : [];
  }

  /** The answer, or with `isEarlier` what replicas of half the length would give. */
  value(isEarlier = false): Figure {
    const window = isEarlier && this.isExponential ? LAST - 1 : LAST;
    return figureOf(this.totals, (means) =>
      totalOf(means, Sum.value, window, this.isExponential ? this.tailTerms(means, window) : []),
    );
  }

  rate(isEarlier = false): Figure {
    return figureOf(this.totals, (means) => ({ log: logRateOf(means, isEarlier ? LAST - 1 : LAST), sign: 1 }));
  }

  /** Whether the observable has one sign. */
  get isOneSigned(): boolean {
    const [value, size] = [Sum.value, Sum.size].map(
      (sum) => figureOf(this.totals, (means) => totalOf(means, sum, LAST), false).log,
    );
    return !(size - value > 1e-9);
  }

  /** The mean size of the observable, with that of the tail's terms. */
  get size(): Figure {
    const tail = (means: Means): Signed[] => this.tailTerms(means, LAST).map(({ log }) => ({ log, sign: 1 }));
    return figureOf(this.totals, (means) => totalOf(means, Sum.size, LAST, this.isExponential ? tail(means) : []));
  }

  /** The log of the size of what the exponential tail adds. */
  get logTail(): number {
    return figureOf(
      this.totals,
      (means) => ({ log: logSumOf(this.tailTerms(means, LAST).map(({ log }) => log)), sign: 1 }),
      false,
    ).log;
  }

  /** The log of a bound on what the answer leaves out. */
  get logRemainder(): number {
    return this.isComplete
      ? -Infinity
      : figureOf(this.totals, (means) => ({ log: this.remainderOf(means), sign: 1 }), false).log;
  }

  private remainderOf(means: Means): number {
    const survivors = means(LAST, Sum.survivors).log;
    const { period, problem } = this.stopping;
    if (survivors === -Infinity || (this.isExponential && period === 0)) return -Infinity;
    if (this.isExponential) {
      // A periodic rate counts as its mean, and the phase at the horizon is not known.
      const terms = this.tailTerms(means, LAST).map(({ log }) => log);
      const logPart = portableLog(period) + Math.max(logRateOf(means, LAST), -portableLog(problem.horizon));
      return logSumOf([logSumOf(terms) + logPart, ...terms.filter((_, k) => k >= 2 && k % 2 === 1)]);
    }
    // Each window is twice as long as the one before, so a geometric series bounds any tail that falls as a power.
    const [before, last] = [LAST - 1, LAST].map((window) => means(window, Sum.size).log);
    const ratio = last === -Infinity ? 0 : portableExp(last - before);
    const series = ratio < SLOWEST_DECAY ? last + portableLog(ratio / (1 - ratio)) : Infinity;
    if (this.tail === "escaped") return series;
    // Those that are left might all end as the latest hits did, or as they would now.
    const found = totalOf(means, Sum.size, LAST).log;
    const usual = last === -Infinity ? found - totalOf(means, Sum.hits, LAST).log : last - means(LAST, Sum.hits).log;
    // Under a control each is worth about the whole answer.
    return Math.max(
      series,
      survivors + (Number.isNaN(usual) ? -Infinity : usual),
      this.isSteered ? survivors + found : means(LAST, Sum.pending).log,
    );
  }

  /** The integrals so far and to come, and then for each product its part before the horizon and at it. */
  private tailTerms(means: Means, window: number): Signed[] {
    const survivors = means(window, Sum.survivors).log;
    if (survivors === -Infinity) return [];
    const [{ horizon }, time] = [this.stopping.problem, this.times[window]];
    const [logRate, exposure] = [logRateOf(means, window), means(window, Sum.exposure).log];
    const rate = portableExp(logRate);
    if (!(rate > 0) && horizon === NO_HORIZON) return [{ log: NaN, sign: 1 }];
    const exponent = horizon === NO_HORIZON ? Infinity : rate * (horizon - time);
    const logWait = exponent < 1e-8 ? portableLog(horizon - time) : portableLog(1 - portableExp(-exponent)) - logRate;
    const scaled = (sum: number, by: Signed, log: number): Signed => {
      const own = means(window, sum);
      return own.log === -Infinity || log === -Infinity
        ? { log: -Infinity, sign: 0 }
        : { log: survivors + own.log + by.log + log, sign: own.sign * by.sign };
    };
    const products = this.waits.flatMap((wait, k) => {
      const key = `${k} ${window} ${rate}`;
      if (!this.waited.has(key))
        this.waited.set(key, rate > 0 ? wait.mean(rate, time, horizon) : { log: -Infinity, sign: 0 });
      return [
        scaled(placeSum(k, "stopped"), this.waited.get(key)!, -means(window, Sum.flux).log),
        scaled(placeSum(k, "left"), wait.valueAt(horizon), -exponent - exposure),
      ];
    });
    return [means(window, Sum.integral), scaled(Sum.integrand, { log: logWait, sign: 1 }, -exposure), ...products];
  }
}
