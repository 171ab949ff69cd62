import { portableExp } from "@girsanov/rng";
import type { Cover } from "../../contract/inquiry.js";
import type { Sizes } from "../../contract/job.js";
import type { Warning } from "../../contract/result.js";
import type { Setup } from "../../contract/setup.js";
import type { Totals } from "../../contract/sums.js";
import { rejectionsOf } from "../../diagnostics/assessment.js";
import { Answer } from "../../methods/ensemble/answer.js";
import { leastReplicas } from "../../methods/ensemble/design.js";
import { type Figure, standardErrorOf, valueIn } from "../../methods/ensemble/figure.js";
import { INFINITE } from "../../methods/ensemble/findings.js";
import { Ladder } from "../../methods/ensemble/ladder.js";
import { BURN_IN_FACTOR } from "../../methods/ensemble/rounds.js";
import { ensembleSampler } from "../../sampling/ensemble.js";
import { BATCHES } from "../../statistics/readings.js";
import { statisticsOf } from "../../statistics/totals.js";
import { type Gauge, MOST_REFINEMENTS, type Reading, UNSEEN_SAMPLES } from "./gauge.js";
import type { Measured, Part, Source } from "./measured.js";
import { Series, type Stage } from "./series.js";

const [LEAST_REPLICAS, MOST_FIRST_REPLICAS] = [16, 64];
/** A remainder with no bound counts as this many times the answer. */
const MOST_REMAINDER = 100;
/**
 * The replicas' length was chosen for the cover, and a reading may lean far harder on the rate at which paths stop. If
 * half the length moves it by these standard errors, that rate may settle only like 1/t, which leaves this many gaps.
 */
const [TELLING_ERRORS, DRIFT_FACTOR] = [1.5, 1.5];

/** What each batch adds to the figure's error, in units of exp(`logUnit`). */
function noiseOf({ log, influences, counts }: Figure, logUnit: number): number[] {
  const replicas = counts.reduce((sum, count) => sum + count, 0);
  const unit = portableExp(log - logUnit) / Math.sqrt(replicas * (counts.length - 1));
  return Array.from({ length: BATCHES }, (_, batch) => unit * Math.sqrt(counts[batch]) * influences[batch] || 0);
}

/** Replicas of a weighted ensemble, with their checks: a coarser grid, half their length, and what is left at their end. */
export class EnsembleGauge implements Gauge {
  readonly series: readonly [Series];
  private ladder: Ladder;
  private readonly sources: Readonly<Record<"noise" | "step" | "burnIn" | "drift" | "remainder", Source>>;
  private refinements = 0;

  constructor(
    private readonly stage: Stage,
    cover: Cover,
    private setups: readonly Setup[],
  ) {
    this.ladder = Ladder.of(setups[0], stage.question, cover.levels);
    const { samples } = cover.levels.at(-1)!;
    const first = stage.isFixed ? samples : Math.min(Math.max(samples, LEAST_REPLICAS), MOST_FIRST_REPLICAS);
    const series = new Series(stage, ensembleSampler, setups, (scale) => this.ladder.levels(Math.ceil(scale * first)));
    const lengthen = (): boolean => this.change(1, 2);
    this.series = [series];
    this.sources = {
      noise: { kind: "sampling", series },
      step: { kind: "step", factor: this.ladder.factor, series, refine: (by) => this.change(by > 8 ? 4 : 2, 1) },
      burnIn: { kind: "step", factor: BURN_IN_FACTOR, series, refine: lengthen },
      drift: { kind: "step", factor: DRIFT_FACTOR, refine: lengthen },
      remainder: { kind: "step", factor: 1, refine: lengthen },
    };
  }

  get sizes(): Sizes {
    return this.series[0].strands.at(-1)?.level ?? this.ladder.levels(0).at(-1)!;
  }

  get totals(): Totals {
    return this.series[0].strands.at(-1)!.totals[0];
  }

  restart(setups: readonly Setup[]): void {
    this.setups = setups;
    this.series[0].restart(setups);
  }

  varianceOf(place: number, variant = 0): number {
    const { size } = this.answerOf(-1, variant, place);
    const error = standardErrorOf([[1, size]], size.log);
    return size.log > -Infinity ? this.sizes.samples * error * error : Infinity;
  }

  logSizeOf(place: number, variant = 0): number {
    return this.answerOf(-1, variant, place).size.log;
  }

  measure(variant: number, place: number, { isEvent, isWatched }: Reading): Measured {
    const [{ sources }, answer] = [this, this.answerOf(-1, variant, place)];
    const [last, earlier] = [answer.value(), answer.value(true)];
    const logUnit = [answer.size.log].find(Number.isFinite) ?? [this.logSizeOf(0, variant)].find(Number.isFinite) ?? 0;
    const [value, noise] = [valueIn(last, logUnit), noiseOf(last, logUnit)];
    const fromEarlier = noiseOf(earlier, logUnit).map((each, batch) => noise[batch] - each);
    const parts = new Map<Source, Part>([
      [sources.noise, { gap: 0, noise }],
      [sources.burnIn, { gap: value - valueIn(earlier, logUnit) || 0, noise: fromEarlier }],
      [
        { ...sources.remainder },
        { gap: Math.min(portableExp(answer.logRemainder - logUnit) || 0, MOST_REMAINDER), noise: [] },
      ],
    ]);
    const { gap } = parts.get(sources.burnIn)!;
    if (gap * gap > TELLING_ERRORS * TELLING_ERRORS * fromEarlier.reduce((sum, each) => sum + each * each, 0))
      parts.set(sources.drift, { gap, noise: [] });
    if (this.series[0].strands.length > 1) {
      const coarse = this.answerOf(0, variant, place).value();
      const isSound =
        this.series[0].strands[0].totals[variant].open.diverged === 0 && Number.isFinite(valueIn(coarse, logUnit));
      const gap = isSound ? value - valueIn(coarse, logUnit) : MOST_REMAINDER;
      parts.set(isSound ? sources.step : { ...sources.step }, { gap, noise: [...noise, ...noiseOf(coarse, logUnit)] });
    }
    const walkers = this.sizes.samples * this.setups[0].ensemble!.walkers;
    if (isEvent) parts.set({ ...sources.noise }, { gap: 0, noise: [UNSEEN_SAMPLES / walkers] });
    const doubts = last.log === Infinity ? [INFINITE] : this.doubtsOf(variant, isWatched ? place : 0);
    return { logUnit, value, parts, inflation: 1, doubts };
  }

  private doubtsOf(variant: number, place: number): Warning[] {
    const [stats, variance] = [
      statisticsOf(this.series[0].strands.at(-1)!.totals[variant]),
      this.varianceOf(place, variant),
    ];
    if (stats.diverged === 0 && stats.samples >= leastReplicas(variance)) return [];
    const effectiveSampleSize = stats.samples / (1 + variance);
    return rejectionsOf(this.setups[variant], this.stage.question, {
      ...stats,
      effectiveSampleSize,
      hits: effectiveSampleSize,
    });
  }

  private answerOf(side: number, variant: number, place: number): Answer {
    const { level, totals } = this.series[0].strands.at(side)!;
    return new Answer(this.setups[variant], level, totals[variant], place);
  }

  private change(finer: number, longer: number): boolean {
    const next = this.ladder.changed(finer, longer);
    if (!next || ++this.refinements > MOST_REFINEMENTS) return false;
    this.ladder = next;
    this.series[0].scale = Math.max(1, this.series[0].scale / 4);
    return true;
  }
}
