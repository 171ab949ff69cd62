// Us beside Numba, NumPy, JAX, Diffrax and C++. Each side is a process that answers "WORKLOAD SAMPLES" with
// "SECONDS CPU-SECONDS SAMPLES MEAN STANDARD-ERROR"; it may round the samples up to whole batches.
// On a busy machine, BENCH_CLOCK=cpu compares processor time instead of wall time.
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { launcher, startCompiled, startSides } from "./peers/start.js";
import { shiftTable, WORKLOADS } from "./peers/workloads.js";
import { figure, median } from "./support.js";

const ROUNDS = 5;
/** The length of a timed run. Ours is longer, since each call parses, builds a control and loads its kernels. */
const SECONDS = { wasm: 3, native: 3, peer: 0.4, ceiling: 0.4 };
const USES_CPU_TIME = process.env.BENCH_CLOCK === "cpu";

async function run(side, workload, wanted) {
  const [wall, cpu, samples, mean, error] = (await side.ask(`${workload} ${wanted}`)).split(" ").map(Number);
  const seconds = USES_CPU_TIME ? cpu : wall;
  return { seconds, samples, mean, error, nanoseconds: (seconds * 1e9) / (samples * WORKLOADS[workload].units) };
}

/** Warms a side up, which fills our cache of kernels and lets V8 finish compiling, and finds its number of samples. */
async function calibrate(side, workload) {
  const target = SECONDS[side.role];
  let last = await run(side, workload, Math.max(8, Math.ceil(1e6 / WORKLOADS[workload].units)));
  do last = await run(side, workload, Math.ceil(last.samples * Math.min(8, target / last.seconds)));
  while (last.seconds < 0.6 * target);
  return Math.ceil((last.samples * target) / last.seconds);
}

/** A side's rounds have equal sizes. */
function pooled(runs) {
  const mean = runs.reduce((sum, run) => sum + run.mean, 0) / runs.length;
  return { mean, error: Math.hypot(...runs.map(({ error }) => error)) / runs.length };
}

/** Five standard errors leave room for all the comparisons. An error above 5% would let a wrong answer through. */
function checkAnswers(sides) {
  const answers = sides.map(({ name, runs }) => ({ name, ...pooled(runs) }));
  for (const a of answers) {
    if (!(a.error < 0.05 * a.mean)) throw new Error(`${a.name} found only ${a.mean} ± ${a.error}.`);
    const b = answers.find(({ mean, error }) => Math.abs(a.mean - mean) > 5 * Math.hypot(a.error, error));
    if (b) throw new Error(`${a.name} found ${a.mean} ± ${a.error}, but ${b.name} ${b.mean} ± ${b.error}.`);
  }
}

const time = ({ runs }) => median(runs.map(({ nanoseconds }) => nanoseconds));
const speedOver = (side, other) => median(side.runs.map((run, i) => other.runs[i].nanoseconds / run.nanoseconds));

function kuramotoGoals() {
  const flags = existsSync("/proc/cpuinfo") ? readFileSync("/proc/cpuinfo", "utf8") : "";
  const native = /\bavx512f\b/.test(flags) ? [4.5, " with AVX-512"] : /\bavx2\b/.test(flags) ? [3, " with AVX2"] : [];
  return { wasm: [2.5, ""], native };
}

/** Prints the part of the processor's limit that the peer reaches, on which the goal depends. */
function otherGoals(peer, { simple, divisions }, limits) {
  if (limits.length === 0) return { native: [2, ""] };
  // The divider works beside the other units, so the slower of the two sets the limit.
  const least = Math.max(
    simple * median(limits.map(([each]) => each)),
    divisions * median(limits.map(([, each]) => each)),
  );
  const part = least / time(peer);
  figure(`limit for ${simple} operations and ${divisions} divisions`, `${least.toPrecision(3)} ns`);
  figure(`part of it that ${peer.name} reaches`, `${(100 * part).toFixed(0)}%`);
  return { native: part >= 0.5 ? [1, ", since the peer is at half the limit"] : [2, ""] };
}

function report(sides, { operations }, limits) {
  for (const side of sides) {
    const { mean, error } = pooled(side.runs);
    figure(
      side.name,
      `${time(side).toPrecision(3)} ns`.padEnd(12) + `${mean.toPrecision(6)} ± ${error.toPrecision(2)}`,
    );
  }
  checkAnswers(sides);
  const [fastest] = sides.filter(({ role }) => role === "peer").sort((a, b) => time(a) - time(b));
  if (!fastest) return;
  const goals = operations ? otherGoals(fastest, operations, limits) : kuramotoGoals();
  for (const side of sides.filter(({ role }) => role !== "peer")) {
    const [ratio, [goal, reason] = []] = [speedOver(side, fastest), goals[side.role]];
    const verdict = goal ? [ratio >= goal, `at least ${goal}${reason}`] : [];
    figure(`${side.name} over ${fastest.name}`, ratio.toFixed(2), ...verdict);
  }
}

async function compare(name, started, meter) {
  const workload = WORKLOADS[name];
  console.log(`${workload.title}: time for a ${workload.unit}, and the answer`);
  const [sides, limits] = [[], []];
  for (const side of started.filter(({ role }) => role !== "ceiling" || name === "kuramoto")) {
    sides.push({ ...side, samples: await calibrate(side, name), runs: [] });
  }
  for (let round = 0; round < ROUNDS; round++) {
    for (const side of sides) side.runs.push(await run(side, name, side.samples));
    if (meter && workload.operations) limits.push((await meter.ask("")).split(" ").map(Number));
  }
  report(sides, workload, limits);
}

export async function peers() {
  console.log(`Beside other simulators, in double precision; medians of ${ROUNDS} interleaved rounds`);
  console.log(
    launcher.length > 0
      ? `  Every side, ours too, is a warmed-up process pinned to core ${launcher.at(-1)}`
      : "  Without taskset, every side is asked for one thread but is not pinned",
  );
  if (USES_CPU_TIME) console.log("  Times are processor time");
  const directory = mkdtempSync(join(tmpdir(), "girsanov-peers-"));
  try {
    const table = join(directory, "shifts");
    writeFileSync(table, shiftTable());
    const [meter, sides] = [await startCompiled("limits.c", directory), await startSides(directory, table)];
    try {
      for (const name of Object.keys(WORKLOADS)) await compare(name, sides, meter);
    } finally {
      for (const side of [meter, ...sides]) side?.close();
    }
  } finally {
    rmSync(directory, { recursive: true });
  }
}
