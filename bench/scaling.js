import { readFileSync } from "node:fs";
import { devNull } from "node:os";
import { estimate } from "../apps/cli/dist/index.js";
import { example, figure, fromRoot, median, startProcess } from "./support.js";

/** The goal for threads lies within the noise of one round. */
const [ROUNDS, THREAD_ROUNDS] = [5, 9];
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

/** The same for one-thread processes that run at once and share nothing. Two of them show what the machine can give. */
async function timeApart(processes, work) {
  const answers = await Promise.all(processes.map((each) => each.ask(`kuramoto ${work / (1000 * STEPS)}`)));
  return 1e9 / answers.reduce((rate, answer) => rate + work / parseFloat(answer), 0);
}

async function sizes(backend) {
  const rounds = [];
  for (let round = 0; round < ROUNDS; round++)
    rounds.push([await time(backend, 5, 1), await time(backend, 1000, 1), await time(backend, 1e6, 1)]);
  const times = [0, 1, 2].map((size) => median(rounds.map((round) => round[size])).toFixed(1));
  const growth = median(rounds.map(([, thousand, million]) => million / thousand));
  figure(`${backend}: 5, 1,000 and a million particles`, `${times.join(", ")} ns`);
  figure(`${backend}: a million over a thousand`, growth.toFixed(2), growth <= 2, "at most 2");
}

async function threads(backend) {
  const command = [process.execPath, fromRoot("bench/peers/ours.js"), backend, devNull];
  const processes = await Promise.all([command, command].map((each) => startProcess(each)));
  try {
    await timeApart(processes, WORK);
    await time(backend, 1000, 2);
    const rounds = [];
    for (let round = 0; round < THREAD_ROUNDS; round++) {
      const [one, two] = [await time(backend, 1000, 1, 2 * WORK), await time(backend, 1000, 2, 4 * WORK)];
      rounds.push({ threads: one / two, apart: one / (await timeApart(processes, 2 * WORK)) });
    }
    const gain = median(rounds.map(({ threads }) => threads));
    figure(`${backend}: two threads over one`, gain.toFixed(2), gain >= 1.85, "at least 1.85");
    figure(`${backend}: two processes over one`, median(rounds.map(({ apart }) => apart)).toFixed(2));
  } finally {
    for (const each of processes) each.close();
  }
}

export async function scaling() {
  console.log(`Kuramoto systems by size and by threads; medians of ${ROUNDS} and ${THREAD_ROUNDS} interleaved rounds`);
  for (const backend of ["wasm", "native"]) {
    await threads(backend);
    await sizes(backend);
  }
}
