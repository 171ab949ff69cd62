import { portableExp, portableLog } from "@girsanov/rng";
import type { Cover } from "../../contract/inquiry.js";
import { type Coupling, type Level, MAX_LAW_NUMBERS, MAX_STEPS, type Sizes } from "../../contract/job.js";
import type { Warning } from "../../contract/result.js";
import { isExtrapolated, type Setup } from "../../contract/setup.js";
import type { Readings, Totals } from "../../contract/sums.js";
import { rejectionsOf } from "../../diagnostics/assessment.js";
import { collapseOf } from "../../diagnostics/collapse.js";
import { LARGEST_LAW, LEAST_LAWS } from "../../planning/design.js";
import { operationsOf } from "../../sampling/cost.js";
import { sampleKindOf } from "../../sampling/kinds.js";
import { importanceSampler } from "../../sampling/sampler.js";
import { simulatorOf } from "../../setup/simulator.js";
import { LEAST_EFFECTIVE_SIZE } from "../../statistics/tail.js";
import { statisticsOf } from "../../statistics/totals.js";
import { tailEffectOf } from "../../statistics/unseen.js";
import { type Gauge, MOST_REFINEMENTS, type Reading, UNSEEN_SAMPLES } from "./gauge.js";
import type { Measured, Part, Source } from "./measured.js";
import { Series, type Stage } from "./series.js";

/** The first round has about this effective size, within these numbers of paths. */
const [FIRST_EFFECTIVE_SIZE, LEAST_PATHS, MOST_PATHS] = [1000, 2048, 2 ** 16];
const [LEAST_REPLICAS, LEAST_CORRECTIONS] = [64, 256];
/** Where only a further formula reads the law. */
const USUAL_PARTICLES = 1024;
/** A bias over its gap, 1/(2^rate − 1), for a rate that is a step slower than theory's: in the step by its order, and in the law. */
const [SMOOTH_FACTOR, ROUGH_FACTOR, LAW_FACTOR] = [1, 1 + Math.SQRT2, 1.5];
/** A solved law is compared with one of this part of its nodes, on enough steps for those to search the gaps. */
const [COARSER_NODES, NODES_FACTOR, COMPARED_STEPS] = [3 / 4, 3, 256];
/** Fewer pairs that differ do not show their variance. */
const LEAST_DIFFERING = 10;

const NOT_FINITE: Warning = {
  code: "diverged",
  message: "Its formula was NaN or infinite on some paths. Check that it has a value wherever a path can end.",
};

const roundUp = (value: number, unit: number): number => unit * Math.ceil(value / unit);
const countOf = ({ counts }: Readings): number => counts.reduce((sum, count) => sum + count, 0);

function effectiveSizeOf({ each }: Readings, place: number): number {
  const { size, square } = each[place];
  return size === 0 ? 0 : (size * size) / square;
}

/** A reading's mean, and what each batch adds to its error, in units of exp(`logUnit`). */
function meanOf(readings: Readings, place: number, logUnit: number): Pick<Part, "noise"> & { mean: number } {
  const [{ scale, sums, size }, { counts }] = [readings.each[place], readings];
  const [samples, batches] = [countOf(readings), counts.filter((count) => count > 0).length];
  const unit = size === 0 ? 0 : portableExp(scale - logUnit) / samples;
  const total = sums.reduce((sum, each) => sum + each, 0);
  const spread = unit * Math.sqrt(batches / (batches - 1));
  return { mean: unit * total, noise: sums.map((sum, batch) => spread * (sum - (total * counts[batch]) / samples)) };
}

/** Weighted paths or replicas of splitting: the levels of a sum, and coupled samples at the finest that show its biases. */
export class PathGauge implements Gauge {
  private levels: Level[];
  private readonly terms: Source[] = [];
  private readonly checks: Source[] = [];
  private refinements = 0;

  constructor(
    private readonly stage: Stage,
    private readonly cover: Cover,
    private setups: readonly Setup[],
    isChecked: boolean,
  ) {
    this.levels = cover.levels.map((level) => this.firstSizeOf(level));
    this.levels.forEach(() => this.addTerm());
    if (isChecked) this.addChecks();
  }

  get series(): Series[] {
    return [...this.terms, ...this.checks].map(({ series }) => series!);
  }

  get sizes(): Sizes {
    const [base, finest] = [0, -1].map((k) => this.terms.at(k)!.series!.strands.at(0)?.level ?? this.levels.at(k)!);
    return {
      samples: base.samples,
      steps: finest.steps,
      laws: finest.laws && { ...finest.laws, count: base.laws!.count },
    };
  }

  get totals(): Totals {
    return totalsOf(this.terms[0], 0);
  }

  restart(setups: readonly Setup[]): void {
    this.setups = setups;
    for (const series of this.series) series.restart(setups);
  }

  varianceOf(place: number): number {
    return countOf(this.totals.readings!) / effectiveSizeOf(this.totals.readings!, place) - 1;
  }

  logSizeOf(place: number, variant = 0): number {
    const readings = totalsOf(this.terms[0], variant).readings!;
    return readings.each[place].scale + portableLog(readings.each[place].size / countOf(readings));
  }

  measure(variant: number, place: number, { isEvent, isWatched }: Reading): Measured {
    const base = totalsOf(this.terms[0], variant).readings!;
    // A reading with few hits is sized by the first, which it lies within.
    const sized = effectiveSizeOf(base, place) < LEAST_EFFECTIVE_SIZE && base.each[0].size > 0 ? 0 : place;
    const logUnit = [place, 0].map((each) => this.logSizeOf(each, variant)).find(Number.isFinite) ?? 0;
    const paths = effectiveSizeOf(base, sized) * sampleKindOf(this.setups[0]).paths.averaged;
    /** What one more unusual path would add to a mean of so many samples. */
    const unseen = (samples: number): number =>
      (portableExp(this.logSizeOf(sized, variant) - logUnit) * countOf(base)) / (paths * samples) || 0;
    const parts = new Map<Source, Part>();
    let value = 0;
    for (const source of [...this.terms, ...this.checks]) {
      const readings = totalsOf(source, variant).readings!;
      const { mean, noise } = meanOf(readings, place, logUnit);
      parts.set(source, { gap: source.factor ? mean : 0, noise });
      if (!source.factor) value += mean;
      const isSparse = readings === base ? isEvent : effectiveSizeOf(readings, place) < LEAST_DIFFERING;
      const floor = (readings === base ? UNSEEN_SAMPLES : 1) * unseen(countOf(readings));
      if (isSparse) parts.set({ ...source }, { gap: 0, noise: [floor] });
    }
    const { inflation, doubts } = this.judge(variant, isWatched ? place : 0);
    const isFinite = this.terms.every((term) => totalsOf(term, variant).readings!.each[place].diverged === 0);
    // Coarse paths that blow up show no bias, only that the grid is too coarse.
    for (const check of this.checks.filter((each) => hasDiverged(totalsOf(each, variant))))
      parts.set({ ...check }, { gap: Math.abs(value) + 1, noise: [] });
    return { logUnit, value, parts, inflation, doubts: isFinite || doubts.length > 0 ? doubts : [NOT_FINITE] };
  }

  private judge(variant: number, place: number): Pick<Measured, "inflation" | "doubts"> {
    const levels = this.terms.map((term) => totalsOf(term, variant));
    const [stats, base] = [statisticsOf(levels.find(hasDiverged) ?? levels[0]), levels[0].readings!];
    const [effectiveSampleSize, logUnit] = [effectiveSizeOf(base, place), this.logSizeOf(place, variant)];
    const standardError = Math.sqrt(Math.max(1 / effectiveSampleSize - 1 / countOf(base), 0));
    const tails = levels.map(({ readings }) =>
      tailEffectOf(readings!.each[place].largest, countOf(readings!), { logUnit, standardError }),
    );
    const unseen = tails.reduce((sum, { unseenError }) => sum + unseenError * unseenError, 0);
    const own = { ...stats, effectiveSampleSize, hits: effectiveSampleSize };
    const shape = Math.max(...tails.map(({ influentialShape }) => influentialShape));
    return {
      inflation: Math.sqrt(1 + (unseen / (standardError * standardError) || 0)),
      doubts: [...collapseOf(levels[0], false), ...rejectionsOf(this.setups[variant], this.stage.question, own, shape)],
    };
  }

  /** The cover's level, on a grid that can be halved and with the samples of a first round. */
  private firstSizeOf(planned: Level): Level {
    const [{ stage, cover }, [setup]] = [this, this.setups];
    const [{ fixed }, { simulated }] = [stage.question, sampleKindOf(setup).paths];
    const unit = (isExtrapolated(setup) ? 4 : 2) * cover.stepping.gridUnit;
    const steps = fixed.steps === undefined ? roundUp(planned.steps, unit) : planned.steps;
    const usual = simulatorOf(setup).needsLaw
      ? { count: fixed.laws ?? LEAST_LAWS, particles: USUAL_PARTICLES }
      : undefined;
    const law = planned.laws ?? usual;
    const level = { ...planned, steps, laws: law && { ...law, steps: fixed.lawSteps ?? steps } };
    if (stage.isFixed) return level;
    const paths = Math.min(Math.max(FIRST_EFFECTIVE_SIZE * (1 + cover.variance), LEAST_PATHS), MOST_PATHS);
    const wanted = simulated > 1 ? LEAST_REPLICAS : planned.coarse ? LEAST_CORRECTIONS : paths;
    if (!level.laws) return { ...level, samples: Math.ceil(wanted) };
    const count = fixed.laws ?? LEAST_LAWS;
    // Paths that cost less than their law come almost free.
    const cost = operationsOf(setup, level);
    const free = planned.laws && fixed.samples === undefined ? Math.min(planned.samples, cost.law / cost.sample) : 0;
    const samples = Math.ceil(Math.max(free, wanted / count));
    const { particles } = level.laws;
    return { ...level, samples: sampleKindOf(setup).samplesPerLaw(samples, particles), laws: { ...level.laws, count } };
  }

  /** More laws, or more samples. A fixed number of laws gets larger ones, with more paths. */
  private scaled(level: Level, scale: number): Level {
    const [{ laws, samples }, { fixed }] = [level, this.stage.question];
    if (!laws) return { ...level, samples: Math.ceil(scale * samples) };
    if (fixed.laws === undefined) return { ...level, laws: { ...laws, count: Math.ceil(scale * laws.count) } };
    const larger = this.withParticles(level, roundUp(scale * laws.particles, 16));
    const paths = sampleKindOf(this.setups[0]).samplesPerLaw(Math.ceil(scale * samples), laws.particles);
    return (scale > 1 && fixed.lawParticles === undefined && larger) || { ...level, samples: paths };
  }

  /** The paths keep pace with the law. `undefined` if it would be too large. */
  private withParticles(level: Level, particles: number): Level | undefined {
    const laws = { ...level.laws!, particles };
    if (particles > LARGEST_LAW || simulatorOf(this.setups[0]).lawSize(particles, laws.steps) > MAX_LAW_NUMBERS)
      return undefined;
    return { ...level, laws, samples: Math.ceil((level.samples * particles) / level.laws!.particles) };
  }

  private seriesOf(level: () => Level): Series {
    return new Series(this.stage, importanceSampler, this.setups, (scale) => [this.scaled(level(), scale)]);
  }

  private addTerm(): void {
    const k = this.terms.length;
    this.terms.push({ kind: "sampling", series: this.seriesOf(() => this.levels[k]) });
  }

  private addChecks(): void {
    const [{ fixed }, [setup]] = [this.stage.question, this.setups];
    const finest = (): Level => this.levels.at(-1)!;
    const coupled = (level: Level, coupling: Partial<Coupling>): Level => ({
      ...level,
      coarse: { ratio: 1, halves: false, isCorrection: true, ...coupling },
    });
    if (fixed.steps === undefined)
      this.checks.push({
        kind: "step",
        factor: this.cover.stepping.order > 1 ? SMOOTH_FACTOR : ROUGH_FACTOR,
        series: this.seriesOf(() => coupled(finest(), { ratio: 2 })),
        refine: (by) => this.refine(by, (level) => this.withHalfTheStep(level), { ratio: 2, halves: false }),
      });
    if (finest().laws && fixed.laws !== 1) {
      const even = (level: Level): Level => this.withParticles(level, roundUp(level.laws!.particles, 16)) ?? level;
      const larger = (level: Level): Level | undefined =>
        fixed.lawParticles === undefined ? this.withParticles(level, 2 * level.laws!.particles) : undefined;
      this.checks.push({
        kind: "law",
        factor: LAW_FACTOR,
        series: this.seriesOf(() => coupled(even(finest()), { halves: true })),
        refine: (by) => this.refine(by, larger, { ratio: 1, halves: true }),
      });
    }
    if (setup.problem && setup.nodes) {
      const nodes = Math.ceil(COARSER_NODES * setup.nodes);
      const fine = ({ steps, samples }: Level): Level => ({
        steps: roundUp(COMPARED_STEPS, steps),
        samples: Math.ceil(samples / 4),
      });
      this.checks.push({
        kind: "law",
        factor: NODES_FACTOR,
        series: this.seriesOf(() => coupled(fine(finest()), { nodes })),
      });
    }
  }

  private withHalfTheStep(level: Level): Level | undefined {
    const steps = 2 * level.steps;
    const finer = { ...level, steps, laws: level.laws && { ...level.laws, steps } };
    return steps > MAX_STEPS ? undefined : finer.laws ? this.withParticles(finer, finer.laws.particles) : finer;
  }

  /** One level starts again on a finer one, and a sum of levels gets one more. */
  private refine(by: number, finer: (level: Level) => Level | undefined, coupling: Coupling): boolean {
    const next = finer(this.levels.at(-1)!);
    if (!next || ++this.refinements > MOST_REFINEMENTS) return false;
    if (this.levels.length === 1) this.levels = [(by > 4 && finer(next)) || next];
    else {
      this.levels.push({ ...next, coarse: { ...coupling, isCorrection: true } });
      this.addTerm();
    }
    for (const { series } of [this.terms.at(-1)!, ...this.checks]) series!.scale = Math.max(1, series!.scale / 4);
    return true;
  }
}

const totalsOf = ({ series }: Source, variant: number): Totals => series!.strands[0].totals[variant];
const hasDiverged = ({ open, closed }: Totals): boolean => open.diverged + closed.diverged > 0;
