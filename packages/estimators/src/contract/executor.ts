// What a caller's own executor sees. The types are opaque, so that their contents are free to change.

declare const opaque: unique symbol;

/** A batch of samples, as plain data that survives `structuredClone`. Only the version that made it can read it. */
export interface Job {
  readonly [opaque]: "Job";
}

/** What one chunk of a job came to. Like the job, it is plain data for one version. */
export interface ChunkSummary {
  readonly [opaque]: "ChunkSummary";
}

/** Runs chunks somewhere. Their results depend only on the job and the index, so where does not matter. */
export interface Executor {
  /** How many chunks it can use at once: a whole number from 1 on. It may change during a run. */
  readonly capacity: number;
  /** Resolves to `runChunk(job, index)`. After the signal aborts, it is no longer awaited, and may be dropped. */
  execute(job: Job, index: number, signal: AbortSignal): Promise<ChunkSummary>;
}
