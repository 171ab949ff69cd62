import { parentPort } from "node:worker_threads";
import { complete } from "@girsanov/sde";
import { runChunk } from "../sampling/chunk.js";
import type { Job } from "../sampling/cost.js";
import type { Setup } from "../setup/simulator.js";
import type { ChunkSummary } from "../statistics/group.js";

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
