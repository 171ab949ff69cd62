// Two one-thread queue workers against two local threads. The server and the submitter share their cores.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { text } from "node:stream/consumers";
import { end, SERVER_PROGRAM, startServer, written } from "../packages/cluster/test/server.js";
import { example, figure, fromRoot, notRun } from "./support.js";

const SECONDS = Number(process.env.BENCH_SECONDS ?? 30);
const TICKS_PER_SECOND = 100;

const command = (...args) => spawn(process.execPath, [fromRoot("apps/cli/dist/main.js"), ...args]);

/** The CPU seconds of a process, or of its children that have ended. NaN outside Linux. */
function cpuSeconds(pid, ofChildren = false) {
  const path = `/proc/${pid}/stat`;
  if (!existsSync(path)) return NaN;
  const fields = readFileSync(path, "utf8").split(") ")[1].split(" ");
  const [user, system] = fields.slice(ofChildren ? 13 : 11).map(Number);
  return (user + system) / TICKS_PER_SECOND;
}

async function timed(tol, ...options) {
  const [start, cpu] = [performance.now(), cpuSeconds("self", true)];
  const problem = [example("kuramoto"), "--method", "double-loop", "--tol", String(tol), "--seed", "1"];
  const child = command("estimate", ...problem, "--json", ...options);
  const [out, err, [code]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, "close")]);
  if (code !== 0) throw new Error(`girsanov ended with code ${code}: ${err}${out}`);
  return {
    bits: JSON.stringify(JSON.parse(out), (key, value) => (key === "seconds" || key === "backend" ? undefined : value)),
    seconds: (performance.now() - start) / 1000,
    cpu: cpuSeconds("self", true) - cpu,
  };
}

/** A local run of about the wanted length, and its tolerance. */
async function localRun() {
  for (let tol = 0.01; ;) {
    const run = await timed(tol, "--threads", "2");
    if (run.seconds > 0.9 * SECONDS) return { ...run, tol };
    tol = Number((tol * Math.max(run.seconds / SECONDS, 0.1) ** 0.45).toPrecision(2));
  }
}

export async function cluster() {
  console.log("Two one-thread queue workers against two local threads, from start to exit");
  if (!SERVER_PROGRAM) return notRun("No redis-server or valkey-server is on PATH");
  const local = await localRun();
  const server = await startServer();
  const workers = [1, 2].map(() => command("worker", "--queue", server.url, "--threads", "1"));
  try {
    await Promise.all(workers.map((worker) => written(worker, "stderr", /serves the queue/)));
    const spent = () => [server.child, ...workers].map(({ pid }) => cpuSeconds(pid));
    const before = spent();
    const queued = await timed(local.tol, "--queue", server.url);
    const [serverCpu, first, second] = spent().map((seconds, k) => seconds - before[k]);
    const ratio = queued.seconds / local.seconds;
    figure(`Local threads, Kuramoto at --tol ${local.tol}`, `${local.seconds.toFixed(1)} s`);
    figure("Queue workers", `${queued.seconds.toFixed(1)} s`);
    figure("Ratio", ratio.toFixed(3), ratio <= 1.15, "at most 1.15");
    figure("Bits", queued.bits === local.bits ? "equal" : "different", queued.bits === local.bits, "equal");
    if (Number.isNaN(local.cpu)) return;
    const cpu = { "local run": local.cpu, workers: first + second, submitter: queued.cpu, server: serverCpu };
    for (const [part, seconds] of Object.entries(cpu)) figure(`CPU time of the ${part}`, `${seconds.toFixed(1)} s`);
  } finally {
    await Promise.all(workers.map((worker) => end(worker)));
    await server.close();
  }
}
