// Us beside C++, Numba, NumPy, JAX and Diffrax. On a busy machine, BENCH_CLOCK=cpu compares processor time.
import { existsSync, readFileSync } from "node:fs";
import { PEERS, startCompiled, startSides } from "./peers/start.js";
import { calibrate, checkAnswers, pooled, run, time, withTable } from "./peers/timing.js";
import { WORKLOADS } from "./peers/workloads.js";
import { figure, median } from "./support.js";

const ROUNDS = 3;
/** The length of a timed run. Ours is longer, since each call parses, builds a control and loads its kernels. */
const SECONDS = { ours: 3, peer: 0.4 };
const EVERYDAY_PEERS = Object.values(PEERS).filter(({ role }) => role === "everyday").length;

const isOurs = ({ role }) => role === "wasm" || role === "native";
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

function printSpeeds(sides, peer, goals) {
  for (const side of sides.filter(isOurs)) {
    const [ratio, [goal, reason] = []] = [speedOver(side, peer), goals[side.role]];
    const verdict = goal ? [ratio >= goal, `at least ${goal}${reason}`] : [];
    figure(`${side.name} over ${peer.name}`, ratio.toFixed(2), ...verdict);
  }
}

function report(sides, { operations, unit }, limits) {
  for (const side of sides) {
    const { mean, error } = pooled(side.runs);
    figure(
      side.name,
      `${time(side).toPrecision(3)} ns`.padEnd(12) + `${mean.toPrecision(6)} ± ${error.toPrecision(2)}`,
    );
  }
  checkAnswers(sides);
  const expert = sides.find(({ role }) => role === "expert");
  if (expert) printSpeeds(sides, expert, { native: [unit === "pair" ? 1 : 1.25, ""] });
  const everyday = sides.filter(({ role }) => role === "everyday").sort((a, b) => time(a) - time(b));
  if (everyday.length === 0) return;
  // The goals are set against the fastest of them all, so a run of some of them cannot judge those.
  const goals =
    everyday.length < EVERYDAY_PEERS ? {} : operations ? otherGoals(everyday[0], operations, limits) : kuramotoGoals();
  printSpeeds(sides, everyday[0], goals);
}

async function compare(name, started, meter) {
  const workload = WORKLOADS[name];
  console.log(`${workload.title}: time for a ${workload.unit}, the answer, and our speed over the peers'`);
  const [sides, limits] = [[], []];
  for (const side of started.filter(({ only = name }) => only === name)) {
    const samples = await calibrate(side, name, isOurs(side) ? SECONDS.ours : SECONDS.peer);
    sides.push({ ...side, samples, runs: [] });
  }
  for (let round = 0; round < ROUNDS; round++) {
    for (const side of sides) side.runs.push(await run(side, name, side.samples));
    if (meter && workload.operations) limits.push((await meter.ask("")).split(" ").map(Number));
  }
  report(sides, workload, limits);
}

export async function peers({ peerNames }) {
  console.log(`Beside other simulators, in double precision; medians of ${ROUNDS} interleaved rounds`);
  await withTable(async (directory, table) => {
    const [meter, sides] = [await startCompiled("limits.c", directory), await startSides(peerNames, directory, table)];
    try {
      for (const name of Object.keys(WORKLOADS)) await compare(name, sides, meter);
    } finally {
      for (const side of [meter, ...sides]) side?.close();
    }
  });
}
