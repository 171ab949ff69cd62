// How much of a splitting run is the kernel's, by V8's profiler. It can tell only WebAssembly's frames from our own.
import { readFileSync } from "node:fs";
import { Session } from "node:inspector/promises";
import { estimate } from "../apps/cli/dist/index.js";
import { example, figure, fromRoot, percent } from "./support.js";

const RUNS = [
  ["splitting, one state", example("double-well"), "splitting"],
  ["splitting, ten states", fromRoot("bench/problems/chain10.yaml"), "splitting"],
  ["a weighted ensemble", example("maier-stein"), "ensemble"],
];

export async function kernelShare() {
  console.log("The part of a run's first 5 s that is spent in the kernel, as WebAssembly on one thread");
  const session = new Session();
  session.connect();
  await session.post("Profiler.enable");
  for (const [label, file, method] of RUNS) {
    await session.post("Profiler.start");
    await estimate(readFileSync(file), { method, backend: "wasm", threads: 1, tol: 0.01, maxTime: 5, seed: 1 });
    const { nodes, samples } = (await session.post("Profiler.stop")).profile;
    const inKernel = new Set(nodes.filter(({ callFrame }) => callFrame.url.startsWith("wasm")).map(({ id }) => id));
    const share = samples.filter((id) => inKernel.has(id)).length / samples.length;
    figure(label, percent(share), share >= 0.7, "at least 70%");
  }
  session.disconnect();
}
