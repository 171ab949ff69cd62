import type { Problem } from "@girsanov/model/formula";
import type { Cover } from "../../contract/inquiry.js";
import type { Setup } from "../../contract/setup.js";
import { disagreementOf } from "../../diagnostics/prediction.js";
import { decidedValue } from "../../planning/decided.js";
import { Stopped } from "../../runtime/session.js";
import { EnsembleGauge } from "./ensemble-gauge.js";
import { Errors } from "./errors.js";
import type { Gauge, Reading } from "./gauge.js";
import { exact, type Measured } from "./measured.js";
import { PathGauge } from "./path-gauge.js";
import type { Series, Stage } from "./series.js";
import { asking, isSame, setupFor } from "./setups.js";

/** A reading with the number of its cover, which is −1 if it is decided at time 0. */
export interface Served extends Reading {
  readonly cover: number;
}

/** The readings of a problem, at one value of its parameters. */
export class Variant {
  private readonly setups = new Map<Cover, Setup>();

  constructor(
    readonly problem: Problem,
    readonly readings: readonly Served[],
    private readonly isNudged = false,
  ) {}

  /** Those of one cover, by their numbers, in the order of its observables. */
  numbersOf(cover: number): number[] {
    const own = this.readings.flatMap((reading, k) => (reading.cover === cover ? [k] : []));
    return own.sort((a, b) => Number(this.readings[b].isWatched) - Number(this.readings[a].isWatched));
  }

  setupUnder(covers: readonly Cover[], cover: number, { question }: Stage): Setup {
    const readings = this.numbersOf(cover).map((k) => this.readings[k]);
    if (!this.setups.has(covers[cover]))
      this.setups.set(covers[cover], setupFor(covers[cover], this.problem, readings, question.options, this.isNudged));
    return this.setups.get(covers[cover])!;
  }
}

/** Measures the readings of some variants of a problem, each under its cover and all variants on the same draws. */
export class Survey {
  private readonly gauges = new Map<number, Gauge>();

  constructor(
    readonly stage: Stage,
    private readonly covers: readonly Cover[],
    public variants: readonly Variant[],
    /** Whether it also bounds the biases. */
    private readonly isChecked = true,
  ) {
    this.restart(variants);
  }

  get series(): Series[] {
    return [...this.gauges.values()].flatMap(({ series }) => series);
  }

  /** Those of the first variant. */
  get setups(): Setup[] {
    return [...this.gauges.keys()].map((k) => this.variants[0].setupUnder(this.covers, k, this.stage));
  }

  /** Whether every setup has some samples on every level. */
  get isReadable(): boolean {
    return this.series.every(
      ({ strands, pending }) =>
        (pending === 0 || strands.length > 0) &&
        strands.every(({ totals }) => totals.every(({ readings, batches }) => readings ?? batches?.[1])),
    );
  }

  /** Forgets its samples, and keeps its grids and sizes. */
  restart(variants: readonly Variant[]): void {
    const { stage, covers, gauges } = this;
    this.variants = variants;
    covers.forEach((cover, k) => {
      if (cover.levels.length === 0 || variants[0].numbersOf(k).length === 0) return void gauges.delete(k);
      const setups = variants.map((variant) => variant.setupUnder(covers, k, stage));
      if (gauges.has(k)) gauges.get(k)!.restart(setups);
      else
        gauges.set(
          k,
          cover.setup.ensemble
            ? new EnsembleGauge(stage, cover, setups)
            : new PathGauge(stage, cover, setups, this.isChecked),
        );
    });
  }

  /** One round, for planning. It throws `Stopped` when the session stops. */
  async pilot(): Promise<this> {
    const { session } = this.stage;
    for (const series of this.series) await series.sample(() => session.report());
    if (session.stopped) throw new Stopped();
    return this;
  }

  /** The gauge that has a reading, if one does, and its place there. */
  find(reading: number): { readonly gauge: Gauge | undefined; readonly place: number } {
    const { cover } = this.variants[0].readings[reading];
    return { gauge: this.gauges.get(cover), place: this.variants[0].numbersOf(cover).indexOf(reading) };
  }

  measure(reading: number, variant = 0): Measured {
    const { problem, readings } = this.variants[variant];
    const [own, { gauge, place }] = [readings[reading], this.find(reading)];
    if (own.cover < 0) return exact(decidedValue(asking(problem, [own])) ?? NaN);
    const cover = this.covers[own.cover];
    if (!gauge)
      return { ...exact(cover.doubts.some(({ code }) => code === "no-hits") ? 0 : NaN), doubts: cover.doubts };
    const measured = gauge.measure(variant, place, own);
    const isOwn = isSame(this.variants[0].readings[reading].formula, cover.setup.problem!.observable.formula);
    const isBounded = isOwn || (own.isEvent && cover.from !== undefined);
    const refuted = isOwn && this.variants.length === 1 ? this.refutationOf(cover, measured) : [];
    return {
      ...measured,
      doubts: [...cover.doubts, ...(isBounded ? [] : cover.doubtsOfOthers), ...refuted, ...measured.doubts],
    };
  }

  private refutationOf({ prediction, setup }: Cover, measured: Measured): Measured["doubts"] {
    const [{ fixed, target }, { logUnit, value }] = [this.stage.question, measured];
    if (!prediction || !this.isChecked || measured.doubts.length > 0 || fixed.laws === 1 || fixed.step !== undefined)
      return [];
    const stats = { logUnit, mean: value, hits: 1, diverged: 0 };
    const found = disagreementOf(
      { prediction, internal: { setup, fixed } },
      stats,
      new Errors(measured, target.confidence).total,
    );
    return found?.refutes ? [found.warning] : [];
  }
}
