import type { Job } from "@girsanov/estimators/internal";
import { MAX_BATCH_CHUNKS, type Order } from "../protocol.js";
import { boolean, exactly, type Fields, having, matching, name, optional, satisfying, whole } from "./checks.js";
import { gaussNodes, MAX_PARTICLES, MAX_STEPS } from "./setup.js";

const isSeed = (value: unknown): boolean =>
  typeof value === "string" && /^\d{1,20}$/.test(value) && BigInt(value) < 1n << 64n;

/** A job's own fields. Only these are sent, and only these are accepted. */
export const JOB_FIELDS: Fields<Omit<Job, "setup">> = {
  sampler: name,
  seed: satisfying(isSeed, "a decimal string below 2^64"),
  stream: whole(0, 2 ** 32 - 2),
  first: whole(0),
  backend: optional(satisfying((value) => value === "native", "`native`")),
  steps: whole(1, MAX_STEPS),
  samples: whole(1),
  refinement: optional(whole(1, MAX_STEPS)),
  laws: optional(
    having<NonNullable<Job["laws"]>>({
      count: whole(1),
      particles: whole(1, MAX_PARTICLES),
      steps: whole(1, MAX_STEPS),
    }),
  ),
  coarse: optional(
    having<NonNullable<Job["coarse"]>>({
      ratio: whole(1, MAX_STEPS),
      halves: boolean,
      nodes: optional(gaussNodes),
      isCorrection: optional(boolean),
    }),
  ),
};

export const RUN_PATTERN = /^[\w-]{1,64}$/;

const check = exactly<Order>({
  version: name,
  run: matching(RUN_PATTERN, "an id"),
  setup: matching(/^[0-9a-f]{64}$/, "a digest"),
  job: exactly(JOB_FIELDS),
  index: whole(0),
  count: whole(1, MAX_BATCH_CHUNKS),
});

export function checkOrder(data: unknown): asserts data is Order {
  check(data, "order");
}
