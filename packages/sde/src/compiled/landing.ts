import { INDEX } from "@girsanov/model/formula";
import { normalFromWord, uniformFromWord } from "@girsanov/rng";
import { namesOf } from "../contract/control.js";
import type { PathSpec, StopWatch } from "../contract/engine.js";
import { Averager } from "../means/averager.js";
import { BoundPass, Cells } from "../passes/cells.js";
import { incrementName } from "../schemes/names.js";
import { sharesMargin } from "./barriers.js";
import { crossingNames, partOf } from "./flags.js";
import { AIM, GAP, KEEPS_SIDE, LAG, type LandingFormulas, readingName, STOP_TIME, WHICH } from "./landing-passes.js";
import { ratioName } from "./mixture.js";
import type { Programs } from "./programs.js";

/** Few paths stop in one step, so they are landed apart from the rest, this many at a time. */
const LANES = 16;
const MOST_NEWTON_STEPS = 24;
/** "Just past the boundary" is this part of the step's way across it. */
const JUST_PAST = 1e-6;
/** From a gap of this many times that, the two steps that follow leave none to speak of. */
const NEAR = 1e4;
/** A reading whose log falls by this much as that distance halves is one that vanishes on the boundary. */
const VANISHING = 0.2;

/**
 * The part of a step after which a Brownian bridge from −`below` to ±`beyond` first reaches 0, given that it does.
 * Its odds are inverse Gaussian, and are drawn by the method of Michael, Schucany and Haas (1976).
 */
function crossingPart(below: number, beyond: number, variance: number, watch: StopWatch): number {
  if (!(below > 0)) return 0;
  const z = normalFromWord(watch.word());
  const c = (z * z * (variance || 0)) / (2 * below);
  const root = beyond + c + Math.sqrt(c * (c + 2 * beyond));
  const isEarly = uniformFromWord(watch.word()) * (root + beyond) <= root;
  return below / (below + (isEarly ? root : (beyond * beyond) / root));
}

/** The end of a step. Its `size` is 0 for paths that stop where they start. */
interface Moment {
  readonly time: number;
  readonly size: number;
  readonly lawStep: number;
}

/** The offsets of a flag's last bridge and its value, and of that value's copy. */
type FlagArrays = Record<"start" | "end" | "variance" | "value" | "copy", number> & {
  readonly shared: boolean;
  /** For a count: how many it needs at once, and the offsets of the bridge's peak and of `KEEPS_SIDE`. */
  readonly quorum?: Readonly<Record<"least" | "peak" | "keepsSide", number>>;
};

/** A boundary that one particle crossed in the last step, for the first time. */
interface Crossing {
  readonly flag: number;
  readonly particle: number;
  /** The part of the step before it. */
  readonly part: number;
  /** The margin's way to it and from it, and the first over the step's noise. */
  readonly way: number;
  readonly distance: number;
  /** If it completes a count, the other particles in that. */
  readonly others?: ReadonlySet<number>;
}

/** Finds when and where within their last step some of an ensemble's paths stopped, and reads them there. */
export class Landing {
  private readonly own: Cells;
  private readonly formulas: LandingFormulas;
  private readonly means: Averager;
  private readonly passes: Readonly<Record<"rewind" | "approach" | "read", BoundPass>>;
  private readonly mark: BoundPass | undefined;
  /** The offsets of what a path takes along: where it is, and where it goes. */
  private readonly carried: readonly (readonly [number, number])[];
  /** The same for each noise's increment, with whether all particles share it. */
  private readonly increments: readonly (readonly [number, number, boolean])[];
  private readonly flags: readonly FlagArrays[];
  private readonly inputs: Readonly<Record<"time" | "lag" | "which" | "aim" | "gap", number>>;
  private readonly results: readonly number[];
  /** For each lane, the readings' logs and signs in turn. */
  private readonly readings: readonly Float64Array[];
  private readonly further: readonly Float64Array[];
  private readonly times = new Float64Array(LANES);

  constructor(
    programs: Programs,
    private readonly cells: Cells,
    spec: PathSpec,
  ) {
    const { kernel, samples, particles, replicated } = cells;
    const own = (this.own = new Cells(kernel, Math.min(samples, LANES), particles, replicated));
    const passes = programs.passes(true, spec.law !== undefined).landing!();
    this.formulas = programs.landing!;
    this.means = new Averager(own, programs.means, passes.stages, spec.law);
    const [rewind, approach, read] = [passes.rewind, passes.approach, passes.read].map(
      (each) => new BoundPass(each, own),
    );
    this.passes = { rewind, approach, read };
    this.mark = passes.mark && new BoundPass(passes.mark, own);
    const { problem } = programs;
    this.carried = [...namesOf(problem), ...programs.components.map((_, k) => ratioName(k))]
      .filter((name) => name !== "t" && !problem.draws.includes(name))
      .map((name) => [name === INDEX ? cells.persistent(name) : cells.array(name), own.array(name)]);
    this.increments = (this.formulas.readsPlace ? problem.noises : []).map((noise, k) => [
      cells.array(incrementName(k)),
      own.array(incrementName(k)),
      problem.common.includes(noise),
    ]);
    this.flags = problem.flags.map((flag) => {
      const { name, atOnce: least } = flag;
      const { start, end, variance } = crossingNames(name, programs.takeBack !== undefined);
      return {
        start: cells.persistent(start),
        variance: cells.persistent(variance),
        end: cells.array(end),
        value: cells.array(name),
        copy: own.array(name),
        shared: sharesMargin(flag),
        quorum: least
          ? { least, peak: cells.array(partOf(name, "peak")), keepsSide: own.array(KEEPS_SIDE) }
          : undefined,
      };
    });
    const [time, lag, which, aim, gap] = [STOP_TIME, LAG, WHICH, AIM, GAP].map((name) => own.array(name));
    this.inputs = { time, lag, which, aim, gap };
    this.results = this.formulas.readings.flatMap((_, k) => [
      own.array(readingName("log", k)),
      own.array(readingName("sign", k)),
    ]);
    const blank = (): Float64Array[] =>
      Array.from({ length: own.samples }, () => new Float64Array(this.results.length));
    [this.readings, this.further] = [blank(), blank()];
  }

  begin(spec: PathSpec): void {
    this.means.law = spec.law;
  }

  /** Tells the watch of these samples' stops, with `first` added to their numbers. */
  land(samples: readonly number[], first: number, moment: Moment, watch: StopWatch): void {
    for (let from = 0; from < samples.length; from += this.own.samples) {
      const count = Math.min(this.own.samples, samples.length - from);
      for (let lane = 0; lane < count; lane++) this.board(samples[from + lane], lane, moment, watch);
      this.readOnBoundary(count, moment);
      for (let lane = 0; lane < count; lane++)
        watch.onStop(first + samples[from + lane], this.times[lane], this.readings[lane]);
    }
  }

  private crossingOf(sample: number, flag: number, particle: number, watch: StopWatch): Crossing | undefined {
    const [{ doubles }, { start, end, variance, value }] = [this.cells.kernel.memory, this.flags[flag]];
    const cell = this.cells.cellOf(sample, particle);
    const [below, beyond] = [-doubles[start + cell], Math.abs(doubles[end + cell])];
    // A flag that was set before has no start.
    if (doubles[value + cell] !== 1 || Number.isNaN(below)) return undefined;
    const part = crossingPart(below, beyond, doubles[variance + cell], watch);
    return {
      flag,
      particle,
      part,
      way: Math.abs(below) + beyond,
      distance: below / Math.sqrt(doubles[variance + cell]),
    };
  }

  /** The crossing that brings a count to its quorum. */
  private completionOf(sample: number, flag: number, watch: StopWatch): Crossing | undefined {
    const [{ doubles }, { start, quorum }] = [this.cells.kernel.memory, this.flags[flag]];
    const [inside, entering]: [number[], Crossing[]] = [[], []];
    for (let particle = 0; particle < this.cells.particles; particle++) {
      const cell = this.cells.cellOf(sample, particle);
      const crossing = doubles[quorum!.peak + cell] >= 0 && this.crossingOf(sample, flag, particle, watch);
      if (crossing && doubles[start + cell] > 0) inside.push(particle);
      else if (crossing) entering.push(crossing);
    }
    const needed = entering.sort((a, b) => a.part - b.part).slice(0, Math.max(quorum!.least - inside.length, 0));
    const last = needed.pop();
    return last && { ...last, others: new Set([...inside, ...needed.map(({ particle }) => particle)]) };
  }

  /** The earliest of those that can stop the sample. */
  private stopOf(sample: number, watch: StopWatch): Crossing | undefined {
    const { stopping, counted } = this.formulas;
    let first: Crossing | undefined;
    for (const flag of stopping) {
      for (let particle = 0; particle < (counted.has(flag) ? this.cells.particles : 1); particle++) {
        const crossing = this.flags[flag].quorum
          ? this.completionOf(sample, flag, watch)
          : this.crossingOf(sample, flag, particle, watch);
        if (crossing && !(first && first.part <= crossing.part)) first = crossing;
      }
    }
    return first;
  }

  private board(sample: number, lane: number, { time, size }: Moment, watch: StopWatch): void {
    const { cells, own, flags, inputs } = this;
    const { doubles } = cells.kernel.memory;
    const stop = size > 0 ? this.stopOf(sample, watch) : undefined;
    const part = stop?.part ?? 1;
    const lag = (1 - part) * size;
    this.times[lane] = time - lag;
    for (let particle = 0; particle < cells.particles; particle++) {
      const [source, cell] = [cells.cellOf(sample, particle), own.cellOf(lane, particle)];
      for (const [from, to] of this.carried) doubles[to + cell] = doubles[from + source];
      const isMoved = stop && (particle === stop.particle || flags[stop.flag].shared);
      doubles[inputs.time + cell] = time - lag;
      doubles[inputs.lag + cell] = lag;
      const keepsSide = !isMoved && stop?.others !== undefined;
      doubles[inputs.which + cell] = isMoved || keepsSide ? stop.flag : -1;
      doubles[inputs.aim + cell] =
        (keepsSide && !stop.others.has(particle) ? -JUST_PAST : JUST_PAST) * (stop?.way ?? 0);
      for (const { quorum } of flags) if (quorum) doubles[quorum.keepsSide + cell] = Number(keepsSide);
    }
    // The increment since the stop, given that of the whole step. Newton's method then conditions it on the boundary.
    const spread = Math.sqrt(part * lag);
    for (const [from, to, isCommon] of this.increments) {
      for (let particle = 0, z = 0; particle < cells.particles; particle++) {
        if (particle === 0 || !isCommon) z = normalFromWord(watch.word());
        const whole = size > 0 ? doubles[from + cells.cellOf(sample, particle)] : 0;
        doubles[to + own.cellOf(lane, particle)] = (1 - part) * whole + spread * z;
      }
    }
    // Of two boundaries that noise crossed in one step, the nearer came first. For parallel ones that is exact.
    for (let flag = 0; stop && flag < flags.length; flag++) {
      const other = flag === stop.flag ? undefined : this.crossingOf(sample, flag, stop.particle, watch);
      if (!other) continue;
      const further = other.distance - stop.distance;
      if (Number.isFinite(further) ? further > 0 : other.part > part)
        doubles[flags[flag].copy + own.cellOf(lane, stop.particle)] = 0;
    }
  }

  private readOnBoundary(count: number, moment: Moment): void {
    const { passes, readings } = this;
    if (!this.formulas.readsPlace) return this.read(count, moment, readings);
    this.run(passes.rewind, moment);
    for (let step = 0, isNear = false; step < MOST_NEWTON_STEPS && !isNear; step++) {
      this.run(passes.approach, moment);
      const [{ doubles }, { gap, aim }] = [this.own.kernel.memory, this.inputs];
      isNear = true;
      for (let particle = 0; particle < this.own.particles; particle++) {
        for (let lane = 0; lane < count; lane++) {
          const cell = this.own.cellOf(lane, particle);
          isNear &&= Math.abs(doubles[gap + cell]) <= NEAR * doubles[aim + cell];
        }
      }
    }
    if (this.readBeside(1, count, moment, readings)) return;
    // What has no value past the boundary, as a root may not, is read just short of it.
    const inside = readings.map((each) => each.slice());
    this.readBeside(-0.5, count, moment, inside);
    readings.forEach((values, lane) => {
      for (let at = 0; at < values.length; at += 2)
        if (Number.isNaN(values[at])) values.set(inside[lane].subarray(at, at + 2), at);
    });
  }

  /** Reads at this multiple of the aimed margin, and looks at twice that for what vanishes. Gives whether all has a value. */
  private readBeside(factor: number, count: number, moment: Moment, readings: readonly Float64Array[]): boolean {
    const { doubles } = this.own.kernel.memory;
    for (const [scale, into] of [
      [factor, readings],
      [2, this.further],
    ] as const) {
      for (let cell = 0; cell < this.own.count; cell++) doubles[this.inputs.aim + cell] *= scale;
      this.run(this.passes.approach, moment);
      if (this.mark && scale === 1) this.run(this.mark, moment);
      this.read(count, moment, into);
    }
    let isWhole = true;
    for (let lane = 0; lane < count; lane++) {
      const values = readings[lane];
      for (let at = 0; at < values.length; at += 2) {
        if (values[at] < this.further[lane][at] - VANISHING) values[at] = -Infinity;
        isWhole &&= !Number.isNaN(values[at]);
      }
    }
    return isWhole;
  }

  private read(count: number, moment: Moment, into: readonly Float64Array[]): void {
    const { doubles } = this.own.kernel.memory;
    this.run(this.passes.read, moment);
    for (let lane = 0; lane < count; lane++)
      for (let at = 0; at < this.results.length; at++) into[lane][at] = doubles[this.results[at] + lane];
  }

  private run(pass: BoundPass, { time, lawStep }: Moment): void {
    this.means.run(time, lawStep);
    pass.run(time);
  }
}
