// The entry of the pool's threads.
import { on } from "node:events";
import { parentPort } from "node:worker_threads";
import { complete } from "@girsanov/sde";
import type { Sampler } from "../contract/sampler.js";
import type { Setup } from "../contract/setup.js";
import { type Reply, type Request, sampleChunk } from "../runtime/executors/executor.js";
import { samplerNamed } from "./samplers.js";

const reply = (message: Reply): void => parentPort!.postMessage(message);
const requests = on(parentPort!, "message") as AsyncIterable<[Request]>;
let setup!: Setup;

reply("ready");
for await (const [request] of requests) {
  const { job, index, module } = request;
  if (request.setup) setup = { ...request.setup, ...(request.keepsProblem && { problem: setup.problem }) } as Setup;
  const sampler = module ? ((await import(module)) as { sampler: Sampler }).sampler : samplerNamed(job.sampler);
  reply({ summary: complete(sampleChunk(sampler, { ...job, setup }, index)) });
}
