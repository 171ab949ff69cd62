import { Redis } from "ioredis";
import { type Address, gistOf } from "./address.js";
import { connectorTo } from "./connector.js";
import type { QueueOptions } from "./options.js";
import { BEAT_SECONDS } from "./protocol.js";
import { QueueError } from "./queue-error.js";
import { CLUSTER, READ_ONLY, refusalOf } from "./refusals.js";

/** Trouble that lasts this long is told. */
export const NOTICE_SECONDS = 1.5;
const CONNECT_PATIENCE = 5;
const RETRY_MILLISECONDS = 250;
/** A connection that owes an answer for this long is taken to be cut, and is made anew. */
const SOCKET_MILLISECONDS = 30_000;

interface LinkOptions extends QueueOptions {
  readonly patience: number;
  /** Runs at each beat, unless the last one has yet to finish. The server is up while it succeeds. */
  readonly beat: () => Promise<void>;
  readonly onFatal: (error: QueueError) => void;
}

/** The connections to a server. It reconnects, tells of an outage, and gives up when its patience ends. */
export class Link {
  readonly redis: Redis;
  /** Settles when the first beat has been answered, or the first attempt has failed. */
  readonly tried: Promise<void>;
  private readonly clients: Redis[] = [];
  private readonly timer = setInterval(() => this.tick(), 1000 * BEAT_SECONDS);
  private onTried: () => void = () => undefined;
  /** Counted in beats, so that time in which this process was busy or suspended is not held against the server. */
  private silentSeconds = 0;
  private cause: string | undefined;
  private reached = false;
  private told = false;
  private beating = false;
  private closed = false;

  constructor(
    readonly address: Address,
    private readonly options: LinkOptions,
  ) {
    this.tried = new Promise((resolve) => (this.onTried = resolve));
    this.redis = this.connect().on("ready", () => void this.beat());
  }

  /** Commands wait while the server is away. */
  connect(): Redis {
    const { host, port, db, username, password, tls } = this.address;
    const client: Redis = new Redis({
      ...{ host, port, db, username, password, tls },
      Connector: connectorTo(this.address),
      protocol: 2,
      maxRetriesPerRequest: null,
      retryStrategy: () => (this.closed ? null : RETRY_MILLISECONDS),
      // By now the name may lead to the new master.
      reconnectOnError: ({ message }): boolean => READ_ONLY.test(message) && client.stream.writable,
      socketTimeout: SOCKET_MILLISECONDS,
    });
    // BullMQ's worker makes a copy to block on, which would otherwise print an error that comes after it has closed.
    client.duplicate = () => this.connect();
    this.clients.push(client);
    return client.on("error", (error) => this.note(error));
  }

  /** Takes a failure of a connection or a command. The server's refusals are final, unless it is only not ready. */
  note(error: unknown): void {
    if (this.closed) return;
    this.cause = gistOf(error, this.address);
    const refusal = refusalOf(error, this.cause, this.address);
    if (refusal) this.refuse(refusal);
    this.onTried();
  }

  close(): void {
    this.closed = true;
    clearInterval(this.timer);
    for (const client of this.clients) {
      // BullMQ's worker may yet try to connect again, which would keep the process alive.
      client.connect = () => Promise.reject(new Error("Connection is closed."));
      client.disconnect();
    }
    this.onTried();
  }

  private refuse(refusal: string): void {
    this.fail(`The queue's server at ${this.address.label} ${refusal}`);
  }

  private fail(message: string): void {
    this.options.onFatal(new QueueError(message));
  }

  private tick(): void {
    const { connectPatience = CONNECT_PATIENCE, onNotice } = this.options;
    const patience = this.reached ? this.options.patience : connectPatience;
    const isReplica = READ_ONLY.test(this.cause ?? "");
    const state = isReplica ? "takes no writes" : this.reached ? "has gone" : "cannot be reached";
    const trouble = `The queue's server at ${this.address.label} ${state} (${this.cause ?? "no answer"})`;
    if (this.beating || this.redis.status !== "ready" || this.cause) this.silentSeconds += BEAT_SECONDS;
    if (this.silentSeconds >= patience) {
      const cure = isReplica
        ? "Give the URL of the master, and not of a replica."
        : `Check the URL, and that Redis or Valkey is running at that address, ${this.address.tls ? "with" : "without"} TLS.`;
      this.fail(`${trouble}. Gave up after ${patience} s. ${cure}`);
    } else if (this.silentSeconds >= NOTICE_SECONDS && !this.told) {
      this.told = true;
      onNotice?.({ code: "no-server", message: `${trouble}. Trying again ${forUpTo(patience)}.` });
    }
    void this.beat();
  }

  /** Beats now, and not at the next tick. */
  async beat(): Promise<void> {
    if (this.beating || this.closed || this.redis.status !== "ready") return;
    this.beating = true;
    try {
      // A node that holds every slot answers all else, until a script touches two keys.
      if (!this.reached && /^cluster_enabled:1/m.test(await this.redis.info("cluster").catch(() => "")))
        return this.refuse(CLUSTER);
      await this.options.beat();
    } catch (error) {
      return this.note(error);
    } finally {
      this.beating = false;
    }
    if (this.told && !this.closed)
      this.options.onNotice?.({ code: "server-back", message: `Reached the queue's server at ${this.address.label}.` });
    [this.reached, this.told, this.silentSeconds, this.cause] = [true, false, 0, undefined];
    this.onTried();
  }
}

export function forUpTo(seconds: number): string {
  return Number.isFinite(seconds) ? `for up to ${seconds} s` : "until stopped";
}
