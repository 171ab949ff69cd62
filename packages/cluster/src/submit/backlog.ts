import type { Job, Task } from "@girsanov/estimators/internal";
import { BATCH_SECONDS, MAX_BATCH_CHUNKS } from "../protocol.js";

/** Each thread has one batch to run, and one that waits on the server. */
export const BATCHES_PER_THREAD = 2;
/** Summaries merge in order, so this many times as much is asked for, to keep the threads busy behind a slow batch. */
const LOOKAHEAD = 2.5;
/** It bounds the memory of summaries that wait for their turn. */
const MAX_CAPACITY = 16_384;
/** Less work than this is not worth a queue job of its own. */
const LEAST_BATCH_SECONDS = 0.01;
/** A batch takes at most this part of its job's time so far, so that progress and forecasts do not lag. */
const GROWTH = 0.4;
const FIRST_CHUNK_SECONDS = 0.01;

/** The chunks that are not yet in the queue. It cuts them into batches by the pace of those before. */
export class Backlog {
  private tasks: Task[] = [];
  private chunkSeconds = FIRST_CHUNK_SECONDS;
  /** The seconds that workers have spent on each job. */
  private readonly spent = new WeakMap<Job, number>();

  get size(): number {
    return this.tasks.length;
  }

  capacity(threads: number): number {
    const batches = LOOKAHEAD * BATCHES_PER_THREAD * threads;
    return Math.min(Math.ceil(batches * this.chunksIn(BATCH_SECONDS)), MAX_CAPACITY);
  }

  add(task: Task): void {
    this.tasks.push(task);
  }

  putBack(tasks: readonly Task[]): void {
    if (tasks.length === 0) return;
    // The merge waits for the lowest index.
    this.tasks = [...tasks, ...this.tasks].sort((a, b) => a.index - b.index);
  }

  remove(unwanted: (task: Task) => boolean): Task[] {
    const removed = this.tasks.filter(unwanted);
    this.tasks = this.tasks.filter((task) => !unwanted(task));
    return removed;
  }

  /** Notes that a worker took this long over some chunks of the job. */
  time(job: Job, chunks: number, seconds: number): void {
    if (!(chunks > 0 && seconds > 0)) return;
    // A short batch, such as a pilot's that had to compile, says little.
    const weight = Math.min(seconds / BATCH_SECONDS / 2, 1);
    this.chunkSeconds += weight * (seconds / chunks - this.chunkSeconds);
    this.spent.set(job, (this.spent.get(job) ?? 0) + seconds);
  }

  /** The next batch. None takes more than one thread's share of what is left, so that all finish together. */
  take(threads: number): Task[] {
    const [{ job, index, signal }] = this.tasks;
    const spent = this.spent.get(job) ?? 0;
    const least = spent > 0 ? this.chunksIn(LEAST_BATCH_SECONDS) : 1;
    const seconds = Math.min(Math.max(LEAST_BATCH_SECONDS, (GROWTH * spent) / threads), BATCH_SECONDS);
    const share = Math.max(least, Math.floor(this.size / threads));
    const most = Math.min(share, this.chunksIn(seconds), this.size);
    const follows = (task: Task, k: number): boolean =>
      task.job === job && task.signal === signal && task.index === index + k;
    let count = 1;
    while (count < most && follows(this.tasks[count], count)) count++;
    return this.tasks.splice(0, count);
  }

  private chunksIn(seconds: number): number {
    return Math.min(Math.ceil(seconds / this.chunkSeconds), MAX_BATCH_CHUNKS);
  }
}
