import { setTimeout as sleep } from "node:timers/promises";
import type { Executor } from "@girsanov/estimators";
import type { Job, OpenExecutor, Task } from "@girsanov/estimators/internal";
import { InputError } from "@girsanov/model/formula";
import { version } from "../../package.json";
import { type Address, parseAddress } from "../address.js";
import { decode } from "../codec.js";
import { forUpTo, Link, NOTICE_SECONDS } from "../link.js";
import { checkQueueOptions, type QueueOptions } from "../options.js";
import { BEAT_SECONDS, readReply, type Reply } from "../protocol.js";
import { QueueError } from "../queue-error.js";
import { countThreads } from "../roster.js";
import { within } from "../within.js";
import { Backlog, BATCHES_PER_THREAD } from "./backlog.js";
import { type Batch, Outbox } from "./outbox.js";

export interface QueueExecutor extends Executor {
  /** Drops unfinished work, clears it from the server, and disconnects. */
  close(): Promise<void>;
}

const PATIENCE = 60;
/** Connecting and closing lie outside a run's time limit, so neither waits longer than this for the server. */
const BRIEF_SECONDS = 0.4;
const LISTEN_SECONDS = 5;
/** A batch that vanishes this often probably kills its workers. */
const MAX_LOSSES = 8;

class Submitter implements OpenExecutor {
  private readonly link: Link;
  private readonly outbox: Outbox;
  private readonly backlog = new Backlog();
  private readonly watched = new WeakSet<AbortSignal>();
  private readonly patience: number;
  private threads = 0;
  private unservedSeconds = 0;
  private scheduled = false;
  private failure: QueueError | undefined;
  private closing: Promise<void> | undefined;

  constructor(
    private readonly address: Address,
    private readonly options: QueueOptions,
  ) {
    this.patience = options.patience ?? PATIENCE;
    this.link = new Link(address, {
      ...options,
      patience: this.patience,
      beat: () => this.beat(),
      onFatal: (error) => void this.end(error),
    });
    this.outbox = new Outbox(this.link.redis, (error) => this.link.note(error));
    void this.listen();
  }

  get capacity(): number {
    return this.backlog.capacity(this.threads || 1);
  }

  async start(): Promise<void> {
    await within(BRIEF_SECONDS, this.link.tried, this.options.signal);
    await this.closing;
    if (this.failure) throw this.failure;
  }

  execute(job: Job, index: number, signal: AbortSignal): Promise<unknown> {
    return new Promise((resolve, reject) => {
      if (this.failure) throw this.failure;
      signal.throwIfAborted();
      if (!this.watched.has(signal)) {
        this.watched.add(signal);
        signal.addEventListener("abort", () => this.drop((task) => task.signal === signal, signal.reason));
      }
      this.backlog.add({ job, index, signal, resolve, reject });
      this.schedule();
    });
  }

  close(): Promise<void> {
    return this.end(new QueueError("The queue has been closed. Connect again to run more."));
  }

  private end(failure: QueueError): Promise<void> {
    if (this.failure) return Promise.resolve(this.closing);
    this.failure = failure;
    this.drop(() => true, failure);
    const seconds = this.link.redis.status === "ready" ? BRIEF_SECONDS : 0;
    return (this.closing = within(seconds, this.outbox.clear()).then(() => this.link.close()));
  }

  private drop(unwanted: (task: Task) => boolean, reason: unknown): void {
    const batches = [...this.outbox.batches.values()].filter(({ tasks }) => unwanted(tasks[0]));
    for (const batch of batches) this.outbox.withdraw(batch);
    for (const task of [...this.backlog.remove(unwanted), ...batches.flatMap(({ tasks }) => tasks)])
      task.reject(reason);
    this.schedule();
  }

  /** Waiting lets the caller ask for all that it will before the batches are cut. */
  private schedule(): void {
    if (this.scheduled) return;
    this.scheduled = true;
    setImmediate(() => {
      this.scheduled = false;
      const threads = this.threads || 1;
      while (this.backlog.size > 0 && this.outbox.batches.size < BATCHES_PER_THREAD * threads)
        this.send(this.outbox.open(this.backlog.take(threads)));
    });
  }

  private send(batch: Batch): void {
    try {
      this.outbox.send(batch);
    } catch (error) {
      this.reject(batch, error);
    }
  }

  private resend(batch: Batch): void {
    if (++batch.losses < MAX_LOSSES) return this.send(batch);
    const fault = `The queue at ${this.address.label} lost the same samples ${MAX_LOSSES} times`;
    void this.end(new QueueError(`${fault}. Check that its server and its workers have enough memory.`));
  }

  private reject(batch: Batch, error: unknown): void {
    this.outbox.withdraw(batch);
    for (const task of batch.tasks) task.reject(error);
  }

  private async listen(): Promise<void> {
    const listener = this.link.connect();
    while (!this.failure) {
      const popped = await listener.blpopBuffer(this.outbox.keys.replies, LISTEN_SECONDS).catch((error: unknown) => {
        this.link.note(error);
        return sleep(1000 * BEAT_SECONDS, null, { ref: false });
      });
      try {
        if (popped) this.receive(readReply(popped[1]));
      } catch {
        const fault = `A worker at ${this.address.label} sent a reply that cannot be read`;
        void this.end(new QueueError(`${fault}. Check that all of them run girsanov ${version}.`));
      }
    }
  }

  private receive({ batch: id, outcome, body }: Required<Reply>): void {
    const batch = this.outbox.batches.get(id);
    // It has been dropped, or it ran twice.
    if (!batch) return;
    const worker = `A worker at ${this.address.label}`;
    this.schedule();
    switch (outcome.kind) {
      case "done": {
        const summaries = decode(body) as unknown[];
        summaries.forEach((summary, k) => batch.tasks[k].resolve(summary));
        this.backlog.time(batch.tasks[0].job, summaries.length, outcome.seconds);
        this.backlog.putBack(batch.tasks.slice(summaries.length));
        return this.outbox.finish(batch);
      }
      case "no-setup":
        // Its job may not have ended yet, and BullMQ ignores a second one with the same id.
        this.outbox.forgetSetup(batch);
        this.outbox.finish(batch);
        return this.resend(Object.assign(this.outbox.open(batch.tasks), { losses: batch.losses }));
      case "foreign": {
        const fault = `${worker} runs girsanov ${outcome.version}, and refused this run of version ${version}`;
        return void this.end(new QueueError(`${fault}. Install the same version on every machine.`));
      }
      case "bad-input":
        return this.reject(batch, new InputError(outcome.reason, outcome.cure, outcome.location));
      case "invalid":
        return this.reject(batch, new QueueError(`${worker} refused a job: ${outcome.reason}.`));
      default:
        return this.reject(batch, new QueueError(`${worker} failed: ${outcome.reason}.`));
    }
  }

  private async beat(): Promise<void> {
    if (this.failure) return;
    const [threads, lost] = await Promise.all([countThreads(this.link.redis), this.outbox.renew()]);
    for (const batch of lost) if (this.outbox.batches.has(batch.id)) this.resend(batch);
    if (this.failure) return;
    this.threads = threads;
    this.watchWorkers();
    this.schedule();
  }

  private watchWorkers(): void {
    const queue = `the queue at ${this.address.label}`;
    const cure = "Start one with `girsanov worker --queue URL`";
    const told = this.unservedSeconds >= NOTICE_SECONDS;
    if (this.threads > 0) {
      this.unservedSeconds = 0;
      if (told) this.options.onNotice?.({ code: "worker-joined", message: `A worker has joined ${queue}.` });
    } else if (this.outbox.batches.size > 0) {
      this.unservedSeconds += BEAT_SECONDS;
      if (this.unservedSeconds >= this.patience) {
        void this.end(new QueueError(`No worker came to ${queue} in ${this.patience} s. ${cure}, or use no queue.`));
      } else if (this.unservedSeconds >= NOTICE_SECONDS && !told) {
        const message = `No worker serves ${queue}. ${cure}. Waiting ${forUpTo(this.patience)}.`;
        this.options.onNotice?.({ code: "no-worker", message });
      }
    }
  }
}

/**
 * An executor that runs chunks on the workers of a Redis or Valkey server, to the same bits as threads.
 * It does not wait for a server that is slow or absent: the run does, so that its signal and time limit apply.
 */
export async function connectQueue(url: string, options: QueueOptions = {}): Promise<QueueExecutor> {
  checkQueueOptions(options);
  const submitter = new Submitter(parseAddress(url), options);
  await submitter.start();
  // Callers see its jobs and summaries as opaque.
  return submitter as unknown as QueueExecutor;
}
