// The time that a user waits, over the problems of six benchmarks, and where it goes.
import { spawn, spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join } from "node:path";
import { createInterface } from "node:readline";
import { problems as crowds } from "./crowds.js";
import { problems as exits } from "./exits.js";
import { problems as general } from "./general.js";
import { problems as hard } from "./hard.js";
import { problems as networks } from "./networks.js";
import { problems as risk } from "./risk.js";
import { commandOf, figure, fromRoot, median, percent } from "./support.js";

export const GROUPS = { general, hard, exits, crowds, networks, risk };
const COMMON = { tol: 0.05, threads: 2, seed: 1, maxTime: 90 };

/** The first whose words a line of progress has. */
const PHASES = {
  building: /^planning: (building|learning|sharpening|fitting|solving)/,
  auditing: /^planning: auditing/,
  pilots: /^planning/,
  sampling: /./,
};
const COLUMNS = ["loading", ...Object.keys(PHASES)];

function optionsOf(flags) {
  const pairs = [...flags.matchAll(/--(\S+) (\S+)/g)].map(([, name, value]) =>
    name === "set" ? [name, Object.fromEntries([value.split("=")])] : [name, isNaN(value) ? value : Number(value)],
  );
  return { ...Object.fromEntries(pairs), ...COMMON };
}

/** Runs the command as the Python client does, since that tells each change of activity. Its cache of native code is empty. */
export async function timedAnswer(file, flags, nodeFlags = []) {
  const cache = mkdtempSync(join(tmpdir(), "girsanov-"));
  const options = { ...optionsOf(flags), folder: dirname(file), details: false };
  const spent = Object.fromEntries(COLUMNS.map((name) => [name, 0]));
  let [phase, clock, result] = ["loading", performance.now()];
  const turnTo = (next) => {
    spent[phase] += (performance.now() - clock) / 1000;
    [phase, clock] = [next, performance.now()];
  };
  const child = spawn(process.execPath, [...nodeFlags, commandOf(fromRoot("")), "bridge"], {
    env: { ...process.env, GIRSANOV_CACHE: cache },
    stdio: ["pipe", "pipe", "inherit"],
  });
  const problem = { source: readFileSync(file, "utf8") };
  child.stdin.write(`${JSON.stringify({ command: "estimate", problem, options })}\n`);
  for await (const line of createInterface(child.stdout)) {
    const { event, text, ...rest } = JSON.parse(line);
    if (event === "progress") turnTo(Object.keys(PHASES).find((name) => PHASES[name].test(text)));
    else if (event === "answer") result = rest.result;
    else if (event !== "notice") throw new Error(`${file}: ${line}`);
  }
  turnTo();
  rmSync(cache, { recursive: true });
  return { result, spent, seconds: Object.values(spent).reduce((a, b) => a + b) };
}

/** The other checkout's time, if it has an answer within `limit` seconds. */
function secondsOf(checkout, file, flags, limit) {
  const args = [commandOf(checkout), "estimate", file, ...flags.split(" ").filter(Boolean)];
  const start = performance.now();
  const common = ["--tol", COMMON.tol, "--threads", COMMON.threads, "--seed", COMMON.seed, "--max-time", limit];
  const { status } = spawnSync(process.execPath, [...args, ...common.map(String)]);
  return status === 0 ? (performance.now() - start) / 1000 : undefined;
}

/** With `--with`, each problem is timed in that checkout too. */
export async function answers({ other }) {
  console.log(`Seconds to 5%, from process start on two threads, and of them ${COLUMNS.join(", ")}`);
  const runs = [];
  for (const [file, flags, log10] of Object.values(GROUPS).flat()) {
    const { result, spent, seconds } = await timedAnswer(file, flags);
    const parts = [seconds, ...Object.values(spent)].map((each) => each.toFixed(2).padStart(6)).join("");
    const miss = `${percent(10 ** (result.log10 - log10) - 1)} ± ${percent(result.relativeError)}`;
    figure(basename(file, ".yaml"), `${parts}   ${result.status === "converged" ? miss : result.status}`);
    runs.push({ spent, seconds });
    const before = other && secondsOf(other, file, flags, seconds);
    if (before && seconds > Math.max(1.3 * before, before + 0.3))
      figure("  the other checkout", `${before.toFixed(2)} s`, false, "1.3 times that, or 0.3 s more");
  }
  const times = runs.map(({ seconds }) => seconds).sort((a, b) => a - b);
  const [middle, ninth, longest] = [median(times), times[Math.ceil(0.9 * times.length) - 1], times.at(-1)];
  figure(`median of ${times.length} problems`, `${middle.toFixed(2)} s`, middle < 2, "under 2 s");
  figure("nine in ten take at most", `${ninth.toFixed(1)} s`, ninth < 15, "under 15 s");
  figure("longest", `${longest.toFixed(1)} s`, longest <= 60, "at most 60 s");
  for (const name of COLUMNS) {
    const share = runs.reduce((sum, { spent, seconds }) => sum + spent[name] / seconds, 0) / runs.length;
    figure(`mean share of ${name}`, percent(share));
  }
}
