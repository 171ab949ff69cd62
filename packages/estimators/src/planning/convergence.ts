import { portableExp } from "@girsanov/rng";
import type { Job, Sizes } from "../contract/job.js";
import type { Setup } from "../contract/setup.js";
import { costOf, enlarged } from "../sampling/cost.js";
import { sampleKindOf } from "../sampling/kinds.js";
import { REJECTED_SHAPE } from "../statistics/tail.js";
import type { BiasBound } from "./design.js";
import { knowsVariance } from "./first-pilot.js";
import { type Pilot, type Pilots, power, slope, tailShape } from "./pilots.js";
import { type Resolution, VarianceModel } from "./variance-model.js";

/** Resolutions this far apart tell a rate of 1 from one of ½ through the pilots' noise. */
const SPACING = 4;
/** A bias of order 1 or 2 is extrapolated to at most this many times the finest resolution's size. */
const [REACH, SECOND_ORDER_REACH] = [32, 8];
/** A larger relative difference is outside the range where errors follow a power of the size. */
const LARGEST_DIFFERENCE = 0.15;
/** Pairs that differ by more than this part of the answer, one way or the other, are far from converging. */
const LARGEST_DISTANCE = 0.3;
const PARTED_DISTANCE = 0.05;
/** A lower resolution with a larger difference than this is so far from that range that it shows no rate. */
const LARGEST_LOWER_DIFFERENCE = 2;
/** The rate of a step's bias where the pairs are seen to converge as fast, and of a law's. */
const USUAL_RATE = 0.5;
/** A slower rate cannot be told from differences that sum to the whole answer, as they do if it is 0. */
const SLOWEST_RATE = 0.3;
/** One below this may be slowing still, and is extrapolated to the next resolution only. */
const STEADY_RATE = 0.4;
/** A rate has been seen if it holds with both resolutions moved against it by this many standard errors. */
const SEEN_ERRORS = 1.5;
/** A term of first order may hide under one of second, so no faster rate is trusted. */
const FASTEST_RATE = 1.75;
/** The rate 1 is taken once the resolutions rule out the slowest, and do not rule out this one. */
const [CLEARLY_FASTER, NEARLY_EXPECTED] = [0.7, 0.95];
/** Four times the samples should halve an error. They have failed if they leave this part of it. */
const STUBBORN = 0.8;
const WELL_KNOWN = 0.05;
/** The effective sample size that a resolution needs to see that its difference is large. */
const ROUGH_EFFECTIVE_SIZE = 400;

/** A difference between a size and its half, and its standard error. */
interface Measure {
  readonly gap: number;
  readonly error: number;
}

/** The size of a pilot's mean difference. It and its error are Infinity if the pilot is of no use. */
function pairedMeasure({ pilot: { stats, job } }: Resolution): Measure {
  const { difference, differenceError, effectiveSampleSize, innerVariance } = stats;
  if (stats.diverged + stats.coarseDiverged > 0 || stats.hits === 0 || !Number.isFinite(difference + differenceError))
    return { gap: Infinity, error: Infinity };
  // Pairs that all agree do not show that the next one would.
  return {
    gap: Math.abs(difference),
    error: Math.max(
      differenceError,
      innerVariance > 0 ? 0.5 / (effectiveSampleSize * sampleKindOf(job.setup).paths.averaged) : 0,
    ),
  };
}

/** The change from one resolution's own estimate to the next one's. */
function changeOf({ pilot: { stats: lower } }: Resolution, { pilot: { stats: upper } }: Resolution): Measure {
  const unit = portableExp(lower.logUnit - upper.logUnit);
  const error = Math.sqrt(
    unit * unit * lower.standardError * lower.standardError + upper.standardError * upper.standardError,
  );
  return { gap: Math.abs(unit * lower.mean - upper.mean), error };
}

/** The mean size of a pilot's differences. It bounds the size of their mean, and does not vanish by cancelling. */
function distance({ pilot: { stats } }: Resolution): Measure {
  return { gap: stats.distance, error: stats.distanceError };
}

/** The rate at which a measure falls from one resolution to the next, with this many standard errors in its favour. */
function rateOf(lower: Measure, upper: Measure, errors: number): number {
  return slope(lower.gap + errors * lower.error, Math.max(upper.gap - errors * upper.error, 0), SPACING);
}

/**
 * Bounds the bias of one size, the steps or the law's particles, from coupled runs at that size and at half of it:
 * Ben Rached et al. (2024), eq. (61). If the bias at size n is c·n^−α, then the gap E[G(n) − G(n/2)] has the size
 * (2^α − 1)·c·n^−α. Gaps at two resolutions give the rate α, and guard against one that is small by accident.
 */
export class ConvergenceStudy {
  private readonly resolutions: Resolution[] = [];
  private least = 0;
  /** Whether a resolution that was otherwise sound has stalled. Noise on finer ones does not clear that; a rate does. */
  private hasStalled = false;
  /** The error of the upper difference before its samples were last multiplied. */
  private errorBefore = Infinity;

  constructor(
    private readonly pilots: Pilots,
    private readonly setup: Setup,
    /** A pilot's sizes at this resolution. */
    private readonly resize: (sizes: Sizes, size: number) => Sizes,
    private readonly coarse: Job["coarse"],
    /** 2 where theory promises that order, and so at least the first, on fine grids. */
    private readonly order = 1,
  ) {}

  private get lower(): Resolution {
    return this.resolutions[this.resolutions.length - 2];
  }

  private get upper(): Resolution {
    return this.resolutions[this.resolutions.length - 1];
  }

  private get pairsPart(): boolean {
    return this.pilots.question.pairsPart && !this.coarse?.halves;
  }

  /** Where pairs part, a control that steers the fine path hardly ever samples those in which only the coarse one hits. */
  missesPairs(resolution = this.upper): boolean {
    return this.pairsPart && this.setup.control !== undefined && distance(resolution).gap > PARTED_DISTANCE;
  }

  /** The pairs' mean difference, or else the change from the resolution before, which is two halvings at the usual rate. */
  private measure(resolution: Resolution): Measure {
    const [paired, before] = [pairedMeasure(resolution), this.resolutions[this.resolutions.indexOf(resolution) - 1]];
    if (!this.missesPairs(resolution) || !before || paired.gap + pairedMeasure(before).gap === Infinity) return paired;
    const { gap, error } = changeOf(before, resolution);
    return { gap: gap / (1 + Math.SQRT2), error: error / (1 + Math.SQRT2) };
  }

  /** The largest size whose bias is bounded. */
  get largest(): number {
    if ((this.seenRate ?? USUAL_RATE) < STEADY_RATE) return this.size * SPACING;
    return this.size * (this.order === 2 ? SECOND_ORDER_REACH : REACH);
  }

  /** The variances from the lowest resolution on which, like all above it, a level could be run. */
  varianceModel(): VarianceModel {
    const isUnfit = ({ pilot }: Resolution): boolean =>
      pilot.stats.diverged + pilot.stats.coarseDiverged > 0 ||
      !knowsVariance(pilot.stats) ||
      !(pilot.stats.gridsAgree || this.coarse?.halves) ||
      tailShape(pilot) > REJECTED_SHAPE;
    return new VarianceModel(
      this.resolutions.slice(Math.min(this.resolutions.findLastIndex(isUnfit) + 1, this.resolutions.length - 1)),
    );
  }

  get top(): Pilot {
    return this.upper.pilot;
  }

  get size(): number {
    return this.upper.size;
  }

  /** The smallest size whose bias is bounded. */
  get smallest(): number {
    return Math.max(this.least, this.lower.size);
  }

  /** Whether the pilots show that these grids are too coarse for a rate, so that more samples on them would not help. */
  get isStalled(): boolean {
    if (this.coarse?.halves) return false;
    const [lower, upper] = [distance(this.lower), distance(this.upper)];
    const staysApart = upper.gap - 2 * upper.error > LARGEST_DISTANCE || rateOf(lower, upper, 2) < SLOWEST_RATE;
    return !this.top.stats.stepsAgree || (this.seenRate === undefined && (staysApart || this.hasStalled));
  }

  /** `top` is a pilot that can serve as the first upper resolution. */
  async start(sizes: Sizes, size: number, top?: Pilot): Promise<this> {
    this.least = size;
    this.resolutions.push(await this.resolution(sizes, size / SPACING));
    this.resolutions.push(top ? { size, pilot: top } : await this.resolution(sizes, size));
    return this;
  }

  /** Whether the differences are small and shrink, or are `negligible`, so that `bound` may be trusted. */
  isSettled(negligible: number): boolean {
    const [lower, upper] = [this.measure(this.lower), this.measure(this.upper)];
    if (!this.top.stats.gridsAgree && !this.coarse?.halves) return false;
    if (!(upper.gap + upper.error <= LARGEST_DIFFERENCE && lower.gap <= LARGEST_LOWER_DIFFERENCE)) return false;
    if (this.seenRate === undefined && !this.pairsAgree(negligible)) return false;
    return upper.gap <= negligible || lower.gap + 2 * lower.error >= 1.5 * (upper.gap - 2 * upper.error);
  }

  /** A cautious bound: two standard errors are added, and the rate is only as fast as the resolutions or theory show. */
  bound(): BiasBound {
    const [lower, upper] = [this.measure(this.lower), this.measure(this.upper)];
    const turns = this.lower.pilot.stats.difference * this.top.stats.difference <= 0;
    const rateWithin = (errors: number): number => rateOf(lower, upper, errors);
    const isSmooth = this.order === 2;
    const least =
      (!turns || (isSmooth && upper.gap < 2 * upper.error)) && rateWithin(-1) > USUAL_RATE
        ? rateWithin(-1)
        : Math.min(this.seenRate ?? USUAL_RATE, USUAL_RATE);
    const isLinear = (least > CLEARLY_FASTER || (isSmooth && least >= STEADY_RATE)) && rateWithin(2) > NEARLY_EXPECTED;
    const rate = Math.min(Math.max(least, isLinear ? 1 : 0), this.fastest);
    return this.extrapolate(Math.max(upper.gap + 2 * upper.error, this.leastGap(rate)), rate);
  }

  /** What the bound might become with more pilots. */
  bestCaseBound(): BiasBound {
    const { gap, error } = this.measure(this.upper);
    return this.extrapolate(Math.max(gap - error / 2, 0), this.fastest);
  }

  /** The operations that `improve` would take. */
  get improvementCost(): number {
    return SPACING * costOf(this.setup, (this.isHiddenByLower ? this.lower : this.upper).pilot.job);
  }

  /** Adds samples while the differences are lost in noise, and a resolution once they stand out. */
  async improve(): Promise<void> {
    const { gap, error } = this.measure(this.upper);
    this.hasStalled ||= this.isStalled && this.lower.pilot.stats.gridsAgree && this.top.stats.gridsAgree;
    if (this.isHiddenByLower) return this.extend(this.lower);
    // A larger law has more paths too, so it keeps its difference clear of the noise; a finer grid does not.
    const noisy = error > gap / (this.coarse?.halves ? 3 : 8);
    // Rare pairs that differ hugely make a noise that samples hardly lower, and a finer grid has fewer of them.
    const isStubborn = !this.coarse?.halves && error > STUBBORN * this.errorBefore;
    // Sizes that are this well known will show no more of a rate than they do.
    const sizes = distance(this.upper);
    const hasNoRate = this.seenRate === undefined && sizes.error < WELL_KNOWN * sizes.gap;
    // More samples cannot lower a bound that the lower resolution sets.
    const isSetByLower =
      this.leastGap(this.fastest) > gap + 2 * error &&
      this.measure(this.lower).gap > 2 * this.measure(this.lower).error;
    if (
      !noisy ||
      isSetByLower ||
      isStubborn ||
      hasNoRate ||
      this.isStalled ||
      !this.top.stats.gridsAgree ||
      gap > LARGEST_DIFFERENCE ||
      this.measure(this.lower).gap > LARGEST_LOWER_DIFFERENCE
    )
      return this.addResolution();
    this.errorBefore = error;
    for (const resolution of [this.lower, this.upper]) await this.extend(resolution);
  }

  async addResolution(): Promise<void> {
    const { job, stats } = this.top;
    this.errorBefore = Infinity;
    // Coarse grids can need many samples for their poor weights; finer ones then need fewer.
    const spare =
      !job.laws && this.measure(this.upper).gap > LARGEST_DIFFERENCE
        ? stats.effectiveSampleSize / ROUGH_EFFECTIVE_SIZE
        : 1;
    this.resolutions.push(await this.resolution(enlarged(job, 1 / Math.max(spare, 1)), SPACING * this.size));
  }

  /** Gives up this size and all below it. */
  async rejectUpTo(size: number): Promise<void> {
    while (this.size <= size) await this.addResolution();
    this.least = this.size;
  }

  /**
   * What the lower resolution implies for the upper one's gap. That may be small by accident, or because the control
   * hardly samples the pairs in which only the coarse path hits. The two estimates themselves then show it.
   */
  private leastGap(rate: number): number {
    const { gap: change, error } = changeOf(this.lower, this.upper);
    const { gap, error: gapError } = this.measure(this.upper);
    const isUnexplained = change - 3 * error > (1 + power(2, this.order)) * (gap + 2 * gapError);
    return Math.max(
      this.measure(this.lower).gap / power(SPACING, this.order),
      isUnexplained ? (change + 2 * error) / (1 + power(2, rate)) : 0,
    );
  }

  /**
   * A rate at which the differences, or their sizes, have been seen to fall. For a smooth model theory promises one,
   * so there it is enough that the sizes do not rule it out.
   */
  private get seenRate(): number | undefined {
    // A law's halves, and paths that chaos or a jump has parted, differ by far more than their means do.
    if (this.coarse?.halves || this.pairsPart || this.top.stats.areParted || Number.isNaN(this.top.stats.distance))
      return USUAL_RATE;
    const rates = [(each: Resolution): Measure => this.measure(each), distance].flatMap((of) => {
      const rateWithin = (errors: number): number => rateOf(of(this.lower), of(this.upper), errors);
      if (of === distance && this.order === 2) return rateWithin(2) < SLOWEST_RATE ? [] : rateWithin(2) || USUAL_RATE;
      if (rateWithin(-SEEN_ERRORS) >= SLOWEST_RATE) return rateWithin(0);
      // Where a few pairs make most of a difference, one spacing may not show its fall through the noise, and two do.
      const earlier = this.resolutions.at(-3);
      const overTwo =
        earlier && of(earlier).gap <= LARGEST_DIFFERENCE ? rateOf(of(earlier), of(this.upper), -SEEN_ERRORS) / 2 : 0;
      return overTwo >= SLOWEST_RATE && rateWithin(0) >= USUAL_RATE ? Math.min(overTwo, USUAL_RATE) : [];
    });
    return rates.length > 0 ? Math.max(...rates) : undefined;
  }

  /** Whether only the noise of the lower resolution, as from one large pair, hides a rate. Its samples are the cheaper. */
  private get isHiddenByLower(): boolean {
    if (this.seenRate !== undefined || this.isStalled || !this.top.stats.gridsAgree) return false;
    const [lower, upper] = [distance(this.lower), distance(this.upper)];
    return (
      upper.gap + upper.error <= LARGEST_DIFFERENCE &&
      rateOf({ ...lower, error: 0 }, upper, -SEEN_ERRORS) >= USUAL_RATE &&
      costOf(this.setup, this.lower.pilot.job) < costOf(this.setup, this.top.job)
    );
  }

  /** Whether the pairs differ so little that no rate is needed, as where the scheme is exact. */
  private pairsAgree(negligible: number): boolean {
    const { gap, error } = distance(this.upper);
    return gap + error <= 2 * negligible;
  }

  private get fastest(): number {
    return Math.min(this.order, FASTEST_RATE);
  }

  /** The differences of all further halvings sum to gap/(2^rate − 1). */
  private extrapolate(gap: number, rate: number): BiasBound {
    const top = this.size;
    // In the tail it is the log of the answer whose error follows the rate, and gap·(1 + gap) bounds that.
    const bias = (gap * (1 + gap)) / (power(2, rate) - 1);
    return (size) => bias * power(top / size, size < top ? this.order : rate);
  }

  private async extend(resolution: Resolution): Promise<void> {
    const pilot = await this.pilots.extend(resolution.pilot, SPACING);
    this.resolutions[this.resolutions.indexOf(resolution)] = { ...resolution, pilot };
  }

  private async resolution(sizes: Sizes, size: number): Promise<Resolution> {
    return { size, pilot: await this.pilots.run(this.setup, this.resize(sizes, size), this.coarse) };
  }
}
