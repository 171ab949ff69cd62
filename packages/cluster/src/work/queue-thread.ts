// The entry of a worker's threads. They compute, so that the main thread is free to renew the jobs' locks.
import { parentPort, workerData } from "node:worker_threads";
import { chunkInSlices, type Job, simulatorOf } from "@girsanov/estimators/internal";
import { InputError } from "@girsanov/model/formula";
import { decode, encode } from "../codec.js";
import { type Answer, BATCH_SECONDS, digestOf, type Order, type Outcome } from "../protocol.js";
import { Invalid, need } from "../validate/checks.js";
import { checkSetup } from "../validate/setup.js";
import { Recent } from "./recent.js";

export interface Request {
  readonly order: Order;
  /** Sent after the thread has answered `no-setup`. */
  readonly setup?: Uint8Array;
}

/** A batch whose chunks are slower than the submitter thought ends early, so that other threads get the rest. */
const LONGEST_SECONDS = 2 * BATCH_SECONDS;

/** Simulators are cached by their setup's identity, so keeping a setup keeps its compiled kernels. */
const setups = new Recent<Job["setup"]>(8);
const cancelled = workerData as Int32Array;

function load(digest: string, bytes: Uint8Array): Job["setup"] {
  need(digestOf(bytes) === digest, "the setup", "the one that its digest names");
  const setup = decode(bytes);
  checkSetup(setup);
  return setups.set(digest, setup);
}

/** Whether each setup's native code is ready. One that is there but false is being compiled, or cannot be. */
const compiled = new WeakMap<Job["setup"], boolean>();

/** The job as it can run now. The compiler works beside the thread, which hears of it between batches. */
function onReadyBackend(job: Job): Job {
  const { setup } = job;
  if (job.backend && !compiled.has(setup)) {
    compiled.set(setup, false);
    const built = simulatorOf(setup).backend?.buildNative();
    built?.then(() => compiled.set(setup, true)).catch(() => undefined);
  }
  return compiled.get(setup) ? job : { ...job, backend: undefined };
}

function summaryOf(job: Job, index: number): unknown {
  const slices = chunkInSlices(job, index);
  while (Atomics.load(cancelled, 0) === 0) {
    const slice = slices.next();
    if (slice.done) return slice.value;
  }
  slices.return(undefined);
  return undefined;
}

function faultOf(error: unknown): Outcome {
  if (error instanceof Invalid) return { kind: "invalid", reason: error.message };
  if (!(error instanceof InputError)) return { kind: "failed", reason: String(error) };
  return { kind: "bad-input", reason: error.reason, cure: error.cure, location: error.location };
}

function answer({ order, setup: bytes }: Request): Answer {
  const start = performance.now();
  const seconds = (): number => (performance.now() - start) / 1000;
  const summaries: unknown[] = [];
  try {
    const setup = bytes ? load(order.setup, bytes) : setups.get(order.setup);
    if (!setup) return { outcome: { kind: "no-setup" } };
    const job = onReadyBackend({ ...order.job, setup });
    do {
      const summary = summaryOf(job, order.index + summaries.length);
      if (!summary) break;
      summaries.push(summary);
    } while (summaries.length < order.count && seconds() < LONGEST_SECONDS);
  } catch (error) {
    // The chunks before it count. The one that failed will come again, at the head of a batch.
    if (summaries.length === 0) return { outcome: faultOf(error) };
  }
  return { outcome: { kind: "done", seconds: seconds() }, body: encode(summaries) };
}

parentPort!.on("message", (request: Request) => parentPort!.postMessage(answer(request)));
parentPort!.postMessage("ready");
