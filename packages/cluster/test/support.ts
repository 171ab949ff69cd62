import { spawn } from "node:child_process";
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { Redis } from "ioredis";
import { onTestFinished, test } from "vitest";
import { end, SERVER_PROGRAM, startServer, written } from "./server.js";

/** Says aloud that a file's tests are skipped for want of a server, or fails where all tests must run. */
export function testsWithServer(subject) {
  if (SERVER_PROGRAM) return test;
  const reason = "neither redis-server nor valkey-server is on PATH";
  if (process.env.GIRSANOV_REQUIRE_ALL) throw new Error(`GIRSANOV_REQUIRE_ALL is set, but ${reason}.`);
  process.stderr.write(`SKIPPED the tests of ${subject}: ${reason}.\n`);
  return test.skip;
}

/** A server for this test alone, with a client to look into it. */
export async function ownServer(...settings) {
  const server = await startServer(...settings);
  const redis = new Redis(server.port, "127.0.0.1", { lazyConnect: true, maxRetriesPerRequest: null });
  redis.on("error", () => undefined);
  onTestFinished(() => {
    redis.disconnect();
    return server.close();
  });
  return Object.assign(server, { redis });
}

/** Runs Node until the test ends, and gathers what it writes. */
export function node(args, options = {}) {
  const child = Object.assign(spawn(process.execPath, args, options), { out: "", err: "" });
  child.stdout.on("data", (piece) => (child.out += piece));
  child.stderr.on("data", (piece) => (child.err += piece));
  onTestFinished(() => end(child));
  return Object.assign(child, { code: new Promise((resolve) => child.once("close", resolve)) });
}

/** A worker in a process of its own. Its threads need the built files. */
export async function workerProcess(url, threads = 1) {
  const script = `
    import { runWorker } from ${JSON.stringify(new URL("../dist/index.js", import.meta.url).href)};
    await runWorker("${url}", { threads: ${threads}, onNotice: ({ code }) => console.error(code) })
      .catch(console.error);`;
  const child = node(["--input-type=module", "-e", script]);
  await written(child, "stderr", /serving/);
  return child;
}

export async function until(condition) {
  while (!(await condition())) await sleep(10);
}

export const example = (name) =>
  readFileSync(new URL(`../../../apps/cli/examples/${name}.yaml`, import.meta.url), "utf8");

/** All of a result that does not depend on the clock. */
export function bitsOf(result) {
  return JSON.parse(JSON.stringify(result, (key, value) => (/seconds|^backend$/i.test(key) ? undefined : value)));
}
