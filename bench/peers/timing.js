// Times the sides. Each is a process that answers "WORKLOAD SAMPLES" with "SECONDS CPU-SECONDS SAMPLES MEAN STANDARD-ERROR";
// it may round the samples up to whole batches.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { median } from "../support.js";
import { launcher } from "./start.js";
import { shiftTable, WORKLOADS } from "./workloads.js";

const USES_CPU_TIME = process.env.BENCH_CLOCK === "cpu";

/** Says how the sides are timed, and calls `measure` with a temporary folder and the file of the table of shifts in it. */
export async function withTable(measure) {
  console.log(
    launcher.length > 0
      ? `  Every side is a warmed-up process pinned to core ${launcher.at(-1)}`
      : "  Without taskset, every side is asked for one thread but is not pinned",
  );
  if (USES_CPU_TIME) console.log("  Times are processor time");
  const directory = mkdtempSync(join(tmpdir(), "girsanov-peers-"));
  try {
    const table = join(directory, "shifts");
    writeFileSync(table, shiftTable());
    await measure(directory, table);
  } finally {
    rmSync(directory, { recursive: true });
  }
}

export async function run(side, workload, wanted) {
  const [wall, cpu, samples, mean, error] = (await side.ask(`${workload} ${wanted}`)).split(" ").map(Number);
  const seconds = USES_CPU_TIME ? cpu : wall;
  return { seconds, samples, mean, error, nanoseconds: (seconds * 1e9) / (samples * WORKLOADS[workload].units) };
}

/** Warms a side up, which fills our cache of kernels and lets V8 finish compiling, and finds how many samples take `seconds`. */
export async function calibrate(side, workload, seconds) {
  let last = await run(side, workload, Math.max(8, Math.ceil(1e6 / WORKLOADS[workload].units)));
  do last = await run(side, workload, Math.ceil(last.samples * Math.min(8, seconds / last.seconds)));
  while (last.seconds < 0.6 * seconds);
  return Math.ceil((last.samples * seconds) / last.seconds);
}

/** A side's rounds have equal sizes. */
export function pooled(runs) {
  const mean = runs.reduce((sum, run) => sum + run.mean, 0) / runs.length;
  return { mean, error: Math.hypot(...runs.map(({ error }) => error)) / runs.length };
}

/** Five standard errors leave room for all the comparisons. An error above 5% would let a wrong answer through. */
export function checkAnswers(sides) {
  const answers = sides.map(({ name, runs }) => ({ name, ...pooled(runs) }));
  for (const a of answers) {
    if (!(a.error < 0.05 * a.mean)) throw new Error(`${a.name} found only ${a.mean} ± ${a.error}.`);
    const b = answers.find(({ mean, error }) => Math.abs(a.mean - mean) > 5 * Math.hypot(a.error, error));
    if (b) throw new Error(`${a.name} found ${a.mean} ± ${a.error}, but ${b.name} ${b.mean} ± ${b.error}.`);
  }
}

export const time = ({ runs }) => median(runs.map(({ nanoseconds }) => nanoseconds));
