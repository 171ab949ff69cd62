import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { end, freePort, written } from "../../../packages/cluster/test/server.js";
import { bitsOf, node, ownServer, testsWithServer, until } from "../../../packages/cluster/test/support.js";

const withServer = testsWithServer("--queue and girsanov worker");

const path = (relative) => fileURLToPath(new URL(relative, import.meta.url));
const girsanov = (...args) => node([path("../dist/main.js"), ...args]);
const ESTIMATE = ["estimate", path("../examples/brownian.yaml"), "--seed", "1", "--json"];
const SWEEP = ["sweep", ...ESTIMATE.slice(1), "--vary", "K=3..4:1"];
const ENDLESS = [...ESTIMATE, "--steps", "1024", "--samples", "1000000000"];

async function finished(...args) {
  const child = girsanov(...args);
  return { code: await child.code, out: child.out, err: child.err };
}

async function startWorker(url) {
  const worker = girsanov("worker", "--queue", url, "--threads", "1");
  await written(worker, "stderr", /serves the queue/);
  return worker;
}

withServer("estimate and sweep print the bits of a local run, and never the password", async () => {
  const { port } = await ownServer("--requirepass", "s3cret/1");
  const url = `redis://:s3cret%2F1@127.0.0.1:${port}/1`;
  const worker = await startWorker(url);
  for (const args of [ESTIMATE, SWEEP]) {
    const [queued, local] = await Promise.all([finished(...args, "--queue", url), finished(...args)]);
    expect([queued.code, queued.err]).toEqual([0, ""]);
    expect(bitsOf(JSON.parse(queued.out))).toEqual(bitsOf(JSON.parse(local.out)));
  }
  expect(await end(worker, "SIGINT")).toBe(0);
  expect(worker.err).toMatch(/^girsanov \S+ serves the queue at redis:\/\/127.0.0.1:\d+\/1 on 1 thread.\n$/);

  const wrong = await finished("worker", "--queue", url.replace("%2F", ""));
  expect([wrong.code, wrong.err]).toEqual([1, expect.stringContaining("refused the user or the password")]);
  expect(wrong.err).not.toContain("s3cret");
});

withServer("a stopped worker hands back its work, and a stopped run reports and clears up", async () => {
  const { url, redis } = await ownServer();
  const [worker, run] = [await startWorker(url), girsanov(...ENDLESS, "--queue", url)];
  await until(async () => Number(await redis.get("girsanov:batches:id")) > 8);
  expect(await end(worker, "SIGTERM")).toBe(0);
  expect(await redis.llen("girsanov:batches:active")).toBe(0);
  await written(run, "stderr", /No worker serves/);
  run.kill("SIGINT");
  expect([await run.code, JSON.parse(run.out).status]).toEqual([3, "unconverged"]);
  expect(await redis.keys("*-*-*-*-*")).toEqual([]);
});

test("with no server, a run and a worker say so and end, or stop at the time limit", async () => {
  const queue = ["--queue", `redis://:s3cret@127.0.0.1:${await freePort()}`];
  const [run, worker, limited] = await Promise.all([
    finished(...ESTIMATE, ...queue),
    finished("worker", "--threads", "1", ...queue),
    finished(...ESTIMATE, ...queue, "--max-time", "0.5"),
  ]);
  for (const { code, out, err } of [run, worker]) {
    expect([code, err]).toEqual([1, expect.stringMatching(/cannot be reached.*Trying again.*Gave up after 5 s/s)]);
    expect(out + err).not.toContain("s3cret");
  }
  expect([limited.code, JSON.parse(limited.out).status]).toEqual([3, "unconverged"]);
});

test("a malformed URL is bad input, and is not quoted", async () => {
  for (const args of [ESTIMATE, ["worker"]]) {
    const { code, out, err } = await finished(...args, "--queue", "redis://:s3cret@:port");
    expect([code, err]).toEqual([2, expect.stringContaining("the queue's URL is malformed")]);
    expect(out + err).not.toContain("s3cret");
  }
});
