import { readFileSync } from "node:fs";
import { estimate } from "../apps/cli/dist/index.js";
import { example, figure, median, startPeer } from "./support.js";

const ROUNDS = 5;
const STEPS_PER_SYSTEM = 1000 * 100;
const problem = readFileSync(example("kuramoto-system"));

/** The whole call is timed: parsing, compiling, and starting and stopping the worker. */
async function time(samples, threads, seed) {
  const start = performance.now();
  const result = await estimate(problem, { control: "none", steps: 100, samples, threads, seed });
  return { ...result, nanoseconds: ((performance.now() - start) * 1e6) / result.work };
}

export async function kernel() {
  console.log(`1,000 Kuramoto oscillators, 100 steps; medians of ${ROUNDS} interleaved rounds`);
  const peer = await startPeer("kuramoto_numba.py", ["numba"]);
  const rounds = [];
  await time(20, 1, 0);
  for (let seed = 1; seed <= ROUNDS; seed++) {
    const [seconds, mean, error] = peer ? (await peer.ask(500)).split(" ").map(Number) : [];
    const [one, two, longOne, longTwo] = [
      await time(500, 1, seed),
      await time(500, 2, seed),
      await time(5000, 1, seed),
      await time(5000, 2, seed),
    ];
    // Our interval is 1.96 standard errors each way; the two answers must agree to five.
    if (Math.abs(one.estimate - mean) > 5 * Math.hypot(error, (one.estimate * one.relativeError) / 1.96)) {
      throw new Error(`The peer found ${mean}, and we ${one.estimate}.`);
    }
    rounds.push({
      peer: (seconds * 1e9) / (500 * STEPS_PER_SYSTEM),
      one: one.nanoseconds,
      short: one.nanoseconds / two.nanoseconds,
      long: longOne.nanoseconds / longTwo.nanoseconds,
    });
  }
  peer?.close();

  const of = (read) => median(rounds.map(read));
  figure("WebAssembly, one thread, 500 systems", `${of((round) => round.one).toFixed(1)} ns a step`);
  if (peer) {
    const ratio = of((round) => round.peer / round.one);
    figure(peer.name, `${of((round) => round.peer).toFixed(1)} ns a step`);
    figure("speed over Numba's", ratio.toFixed(2), ratio >= 1.8, "at least 1.8");
  }
  const long = of((round) => round.long);
  figure("two threads over one, 5,000 systems", long.toFixed(2), long >= 1.7, "at least 1.7");
  figure("two threads over one, 500 systems", of((round) => round.short).toFixed(2));
}
