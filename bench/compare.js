// This checkout's times over another's. Both run this checkout's problem files, in turns.
import { startOurs } from "./peers/start.js";
import { calibrate, checkAnswers, run, withTable } from "./peers/timing.js";
import { WORKLOADS } from "./peers/workloads.js";
import { commandOf, example, figure, fromRoot, libraryOf, median, notRun, secondsFromStart } from "./support.js";

const [START_ROUNDS, STEP_ROUNDS] = [11, 5];
/** The length of a timed call of `estimate`. A shorter one would be mostly its set-up. */
const SECONDS = 1.2;
const MOST_RATIO = 1.1;

/** Measures both sides in each round, with each going first in turn, and prints the median of the rounds' ratios. */
async function printRatio(label, unit, rounds, measure) {
  const times = [[], []];
  for (let round = 0; round < rounds; round++) {
    for (const side of round % 2 ? [1, 0] : [0, 1]) times[side].push(await measure(side, round));
  }
  const ratios = times[0].map((time, round) => time / times[1][round]).sort((a, b) => a - b);
  const [lower, middle, upper] = [1, 2, 3].map((quarter) => ratios[Math.floor((quarter * rounds) / 4)]);
  const both = times.map((each) => median(each).toPrecision(3)).join(" / ");
  const text = `${middle.toFixed(2)} (${lower.toFixed(2)}–${upper.toFixed(2)})`;
  figure(`${label}: ${both} ${unit}`, text, middle <= MOST_RATIO, `at most ${MOST_RATIO}`);
}

async function startUp(checkouts) {
  console.log(`From process start, with an empty cache of native code; ${START_ROUNDS} rounds`);
  const estimate = (name, options) => (checkout, seed) => [
    commandOf(checkout),
    "estimate",
    example(name),
    ...`${options} --seed ${seed}`.split(" "),
  ];
  for (const [label, argsOf] of [
    ["girsanov --help", (checkout) => [commandOf(checkout), "--help"]],
    [
      "importing the library",
      (checkout) => ["--input-type=module", "-e", `import ${JSON.stringify(libraryOf(checkout))}`],
    ],
    ["a tiny estimate", estimate("kuramoto-system", "--control none --steps 2 --samples 100")],
    ["the main example", estimate("kuramoto", "--threads 2")],
  ]) {
    const measure = (side, round) => secondsFromStart(argsOf(checkouts[side], round + 1));
    // An untimed run brings each side's files into memory.
    for (const side of [0, 1]) measure(side, 0);
    await printRatio(label, "s", START_ROUNDS, measure);
  }
}

async function steps(checkouts, backend, table) {
  const processes = await Promise.all(checkouts.map((checkout) => startOurs(backend, table, checkout)));
  try {
    if (!processes.every(Boolean)) return notRun(backend);
    for (const name of Object.keys(WORKLOADS)) {
      const sides = processes.map((each, side) => ({ ...each, name: checkouts[side], runs: [] }));
      const samples = Math.max(await calibrate(sides[0], name, SECONDS), await calibrate(sides[1], name, SECONDS));
      await printRatio(`${backend}, ${name}`, "ns", STEP_ROUNDS, async (side) => {
        sides[side].runs.push(await run(sides[side], name, samples));
        return sides[side].runs.at(-1).nanoseconds;
      });
      checkAnswers(sides);
    }
  } finally {
    for (const each of processes) each?.close();
  }
}

export async function compare({ other }) {
  const checkouts = [fromRoot(""), other];
  console.log(`This checkout's time over that of ${other}: the median ratio, and its quartiles`);
  await startUp(checkouts);
  console.log(`A particle-step, or a pair, in whole calls of estimate; ${STEP_ROUNDS} rounds`);
  await withTable(async (_, table) => {
    for (const backend of ["wasm", "native"]) await steps(checkouts, backend, table);
  });
}
