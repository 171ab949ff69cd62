import { randomUUID } from "node:crypto";
import { availableParallelism } from "node:os";
import { ESTIMATE_CHECKS } from "@girsanov/estimators/internal";
import { Worker } from "bullmq";
import type { Redis } from "ioredis";
import { version } from "../../package.json";
import { parseAddress } from "../address.js";
import { Link } from "../link.js";
import { checkQueueOptions, type QueueOptions } from "../options.js";
import { PREFIX, QUEUE, WORKERS_KEY } from "../protocol.js";
import { entryOf, signIn } from "../roster.js";
import { within } from "../within.js";
import { Crew } from "./crew.js";

export interface WorkerOptions extends QueueOptions {
  /** Default: all cores. */
  readonly threads?: number;
}

const PATIENCE = 600;
/** The time to hand back unfinished batches. Any that miss it are recovered like those of a killed worker. */
const FAREWELL_SECONDS = 5;
const CLOSING_SECONDS = 0.6;

/** With BullMQ's defaults, a killed worker's jobs wait for a minute. */
const RECOVERY = { lockDuration: 2000, lockRenewTime: 500, stalledInterval: 500, runRetryDelay: 250, drainDelay: 2 };

/** Has the crew take jobs, and returns a function that stops it. */
function consume(redis: Redis, crew: Crew, threads: number): (farewell: Promise<unknown>) => Promise<void> {
  const worker = new Worker(QUEUE, (job) => crew.serve(job.id!, job.data), {
    ...RECOVERY,
    connection: redis,
    prefix: PREFIX,
    concurrency: threads,
    skipVersionCheck: true,
    removeOnComplete: { count: 0 },
    removeOnFail: { count: 0 },
  });
  // The link tells of the server's trouble, and submitters send lost jobs again.
  worker.on("error", () => undefined);
  return async (farewell) => {
    // This also waits for a job that was being fetched.
    const handedBack = worker.pause();
    crew.stop();
    await within(redis.status === "ready" ? FAREWELL_SECONDS : 0, Promise.allSettled([handedBack, farewell]));
    await within(CLOSING_SECONDS, worker.close(true));
  };
}

/**
 * Runs the samples of whoever submits to the queue, until the signal aborts.
 * It rejects with a `QueueError` if the server refuses it, or stays away for longer than its patience.
 */
export async function runWorker(url: string, options: WorkerOptions = {}): Promise<void> {
  checkQueueOptions(options);
  const { threads = availableParallelism(), patience = PATIENCE, signal, onNotice } = options;
  const address = parseAddress(url);
  ESTIMATE_CHECKS.threads(threads, "threads");
  if (signal?.aborted) return;

  const entry = entryOf(randomUUID(), threads);
  let [stop, fail]: ((reason?: unknown) => void)[] = [];
  const stopped = new Promise((resolve, reject) => ([stop, fail] = [resolve, reject]));
  let state: "starting" | "ready" | "stopping" = "starting";
  let stopConsuming: ReturnType<typeof consume> | undefined;

  async function beat(): Promise<void> {
    if (state !== "ready") return void (await link.redis.ping());
    await signIn(link.redis, entry);
    if (stopConsuming || state !== "ready") return;
    stopConsuming = consume(link.redis, crew, threads);
    const message = `girsanov ${version} serves the queue at ${address.label} on ${threads} thread${threads > 1 ? "s" : ""}.`;
    onNotice?.({ code: "serving", message });
  }

  const link = new Link(address, { ...options, patience, beat, onFatal: fail });
  const crew = new Crew(link.redis, threads, onNotice);
  signal?.addEventListener("abort", stop);
  try {
    await Promise.race([crew.start(), stopped]);
    state = "ready";
    void link.beat();
    await stopped;
  } finally {
    state = "stopping";
    signal?.removeEventListener("abort", stop);
    await stopConsuming?.(link.redis.zrem(WORKERS_KEY, entry));
    link.close();
    await crew.close();
  }
}
