import { type Level, MAX_LAW_NUMBERS, MAX_STEPS, type Sizes } from "../../contract/job.js";
import type { OpenPlan } from "../../contract/plan.js";
import type { LevelTable } from "../../contract/result.js";
import type { Totals } from "../../contract/sums.js";
import { assess, type Assessment } from "../../diagnostics/assessment.js";
import type { Batch, Rounds } from "../../run/estimator.js";
import { costOf } from "../../sampling/cost.js";
import { simulatorOf } from "../../setup/simulator.js";
import { EMPTY_TOTALS, type Statistics } from "../../statistics/totals.js";
import { LEAST_LAWS } from "../design.js";
import { LEAST_CORRECTION_LAWS, LEAST_LEVEL_SAMPLES, SAMPLES_PER_KURTOSIS } from "./design.js";
import { sumOf, type Term, termsOf } from "./sum.js";
import { tableOf } from "./table.js";

/** The first round takes this part of the plan and at most these operations, so that measured variances decide the rest. */
const [FIRST_PART, FIRST_OPERATIONS] = [0.3, 4e9];
const MOST_ADDED_LEVELS = 4;

/** A level is counted in laws, or in samples where it has none. */
const unitsOf = ({ samples, laws }: Sizes): number => laws?.count ?? samples;
const withUnits = (level: Level, units: number): Level =>
  level.laws ? { ...level, laws: { ...level.laws, count: units } } : { ...level, samples: units };

interface Running {
  /** With the units that were asked for so far. */
  level: Level;
  totals: Totals;
}

/** A sum of levels, each on a stream of its own. */
export class LevelRounds implements Rounds {
  bias: OpenPlan["bias"];
  private readonly running: Running[] = [];

  constructor(
    private readonly plan: OpenPlan,
    private readonly planned: readonly Level[],
  ) {
    this.bias = plan.bias;
  }

  get sizes(): Sizes {
    const [{ level: base }, { level: finest }] = [this.running[0], this.running.at(-1)!];
    return { ...base, steps: finest.steps, laws: finest.laws && { ...finest.laws, count: unitsOf(base) } };
  }

  first(): Batch[] {
    const operations = this.planned.reduce((sum, level) => sum + costOf(this.plan.internal.setup, level), 0);
    const part = Math.min(FIRST_PART, FIRST_OPERATIONS / operations);
    return this.planned.map((level) => this.open(level, part * unitsOf(level))).reverse();
  }

  /** Units in proportion to √(variance/cost), for the least cost. The lowest level comes last, since it can stop anywhere. */
  grow(factor: number): Batch[] {
    const terms = this.terms();
    const parts = this.running.map(({ level }, l) => ({
      variance: terms[l].meanVariance * unitsOf(level),
      cost: costOf(this.plan.internal.setup, level) / unitsOf(level),
    }));
    const goal = terms.reduce((sum, { meanVariance }) => sum + meanVariance, 0) / factor;
    const multiplier = parts.reduce((sum, { variance, cost }) => sum + Math.sqrt(variance * cost), 0) / goal;
    const batches = this.running.flatMap((running, l) => {
      const { level } = running;
      const { kurtosis, samples } = terms[l].stats;
      const done = unitsOf(level);
      const forKurtosis = terms[l].meanVariance > goal / 10 ? (done * SAMPLES_PER_KURTOSIS * kurtosis) / samples : 0;
      const best = multiplier * Math.sqrt(parts[l].variance / parts[l].cost);
      const wanted = Math.ceil(Math.max(goal > 0 ? best : factor * done, forKurtosis || 0));
      if (wanted <= done) return [];
      running.level = withUnits(level, wanted);
      return [{ sizes: withUnits(level, wanted - done), stream: l, first: done, tally: running }];
    });
    return batches.reverse();
  }

  /** The finest correction measures the bias better than the pilots did. If it refutes their bound, it takes its place. */
  deepen(allowedError: number): Batch[] {
    const { setup, fixed } = this.plan.internal;
    const { mean, meanVariance } = this.terms().at(-1)!;
    const { level } = this.running.at(-1)!;
    const [gap, error] = [Math.abs(mean), Math.sqrt(meanVariance)];
    const [movesSteps, movesLaw] = [level.coarse!.ratio > 1, level.coarse!.halves];
    if (movesSteps && fixed.steps !== undefined) return [];
    const bound = (movesSteps ? this.plan.bias.step! : 0) + (movesLaw ? this.plan.bias.law! : 0);
    // At order 2, the fastest, what remains is a third of the last correction.
    if (this.running.length === this.planned.length && (gap - 4 * error) / 3 <= bound) return [];
    this.bias = { ...this.plan.bias, [movesSteps ? "step" : "law"]: gap + 2 * error };
    const steps = level.steps * level.coarse!.ratio;
    const laws = level.laws && { count: 1, steps, particles: level.laws.particles * (movesLaw ? 2 : 1) };
    const mayAdd =
      this.running.length < this.planned.length + MOST_ADDED_LEVELS &&
      steps <= MAX_STEPS &&
      simulatorOf(setup).lawSize(laws?.particles ?? 0, steps) <= MAX_LAW_NUMBERS;
    return gap > allowedError / 3 && mayAdd ? [this.open({ ...level, steps, laws }, unitsOf(level) / 2)] : [];
  }

  statistics(): Statistics {
    return sumOf(this.terms());
  }

  assess(): Assessment {
    const [base, ...corrections] = this.running.map(({ totals }) => totals);
    return assess(this.plan, base, { stats: this.statistics(), corrections });
  }

  table(): LevelTable {
    const terms = this.terms();
    const levels = this.running.map(({ level }, l) =>
      withUnits(level, level.laws ? terms[l].stats.laws : terms[l].stats.samples),
    );
    return tableOf(this.plan.internal.setup, levels, terms);
  }

  private terms(): Term[] {
    return termsOf(this.running.map(({ totals }) => totals));
  }

  private open(level: Level, units: number): Batch {
    const least = !level.laws ? LEAST_LEVEL_SAMPLES : level.coarse ? LEAST_CORRECTION_LAWS : LEAST_LAWS;
    const running = { level: withUnits(level, Math.ceil(Math.max(least, units))), totals: EMPTY_TOTALS };
    return { sizes: running.level, stream: this.running.push(running) - 1, first: 0, tally: running };
  }
}
