import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";

function isAbandoned(lock) {
  try {
    const holder = Number(readFileSync(lock, "utf8"));
    process.kill(holder, 0);
    // A container gives out the same process numbers at each start.
    return holder === process.pid;
  } catch (error) {
    return error.code === "ESRCH";
  }
}

function take(lock) {
  try {
    writeFileSync(lock, String(process.pid), { flag: "wx" });
    return true;
  } catch (error) {
    if (error.code !== "EEXIST") throw error;
    if (isAbandoned(lock)) rmSync(lock, { force: true });
    return false;
  }
}

/** Runs the step in one process at a time: `pnpm -r pack` asks for the build from several packages at once. */
export async function exclusively(folder, step) {
  const lock = join(folder, "build.lock");
  mkdirSync(folder, { recursive: true });
  for (let tries = 1; !take(lock); tries++) {
    if (tries === 50) console.error(`Waiting for another build. If none is running, delete ${lock}.`);
    await setTimeout(100);
  }
  const release = () => rmSync(lock, { force: true });
  // A step that fails ends the process.
  process.on("exit", release);
  step();
  process.off("exit", release);
  release();
}
