import { duration } from "@girsanov/model/internal";
import type { Sliced } from "@girsanov/sde";
import { createExecutor } from "#platform";
import type { Job } from "../contract/job.js";
import type { Progress, RunOptions } from "../contract/run-options.js";
import type { Sampler } from "../contract/sampler.js";
import type { Setup } from "../contract/setup.js";
import { BackendChoice } from "./backend.js";
import type { Entry, Journal } from "./checkpoint/journal.js";
import { checked } from "./executors/checked.js";
import type { OpenExecutor } from "./executors/executor.js";
import { runInSlices } from "./executors/slices.js";

/** Thrown out of planning when the session stops, and caught where a partial answer is made. */
export class Stopped extends Error {}

/** Thrown out of what `within` runs. */
class OverBudget extends Error {}

const PROGRESS_MILLISECONDS = 100;
/** A run is announced if it will take this long. */
const LONG_SECONDS = 300;
/** A pace is believed once it has been measured for this long. */
const MEASURED_SECONDS = 0.2;
/** Other machines take a while to join, to fetch a job and to compile it. */
const REMOTE_MEASURED_SECONDS = 5;
/** A computation that takes turns with others pauses after this many operations, about a tenth of a second. */
export const TURN_OPERATIONS = 1e9;
const LONGEST_TIMEOUT = 2 ** 31 - 1;

/** Runs `body` with a controller that aborts on the options' signal, at their time limit, and at the end. */
export async function withDeadline<T>(
  { maxTime = Infinity, signal }: Pick<RunOptions, "maxTime" | "signal">,
  body: (stopper: AbortController) => Promise<T>,
): Promise<T> {
  const stopper = new AbortController();
  const stop = (): void => stopper.abort();
  const timer = 1000 * maxTime < LONGEST_TIMEOUT ? setTimeout(stop, 1000 * maxTime) : undefined;
  signal?.addEventListener("abort", stop);
  if (signal?.aborted) stop();
  try {
    return await body(stopper);
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", stop);
    stop();
  }
}

interface SessionOptions extends RunOptions {
  readonly journal?: Journal;
}

/** One computation's executor, stop signal and count of work. */
export class Session {
  /** Particle-steps simulated. */
  work = 0;
  /** Those of the samples so far. */
  operations = 0;
  /** The operations of what is computed on this thread beside the samples, such as controls. */
  readonly meter = { operations: 0 };
  /** What planning is doing, to follow "while". */
  activity = "preparing the model";
  /** The latest forecast. No choice depends on it. */
  secondsLeft: number | undefined;
  /** The time that the samples which a journal supplied had taken. */
  replayedSeconds = 0;
  readonly backend: BackendChoice;
  /** Without planning and compiling. */
  samplingSeconds = 0;
  private budget = Infinity;
  private reprieve: (() => Promise<number>) | undefined;
  /** Those of the samples that were drawn in a reprieve, which the paused planning must not be charged for. */
  private aside = 0;
  private expected = NaN;
  private announced = false;
  private lastActivity: string | undefined;
  private lastProgress = -Infinity;

  private constructor(
    private readonly executor: OpenExecutor,
    private readonly isRemote: boolean,
    private readonly options: SessionOptions,
    private readonly stopper: AbortController,
  ) {
    this.backend = new BackendChoice(options.backend, this.isRemote, stopper.signal);
    this.executor = this.backend.applyTo(executor);
  }

  static async use<T>(options: SessionOptions, setup: Setup, body: (session: Session) => Promise<T>): Promise<T> {
    // Only a model of formulas is plain data, which other threads can take.
    const portable = setup.problem !== undefined;
    const given = portable && options.executor ? checked(options.executor) : undefined;
    const own = createExecutor(portable && !given && !options.signal?.aborted ? options.threads : 1);
    try {
      return await withDeadline(options, (stopper) =>
        body(new Session(given ?? own, given !== undefined, options, stopper)),
      );
    } finally {
      own.close();
    }
  }

  get journal(): Journal | undefined {
    return this.options.journal;
  }

  get stopped(): boolean {
    return this.stopper.signal.aborted;
  }

  /** All operations so far. */
  get spent(): number {
    return this.operations + this.meter.operations - this.aside;
  }

  /** Tells the caller, unless it was told of the same activity a moment ago. Only sampling has a `progress` of its own. */
  report(progress?: () => Omit<Progress, "work">): void {
    const activity = progress ? undefined : this.activity;
    if (activity === this.lastActivity && performance.now() < this.lastProgress + PROGRESS_MILLISECONDS) return;
    [this.lastActivity, this.lastProgress] = [activity, performance.now()];
    const known = progress?.() ?? { phase: "planning", activity };
    this.options.onProgress?.({ ...known, work: this.work });
  }

  /** Notes how long the rest will take, by the pace of the `measured` seconds, and announces a long run once. */
  forecast(seconds: number, measured: number): void {
    if (measured < (this.isRemote ? REMOTE_MEASURED_SECONDS : MEASURED_SECONDS) || !Number.isFinite(seconds)) return;
    this.secondsLeft = seconds;
    if (this.announced || seconds < LONG_SECONDS) return;
    this.announced = true;
    this.options.onNotice?.({
      code: "long-run",
      message: `This will take about ${duration(seconds)}. Ctrl-C or --max-time stops it and prints what is known. Twice the tolerance would take a quarter of the time or less.`,
    });
  }

  /** How long these operations would take, at the pace of the samples so far. */
  secondsFor(operations: number): number {
    return (operations * this.samplingSeconds) / this.operations;
  }

  /** Forecasts from the operations that are expected, now and as the pace becomes known. */
  expect(operations = this.expected): void {
    this.expected = operations;
    this.forecast(this.secondsFor(operations), this.samplingSeconds);
  }

  /**
   * Runs a part of planning, unless it would take more than these operations. At that point it pauses for `reprieve`,
   * which may use the session, and gives the further operations that it may have.
   */
  async within<T>(
    operations: number,
    body: () => Promise<T>,
    reprieve?: () => Promise<number>,
  ): Promise<T | undefined> {
    [this.budget, this.reprieve] = [this.spent + operations, reprieve];
    try {
      return await body();
    } catch (error) {
      if (error instanceof OverBudget) return undefined;
      throw error;
    } finally {
      [this.budget, this.reprieve] = [Infinity, undefined];
    }
  }

  /** Runs a computation of planning on this thread. Gives `undefined` if the session stops first. */
  async computeOrStop<T>(computation: Sliced<T>): Promise<T | undefined> {
    return (await this.turnOf(computation, Infinity))?.value as T | undefined;
  }

  /** The same, but throws `Stopped`. */
  async compute<T>(computation: Sliced<T>): Promise<T> {
    const slice = await this.turnOf(computation, Infinity);
    if (!slice) throw new Stopped();
    return slice.value as T;
  }

  /** Like `compute`, and pauses each time that the meter has advanced by a turn. */
  async *inTurns<T>(computation: Sliced<T>): AsyncGenerator<undefined, T> {
    try {
      for (;;) {
        const slice = await this.turnOf(computation, this.meter.operations + TURN_OPERATIONS);
        if (!slice) throw new Stopped();
        if (slice.done) return slice.value;
        yield;
      }
    } finally {
      computation.return(undefined as T);
    }
  }

  /** Adds a job's chunks to `totals`, in order, until they end, the session stops or `proceed` says no. */
  async sample<J extends Job, S, T>(
    sampler: Sampler<J, S, T>,
    batch: J,
    totals = sampler.empty,
    proceed?: (totals: T) => boolean,
  ): Promise<T> {
    const { operations } = sampler.cost(batch);
    if (this.spent + operations > this.budget) await this.extend(operations);
    const job = { ...batch, sampler: sampler.name };
    if (!sampler.isTransient) await this.backend.assign(job, operations);
    const chunks = sampler.chunks(job);
    const record = this.stopped || sampler.isTransient ? undefined : this.journal?.open<T>(job, sampler.identity(job));
    let done = record?.known ?? { chunks: 0, totals, work: 0, operations: 0, seconds: 0 };
    this.count(done);
    this.replayedSeconds += done.seconds;
    if (done.chunks > 0 && proceed?.(done.totals) === false) return done.totals;
    let clock = performance.now();
    const ended = new AbortController();
    let wake: (nothing?: undefined) => void = () => undefined;
    const stop = (): void => wake();
    this.stopper.signal.addEventListener("abort", stop);
    const pending: Promise<S>[] = [];
    try {
      for (let index = done.chunks; index < chunks.count && !this.stopped; index++) {
        // A capacity may fall during the run, and the next chunk is needed whatever it says.
        const wanted = Math.min(Math.max(this.executor.capacity || 1, 1), chunks.count - index);
        while (pending.length < wanted) {
          const promise = this.executor.execute(job, index + pending.length, ended.signal, sampler) as Promise<S>;
          // A failure is thrown when its turn comes.
          promise.catch(() => undefined);
          pending.push(promise);
        }
        const summary = await new Promise<S | undefined>((resolve, reject) => {
          wake = resolve;
          // The executor itself may have stopped the session.
          if (this.stopped) wake();
          pending.shift()!.then(resolve, reject);
        });
        // Only the stop gives none: our executors resolve to summaries, and a caller's is checked.
        if (summary === undefined) break;
        const cost = { ...chunks.cost(index), seconds: (performance.now() - clock) / 1000 };
        clock = performance.now();
        this.count(cost);
        done = {
          chunks: index + 1,
          totals: sampler.merge(done.totals, summary, job),
          work: done.work + cost.work,
          operations: done.operations + cost.operations,
          seconds: done.seconds + cost.seconds,
        };
        record?.note(done);
        if (proceed?.(done.totals) === false) break;
      }
      return done.totals;
    } finally {
      this.stopper.signal.removeEventListener("abort", stop);
      ended.abort();
    }
  }

  /** The computation's last slice, or the first at which the meter has reached `end`; `undefined` once stopped. */
  private async turnOf<T>(computation: Sliced<T>, end: number): Promise<IteratorResult<void, T> | undefined> {
    for (;;) {
      const slice = await runInSlices(this.slicesOf(computation, end), this.stopper.signal);
      if (!slice) computation.return(undefined as T);
      if (!slice || slice.done || this.meter.operations >= end) return slice;
      await this.extend(0);
    }
  }

  /** Throws unless a reprieve makes room for the operations that are `wanted` next. */
  private async extend(wanted: number): Promise<void> {
    const [{ reprieve, activity, operations }, metered] = [this, this.meter.operations];
    if (!reprieve) throw new OverBudget();
    [this.budget, this.reprieve] = [Infinity, undefined];
    const more = await reprieve();
    this.aside += this.operations - operations;
    [this.meter.operations, this.activity] = [metered, activity];
    this.budget = this.spent + more;
    if (more <= wanted) throw new OverBudget();
  }

  private *slicesOf<T>(computation: Sliced<T>, end: number): Sliced<IteratorResult<void, T>> {
    for (;;) {
      const slice = computation.next();
      if (slice.done || this.meter.operations >= end || this.spent > this.budget) return slice;
      this.report();
      yield;
    }
  }

  private count({ work, operations, seconds }: Pick<Entry, "work" | "operations" | "seconds">): void {
    this.work += work;
    this.operations += operations;
    this.samplingSeconds += seconds;
  }
}
