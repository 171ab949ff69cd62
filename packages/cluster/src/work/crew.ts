import type { Redis } from "ioredis";
import { version } from "../../package.json";
import type { QueueOptions } from "../options.js";
import { type Answer, KEEP_SECONDS, keysOf, type Order, writeReply } from "../protocol.js";
import { isRecord } from "../validate/checks.js";
import { checkOrder, RUN_PATTERN } from "../validate/order.js";
import { Recent } from "./recent.js";
import { Thread } from "./thread.js";

/** How often a running batch asks whether it is still wanted. */
const ASK_MILLISECONDS = 300;

/** A reply that nobody waits for is not stored, so a submitter that has closed leaves nothing. */
const REPLY_IF_WANTED = `
if redis.call("SISMEMBER", KEYS[1], ARGV[1]) == 1 then
  redis.call("RPUSH", KEYS[2], ARGV[2])
  redis.call("EXPIRE", KEYS[2], ${KEEP_SECONDS})
end`;

/** A worker's threads. They take queue jobs, which may hold anything, and reply to their submitters. */
export class Crew {
  private readonly threads: readonly Thread[];
  private readonly idle: Thread[];
  private readonly running = new Set<AbortController>();
  /** Threads that need the same setup share one download. */
  private readonly downloads = new Recent<Promise<Buffer | null>>(2);
  private lastRefusal = "";
  private stopping = false;

  constructor(
    private readonly redis: Redis,
    size: number,
    private readonly onNotice: QueueOptions["onNotice"],
  ) {
    this.threads = Array.from({ length: size }, () => new Thread());
    this.idle = [...this.threads];
  }

  async start(): Promise<void> {
    await Promise.all(this.threads.map((thread) => thread.start()));
  }

  /** At most one call for each thread may be under way. */
  async serve(batch: string, data: unknown): Promise<void> {
    if (!isRecord(data) || typeof data.run !== "string" || !RUN_PATTERN.test(data.run)) return;
    const { wanted, replies } = keysOf(data.run);
    const isWanted = async (): Promise<boolean> => (await this.redis.sismember(wanted, batch)) === 1;
    if (!(await isWanted())) return;
    const answer = this.refusalOf(data) ?? (await this.compute(data as unknown as Order, isWanted));
    if ("reason" in answer.outcome) this.tell(`Could not run a job: ${answer.outcome.reason}.`);
    await this.redis.eval(REPLY_IF_WANTED, 2, wanted, replies, batch, writeReply({ batch, ...answer }));
  }

  /** Ends this and any later batch early. Their submitters get what is done, and queue the rest again. */
  stop(): void {
    this.stopping = true;
    for (const batch of this.running) batch.abort();
  }

  async close(): Promise<void> {
    await Promise.all(this.threads.map((thread) => thread.close()));
  }

  private tell(message: string): void {
    if (message !== this.lastRefusal) this.onNotice?.({ code: "job-refused", message });
    this.lastRefusal = message;
  }

  private refusalOf(data: Record<string, unknown>): Answer | undefined {
    if (data.version !== version) {
      const theirs =
        typeof data.version === "string" && /^[\w.+-]{1,40}$/.test(data.version) ? data.version : "unknown";
      this.tell(`Refused a job of girsanov ${theirs}, as this worker runs ${version}.`);
      return { outcome: { kind: "foreign", version } };
    }
    try {
      checkOrder(data);
      return undefined;
    } catch (error) {
      return { outcome: { kind: "invalid", reason: (error as Error).message } };
    }
  }

  private async compute(order: Order, isWanted: () => Promise<boolean>): Promise<Answer> {
    // The thread that was used last most likely has the setup compiled.
    const [thread, batch] = [this.idle.pop()!, new AbortController()];
    if (this.stopping) batch.abort();
    this.running.add(batch);
    const ask = async (): Promise<unknown> => (await isWanted().catch(() => true)) || batch.abort();
    const timer = setInterval(() => this.redis.status === "ready" && void ask(), ASK_MILLISECONDS).unref();
    try {
      const answer = await thread.run({ order }, batch.signal);
      const setup = answer.outcome.kind === "no-setup" && (await this.download(order));
      return setup ? await thread.run({ order, setup }, batch.signal) : answer;
    } finally {
      clearInterval(timer);
      this.running.delete(batch);
      this.idle.push(thread);
    }
  }

  private async download({ run, setup }: Order): Promise<Buffer | null> {
    const key = `${run} ${setup}`;
    const read = (): Promise<Buffer | null> => this.redis.hgetBuffer(keysOf(run).setups, setup).catch(() => null);
    const bytes = await (this.downloads.get(key) ?? this.downloads.set(key, read()));
    if (!bytes) this.downloads.delete(key);
    return bytes;
  }
}
