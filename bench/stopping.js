import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { commandOf, example, figure, fromRoot } from "./support.js";
import { namesIn } from "../scripts/workspaces.js";

const [LIMIT, GOAL, PATIENCE] = [2, 1.5, 20];
/** So that no run ends by itself, whatever phase it has reached. */
const ENDLESS = ["--tol", "0.01%", "--seed", "1"];
const HARD = fromRoot("bench/problems/hard");

const STATES = Array.from({ length: 1000 }, (_, i) => i);
const RING = {
  initial: Object.fromEntries(STATES.map((i) => [`x${i}`, 0])),
  dynamics: Object.fromEntries(
    STATES.map((i) => [`dx${i}`, `(-x${i} + 0.3 * sin(x${(i + 1) % STATES.length})) * dt + dW${i + 1}`]),
  ),
  horizon: 1,
  probability: "x0 > 3",
};

/**
 * The seconds from the limit to the end of the command and its children, and whether it left a result and no stray file.
 * Ctrl-C goes to the command's process group, as a terminal's does. Seconds count from the start of the process.
 */
async function overrun(folder, args, isInterrupted, variables) {
  const cache = mkdtempSync(join(folder, "cache-"));
  const limit = isInterrupted ? [] : ["--max-time", String(LIMIT)];
  const start = performance.now();
  const child = spawn(process.execPath, [commandOf(fromRoot("")), "estimate", ...args, ...ENDLESS, ...limit], {
    detached: true,
    env: { ...process.env, GIRSANOV_CACHE: cache, ...variables },
    stdio: "ignore",
  });
  const timers = [
    setTimeout(() => child.kill("SIGKILL"), 1000 * PATIENCE),
    isInterrupted && setTimeout(() => process.kill(-child.pid, "SIGINT"), 1000 * LIMIT),
  ];
  const [status] = await once(child, "exit");
  timers.forEach(clearTimeout);
  while (isAnyoneUsing(cache) && performance.now() < start + 1000 * PATIENCE) await sleep(20);
  const seconds = (performance.now() - start) / 1000 - LIMIT;
  return { seconds, isClean: [0, 3].includes(status) && readdirSync(cache).every((name) => name.endsWith(".so")) };
}

/** Children inherit the variable that names this run's cache. `ps` shows it on Linux and macOS. */
function isAnyoneUsing(cache) {
  return execFileSync("ps", ["axeww"], { encoding: "utf8", maxBuffer: 1 << 26 }).includes(`GIRSANOV_CACHE=${cache}`);
}

export async function stopping() {
  const folder = mkdtempSync(join(tmpdir(), "girsanov-"));
  const file = (name, text, mode) => (writeFileSync(join(folder, name), text, { mode }), join(folder, name));
  const CC = file("cc", '#!/bin/sh\ncase "$*" in *-dM*) ;; *) sleep 40;; esac\ncc "$@"\n', 0o700);
  const long = [example("brownian"), "--steps", "1000", "--samples", "1e9"];
  const runs = [
    ...namesIn(HARD).map((name) => [basename(name, ".yaml"), [join(HARD, name)]]),
    ["1,000 states", [file("ring.json", JSON.stringify(RING))]],
    ["a compiler that sleeps, under auto", long, { CC }],
    ["a compiler that sleeps, under native", [...long, "--backend", "native"], { CC }],
  ];
  console.log(`The time to stop, after --max-time ${LIMIT} and after Ctrl-C at ${LIMIT} s`);
  for (const [label, args, variables] of runs) {
    const ends = [await overrun(folder, args, false, variables), await overrun(folder, args, true, variables)];
    const text = ends.map(({ seconds, isClean }) => (isClean ? `${seconds.toFixed(2)} s` : "failed")).join(", ");
    const met = ends.every(({ seconds, isClean }) => isClean && seconds < GOAL);
    figure(label, text, met, `${GOAL} s`);
  }
  rmSync(folder, { recursive: true });
}
