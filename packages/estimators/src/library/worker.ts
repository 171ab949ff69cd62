import { parentPort } from "node:worker_threads";
import { complete } from "@girsanov/sde";
import type { Job } from "../contract/job.js";
import type { Setup } from "../contract/setup.js";
import type { ChunkSummary } from "../contract/sums.js";
import { runChunk } from "../sampling/chunk.js";

export interface Request {
  readonly job: Omit<Job, "setup">;
  readonly index: number;
  /** Absent if it is that of the request before. */
  readonly setup?: Setup;
}

export type Reply = "ready" | ChunkSummary;

const reply = (message: Reply): void => parentPort!.postMessage(message);
let current: Setup;

parentPort!.on("message", ({ job, index, setup = current }: Request) => {
  current = setup;
  reply(complete(runChunk({ ...job, setup }, index)));
});
reply("ready");
