import { createHash } from "node:crypto";
import type { Job } from "@girsanov/estimators/internal";
import type { InputLocation } from "@girsanov/model/formula";
import type { ChainableCommander } from "ioredis";

// So that any version can refuse any other, these never change: the queue's name, the keys, an order's `version`
// and `run`, and a reply's line of JSON with its `batch` and `foreign`.

/** BullMQ's prefix, and its name for the queue. */
export const [PREFIX, QUEUE] = ["girsanov", "batches"];

/** A sorted set of `ID/THREADS`, by the server's time of each worker's last beat. */
export const WORKERS_KEY = `${PREFIX}:workers`;

export const queueKey = (name: string): string => `${PREFIX}:${QUEUE}:${name}`;

/** The keys of one submitter: a set of the batches that it still wants, its setups by digest, and a list of replies. */
export function keysOf(run: string): Readonly<Record<"wanted" | "setups" | "replies", string>> {
  const base = `${PREFIX}:run:${run}`;
  return { wanted: `${base}:wanted`, setups: `${base}:setups`, replies: `${base}:replies` };
}

export const BEAT_SECONDS = 0.5;
/** A worker or a submitter that is silent for this long counts as gone. */
export const SILENCE_SECONDS = 5;
/** Every key lasts this long after the last beat of whoever needs it. */
export const KEEP_SECONDS = 60;

/** Long beside the millisecond that a queue job costs, and short beside a run. */
export const BATCH_SECONDS = 0.25;
export const MAX_BATCH_CHUNKS = 1024;

/** The data of a queue job: a batch of consecutive chunks. */
export interface Order {
  readonly version: string;
  readonly run: string;
  /** The setup's digest. */
  readonly setup: string;
  readonly job: Omit<Job, "setup">;
  readonly index: number;
  readonly count: number;
}

export type Outcome =
  /** The body has the summaries of the first chunks. The others are left to another batch. */
  | { readonly kind: "done"; readonly seconds: number }
  | { readonly kind: "no-setup" }
  | { readonly kind: "foreign"; readonly version: string }
  | { readonly kind: "bad-input"; readonly reason: string; readonly cure?: string; readonly location: InputLocation }
  | { readonly kind: "invalid" | "failed"; readonly reason: string };

export interface Answer {
  readonly outcome: Outcome;
  readonly body?: Uint8Array;
}

export interface Reply extends Answer {
  readonly batch: string;
}

export function writeReply({ body = new Uint8Array(), ...head }: Reply): Buffer {
  return Buffer.concat([Buffer.from(`${JSON.stringify(head)}\n`), body]);
}

export function readReply(bytes: Buffer): Required<Reply> {
  const end = bytes.indexOf("\n");
  return { ...(JSON.parse(bytes.toString("utf8", 0, end)) as Reply), body: bytes.subarray(end + 1) };
}

export function digestOf(bytes: Uint8Array): string {
  return createHash("sha256").update(bytes).digest("hex");
}

/** BullMQ's own keys would last for ever. */
export function keepQueue(commands: ChainableCommander): ChainableCommander {
  for (const name of ["wait", "active", "stalled", "marker", "meta", "id", "events"])
    commands.expire(queueKey(name), KEEP_SECONDS);
  return commands;
}

/** Sends the commands together, and throws if any of them fails. */
export async function resultsOf(commands: ChainableCommander): Promise<unknown[]> {
  return ((await commands.exec()) ?? []).map(([error, result]) => {
    if (error) throw error;
    return result;
  });
}
