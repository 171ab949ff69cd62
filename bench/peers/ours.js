// Our side, as one more peer: node ours.js BACKEND TABLE [CHECKOUT]. Whole calls of `estimate` are timed.
import { readFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { fromRoot, libraryOf } from "../support.js";
import { WORKLOADS } from "./workloads.js";

const [backend, tablePath, checkout = fromRoot("")] = process.argv.slice(2);
const { estimate } = await import(libraryOf(checkout));
const table = new Float64Array(new Uint8Array(readFileSync(tablePath)).buffer);
let seed = 0;

console.log(backend === "wasm" ? "girsanov, WebAssembly" : "girsanov, native");
for await (const line of createInterface(process.stdin)) {
  const [name, samples] = line.split(" ");
  const { problem, options } = WORKLOADS[name];
  const settings = { ...options(table), scheme: "euler", samples: Number(samples), seed: ++seed, threads: 1, backend };
  const [start, usage] = [performance.now(), process.cpuUsage()];
  const result = await estimate(problem, settings);
  const [seconds, { user, system }] = [(performance.now() - start) / 1000, process.cpuUsage(usage)];
  // The interval is 1.96 standard errors each way.
  const error = (result.estimate * result.relativeError) / 1.96;
  console.log([seconds, (user + system) / 1e6, result.samples, result.estimate, error].join(" "));
}
