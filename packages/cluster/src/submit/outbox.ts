import { randomUUID } from "node:crypto";
import type { Job, Task } from "@girsanov/estimators/internal";
import { Queue } from "bullmq";
import type { ChainableCommander, Redis } from "ioredis";
import { version } from "../../package.json";
import { encode } from "../codec.js";
import {
  digestOf,
  KEEP_SECONDS,
  keepQueue,
  keysOf,
  type Order,
  PREFIX,
  QUEUE,
  queueKey,
  resultsOf,
  SILENCE_SECONDS,
} from "../protocol.js";
import { JOB_FIELDS } from "../validate/order.js";
import { SETUP_FIELDS } from "../validate/setup.js";

/** Planning goes back and forth between a few setups. Older ones leave the server. */
const KEPT_SETUPS = 8;
/** Nobody reads BullMQ's stream of events. */
const KEPT_EVENTS = 10;

/** One upload of a setup. */
interface Stored {
  readonly digest: string;
}

export interface Batch {
  readonly id: string;
  readonly tasks: readonly Task[];
  stored?: Stored;
  /** The beats in a row that found neither its job nor a reply. It is absent while the job is on its way. */
  missed?: number;
  losses: number;
}

function only<T>(fields: object, value: object): T {
  return Object.fromEntries(Object.entries(value).filter(([key]) => Object.hasOwn(fields, key))) as T;
}

/** What one submitter has on the server: its batches, and their setups. */
export class Outbox {
  readonly batches = new Map<string, Batch>();
  private readonly run = randomUUID();
  readonly keys = keysOf(this.run);
  private readonly queue: Queue<Order>;
  private readonly digests = new WeakMap<Job["setup"], string>();
  /** By digest, with the latest used last. */
  private readonly stored = new Map<string, Stored>();
  private readonly underWay = new Set<Promise<unknown>>();
  private made = 0;

  constructor(
    private readonly redis: Redis,
    private readonly onError: (error: unknown) => void,
  ) {
    this.queue = new Queue<Order>(QUEUE, {
      connection: redis,
      prefix: PREFIX,
      skipVersionCheck: true,
      skipWaitingForReady: true,
      streams: { events: { maxLen: KEPT_EVENTS } },
      defaultJobOptions: { removeOnComplete: true, removeOnFail: true },
    }).on("error", () => undefined);
  }

  open(tasks: readonly Task[]): Batch {
    const batch = { id: `${this.run}-${this.made++}`, tasks, losses: 0 };
    this.batches.set(batch.id, batch);
    return batch;
  }

  /** Puts a batch in the queue, or puts it there again. It throws if the job is not plain data. */
  send(batch: Batch): void {
    const [{ job, index }] = batch.tasks;
    const before = this.redis.pipeline();
    batch.stored = this.store(job.setup, before);
    batch.missed = undefined;
    const { digest } = batch.stored;
    const count = batch.tasks.length;
    const order: Order = { version, run: this.run, setup: digest, job: only(JOB_FIELDS, job), index, count };
    // One connection keeps commands in order, so the job need not wait for the answer to these.
    this.track(resultsOf(before.sadd(this.keys.wanted, batch.id).expire(this.keys.wanted, SILENCE_SECONDS)));
    const added = this.queue.add("chunks", order, { jobId: batch.id }).finally(() => (batch.missed = 0));
    this.track(added.then(() => resultsOf(keepQueue(this.redis.pipeline()).expire(queueKey(batch.id), KEEP_SECONDS))));
  }

  /** Forgets a batch that has been answered. Its worker removes the job. */
  finish({ id }: Batch): void {
    this.batches.delete(id);
    this.track(this.redis.srem(this.keys.wanted, id));
  }

  /** Takes a batch out of the queue. A worker that already has it sees that it is not wanted. */
  withdraw(batch: Batch): void {
    this.finish(batch);
    this.track(this.queue.remove(batch.id));
  }

  /** Has the batch's setup stored again at its next use, unless that has happened since the batch was sent. */
  forgetSetup({ stored }: Batch): void {
    if (stored && this.stored.get(stored.digest) === stored) this.stored.delete(stored.digest);
  }

  /** Keeps everything from expiring, and returns the batches that are lost. */
  async renew(): Promise<Batch[]> {
    const sent = [...this.batches.values()].filter(({ missed }) => missed !== undefined);
    const { wanted, setups, replies } = this.keys;
    const commands = this.redis.pipeline();
    for (const { id } of sent) commands.expire(queueKey(id), KEEP_SECONDS);
    commands.llen(replies).expire(setups, KEEP_SECONDS);
    if (sent.length > 0) commands.sadd(wanted, ...this.batches.keys()).expire(wanted, SILENCE_SECONDS);
    const found = await resultsOf(keepQueue(commands));
    if (found[sent.length] !== 0) return [];
    // A job ends just after its reply is sent, which may still be on its way at the first beat that misses it.
    sent.forEach((batch, k) => (batch.missed = found[k] ? 0 : (batch.missed ?? 0) + 1));
    return sent.filter(({ id, missed }) => missed! > 1 && this.batches.has(id));
  }

  async clear(): Promise<void> {
    for (const batch of this.batches.values()) this.withdraw(batch);
    this.track(this.redis.del(...Object.values(this.keys)));
    await Promise.all(this.underWay);
    await this.queue.close();
  }

  private track(command: Promise<unknown>): void {
    const settled = command.catch(this.onError).finally(() => this.underWay.delete(settled));
    this.underWay.add(settled);
  }

  private store(setup: Job["setup"], commands: ChainableCommander): Stored {
    let bytes: Buffer | undefined;
    const encoded = (): Buffer => (bytes ??= encode(only(SETUP_FIELDS, setup)));
    const digest = this.digests.get(setup) ?? digestOf(encoded());
    this.digests.set(setup, digest);
    const known = this.stored.get(digest);
    if (!known) commands.hset(this.keys.setups, digest, encoded()).expire(this.keys.setups, KEEP_SECONDS);
    const stored = known ?? { digest };
    this.stored.delete(digest);
    for (const old of this.stored.values()) {
      if (this.stored.size < KEPT_SETUPS) break;
      if ([...this.batches.values()].some((batch) => batch.stored?.digest === old.digest)) continue;
      this.stored.delete(old.digest);
      commands.hdel(this.keys.setups, old.digest);
    }
    this.stored.set(digest, stored);
    return stored;
  }
}
