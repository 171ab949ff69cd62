import { readFileSync } from "node:fs";
import { estimate } from "../apps/cli/dist/index.js";
import { example, figure, median } from "./support.js";

const ROUNDS = 5;
const STEPS = 100;
/** Particle-steps in each timed call, for one thread: a second or two. */
const WORK = 2e8;
const text = readFileSync(example("kuramoto-system"), "utf8");

/** Nanoseconds for each particle-step of a whole call. */
async function time(backend, particles, threads, work = WORK) {
  const problem = text.replace(/^particles:.*/m, `particles: ${particles}`);
  const samples = work / (particles * STEPS);
  const start = performance.now();
  const result = await estimate(problem, { control: "none", steps: STEPS, samples, threads, backend, seed: 1 });
  return ((performance.now() - start) * 1e6) / result.work;
}

export async function scaling() {
  console.log(`Kuramoto systems by size and by threads; medians of ${ROUNDS} interleaved rounds`);
  for (const backend of ["wasm", "native"]) {
    await time(backend, 1000, 2, WORK / 2);
    const rounds = [];
    for (let round = 0; round < ROUNDS; round++) {
      const [five, thousand, million] = [
        await time(backend, 5, 1),
        await time(backend, 1000, 1),
        await time(backend, 1e6, 1),
      ];
      rounds.push({
        five,
        thousand,
        million,
        one: await time(backend, 1000, 1, 2 * WORK),
        two: await time(backend, 1000, 2, 4 * WORK),
      });
    }
    const of = (read) => median(rounds.map(read));
    const [growth, gain] = [of(({ million, thousand }) => million / thousand), of(({ one, two }) => one / two)];
    const times = ["five", "thousand", "million"].map((size) => of((round) => round[size]).toFixed(1));
    figure(`${backend}: 5, 1,000 and a million particles`, `${times.join(", ")} ns`);
    figure(`${backend}: a million over a thousand`, growth.toFixed(2), growth <= 2, "at most 2");
    figure(`${backend}: two threads over one`, gain.toFixed(2), gain >= 1.85, "at least 1.85");
  }
}
