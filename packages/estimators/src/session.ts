import type { Sliced } from "@girsanov/sde";
import { createExecutor } from "#executor";
import type { Executor } from "./executors/executor.js";
import { runInSlices } from "./executors/slices.js";
import type { Warning } from "./result.js";
import { chunksOf, type Effort, type Job, operationsOf, workOf } from "./sampling/job.js";
import type { ChunkSummary } from "./sampling/summary.js";
import { addChunk, EMPTY_TOTALS, type Totals } from "./sampling/totals.js";
import { duration } from "./words.js";

export interface Progress {
  /** Pilots and controls come first. Only `sampling` has the other fields. */
  readonly phase: "planning" | "sampling";
  /** Particle-steps so far. */
  readonly work: number;
  /** The part of the planned samples that is done. It falls back if more turn out to be needed. */
  readonly fraction?: number;
  readonly secondsLeft?: number;
  readonly log10?: number | null;
  readonly sign?: 1 | -1;
  readonly relativeError?: number | null;
}

/** How a computation runs. None of this changes a digit of its result, unless it stops it. */
export interface RunOptions {
  /** Default: all cores. */
  readonly threads?: number;
  /** Runs the chunks instead of threads. */
  readonly executor?: Executor;
  /** Stop after this many seconds, and report what is known. */
  readonly maxTime?: number;
  /** Stops in the same way. */
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: Progress) => void;
  /** Is told, as soon as it is known, that the run will take minutes or more. */
  readonly onNotice?: (notice: Warning) => void;
}

/** The streams of a seed. Each round of a purpose takes two, so no two batches share a draw. */
export const PURPOSES = { final: 0, control: 1, pilot: 2 } as const;

export function streamOf(purpose: keyof typeof PURPOSES, round = 0): number {
  return (PURPOSES[purpose] << 24) + 2 * round;
}

/** Thrown out of planning when the session stops, and caught where a partial answer is made. */
export class Stopped extends Error {}

const PROGRESS_MILLISECONDS = 100;
/** A run is announced if it will take this long, by the pace of at least the second time. */
const [LONG_SECONDS, TELLING_SECONDS] = [300, 0.2];
const LONGEST_TIMEOUT = 2 ** 31 - 1;

/** One computation's executor, stop signal and count of work. */
export class Session {
  /** Particle-steps simulated. */
  work = 0;
  /** Those of the samples so far. */
  operations = 0;
  /** The latest forecast. No choice depends on it. */
  secondsLeft: number | undefined;
  private samplingSeconds = 0;
  private expected = NaN;
  private announced = false;
  private readonly stopper = new AbortController();
  private lastProgress = -Infinity;

  private constructor(
    private readonly executor: Executor,
    private readonly options: RunOptions,
  ) {}

  /** `portable` says whether jobs are plain data, which other threads can take. */
  static async use<T>(options: RunOptions, portable: boolean, body: (session: Session) => Promise<T>): Promise<T> {
    const given = portable ? options.executor : undefined;
    const own = createExecutor(portable && !given ? options.threads : 1);
    const session = new Session(given ?? own, options);
    const stop = (): void => session.stopper.abort();
    const limit = 1000 * (options.maxTime ?? Infinity);
    const timer = limit < LONGEST_TIMEOUT ? setTimeout(stop, limit) : undefined;
    options.signal?.addEventListener("abort", stop);
    if (options.signal?.aborted) stop();
    try {
      return await body(session);
    } finally {
      clearTimeout(timer);
      options.signal?.removeEventListener("abort", stop);
      stop();
      own.close();
    }
  }

  get stopped(): boolean {
    return this.stopper.signal.aborted;
  }

  /** Tells the caller, unless it was told a moment ago. */
  report(progress: () => Omit<Progress, "work">): void {
    if (performance.now() < this.lastProgress + PROGRESS_MILLISECONDS) return;
    this.lastProgress = performance.now();
    const known = progress();
    this.options.onProgress?.({ ...known, work: this.work });
  }

  /** Notes how long the rest will take, by the pace of the `measured` seconds, and announces a long run once. */
  forecast(seconds: number, measured: number): void {
    if (measured < TELLING_SECONDS || !Number.isFinite(seconds)) return;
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

  /** Runs a computation on this thread. Gives `undefined` if the session stops first. */
  computeOrStop<T>(computation: Sliced<T>): Promise<T | undefined> {
    return runInSlices(computation, this.stopper.signal);
  }

  /** The same, but throws `Stopped`. */
  async compute<T>(computation: Sliced<T>): Promise<T> {
    const value = await this.computeOrStop(computation);
    if (value === undefined) throw new Stopped();
    return value;
  }

  /** Adds a job's chunks to `totals`, in order, until they end, the session stops or `proceed` says no. */
  async sample(job: Job, totals = EMPTY_TOTALS, proceed?: (totals: Totals) => boolean): Promise<Totals> {
    const chunks = chunksOf(job);
    const [work, operations] = [workOf(job.setup, job), operationsOf(job.setup, job)];
    let clock = performance.now();
    const batch = new AbortController();
    let wake: (nothing?: undefined) => void = () => undefined;
    const stop = (): void => wake();
    this.stopper.signal.addEventListener("abort", stop);
    const pending: Promise<ChunkSummary>[] = [];
    try {
      for (let index = 0; index < chunks.count && !this.stopped; index++) {
        while (pending.length < this.executor.capacity && index + pending.length < chunks.count) {
          const promise = this.executor.execute(job, index + pending.length, batch.signal);
          // A failure is thrown when its turn comes.
          promise.catch(() => undefined);
          pending.push(promise);
        }
        const summary = await new Promise<ChunkSummary | undefined>((resolve, reject) => {
          wake = resolve;
          pending.shift()!.then(resolve, reject);
        });
        if (!summary) break;
        const { laws, samples, firstSample } = chunks.at(index);
        const spent = ({ law, sample }: Effort): number => laws * (samples * sample + (firstSample === 0 ? law : 0));
        this.work += spent(work);
        this.operations += spent(operations);
        this.samplingSeconds += (performance.now() - clock) / 1000;
        clock = performance.now();
        totals = addChunk(totals, summary, job);
        if (proceed?.(totals) === false) break;
      }
      return totals;
    } finally {
      this.stopper.signal.removeEventListener("abort", stop);
      batch.abort();
    }
  }
}
