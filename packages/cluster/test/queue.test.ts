import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { inspect } from "node:util";
import { estimate, runChunk } from "@girsanov/estimators";
import { parseProblem } from "@girsanov/model";
import { Queue } from "bullmq";
import { expect, onTestFinished, test } from "vitest";
import { parseAddress } from "../src/address.js";
import { connectQueue, QueueError, runWorker } from "../src/index.js";
import { Link } from "../src/link.js";
import { keysOf, PREFIX, QUEUE, queueKey, readReply } from "../src/protocol.js";
import { end, freePort } from "./server.js";
import { bitsOf, example, node, ownServer, testsWithServer, until, workerProcess } from "./support.js";

const withServer = testsWithServer("@girsanov/cluster");

async function connected(url, options = {}) {
  const notices = [];
  const executor = await connectQueue(url, { ...options, onNotice: ({ code }) => notices.push(code) });
  onTestFinished(() => executor.close());
  return Object.assign(executor, { notices });
}

const never = () => new AbortController().signal;
const jobOf = (text, sizes) => ({
  setup: { problem: parseProblem(text) },
  sampler: "importance",
  seed: "1",
  stream: 0,
  first: 0,
  ...sizes,
});
const SMALL = jobOf(example("brownian"), { steps: 4, samples: 64 });
/** One chunk that would take hours. */
const ENDLESS = jobOf(example("kuramoto-system").replace(/^particles:.*/m, "particles: 100000"), {
  steps: 2 ** 24,
  samples: 1,
});
const local = (job, index = 0) => runChunk(job, index);
const isBusy = async ({ redis }) => (await redis.llen(queueKey("active"))) > 0;
const leftovers = async ({ redis }) => await redis.keys("*-*-*-*-*");

withServer("every kind of run has the bits of a local one, with two submitters at once", async () => {
  const server = await ownServer();
  await Promise.all([workerProcess(`${server.url}/2`, 2), workerProcess(`valkey://127.0.0.1:${server.port}/2`)]);
  const runs = [
    [example("kuramoto"), { tol: 0.2 }],
    [example("kuramoto"), { tol: 0.3, method: "multilevel", audit: "off" }],
    [example("kuramoto"), { method: "complete", steps: 16, samples: 8, lawParticles: 200 }],
    [example("kuramoto-system"), { steps: 16, samples: 64, control: "none" }],
    [example("brownian").replace("x > K\n", "ever(x > K)\n"), { method: "splitting", steps: 8, samples: 64 }],
    [example("kramers"), { tol: 0.3, set: { sigma: 0.3 } }],
    [example("banks-shock"), { control: "learned", steps: 4, samples: 500, tol: 0.5, set: { N: 4 } }],
    [`${example("brownian")}given: x > 3\n`, { tol: 0.2, sensitivity: "K", audit: "off" }],
    [example("option"), { tol: 0.2, control: "instanton", audit: "off" }],
    [example("brownian").replace("x > K\n", "ever(x > K)\n"), { tol: 0.2 }],
    [example("brownian").replace("dx: dW", "dx: sqrt(x) * dt + dW"), { steps: 8, samples: 1000 }],
  ];
  const executors = [await connected(`${server.url}/2`), await connected(`${server.url}/2`)];
  await Promise.all(
    executors.map(async (executor, half) => {
      for (const [text, options] of runs.filter((_, k) => k % 2 === half)) {
        const expected = await estimate(text, { ...options, seed: 1 });
        expect(bitsOf(await estimate(text, { ...options, seed: 1, executor }))).toEqual(bitsOf(expected));
      }
      await executor.close();
    }),
  );
  expect(await server.redis.dbsize()).toBe(0);
  await server.redis.select(2);
  await until(async () => (await leftovers(server)).length === 0);
});

const LONG = [example("brownian"), { steps: 256, samples: 500_000, seed: 1 }];
let longResult;

/** Starts a long run, disturbs it while a worker has a batch, and compares the bits. */
async function survives(disturb) {
  const server = await ownServer();
  const [worker, executor] = [await workerProcess(server.url), await connected(server.url)];
  let [sampling, done] = [false, false];
  const onProgress = ({ phase }) => (sampling ||= phase === "sampling");
  const running = estimate(LONG[0], { ...LONG[1], executor, onProgress }).finally(() => (done = true));
  await until(async () => sampling && (await isBusy(server)));
  expect(done).toBe(false);
  await disturb(server, worker);
  const result = await running;
  expect(bitsOf(result)).toEqual((longResult ??= bitsOf(await estimate(...LONG))));
}

withServer("a killed worker's batches go to one that joins late", () =>
  survives(async (server, worker) => {
    await end(worker);
    await workerProcess(server.url);
  }),
);

withServer("the server may restart without its data", () =>
  survives(async (server) => {
    await server.kill();
    await server.start();
  }),
);

withServer("the server may restart with stale data", () =>
  survives(async (server) => {
    await server.redis.save();
    const added = await server.redis.get(queueKey("id"));
    await until(async () => (await server.redis.get(queueKey("id"))) !== added);
    await server.kill();
    await server.start();
  }),
);

withServer("the server may be a replica for a while", () =>
  survives(async ({ redis }) => {
    await redis.replicaof("127.0.0.1", await freePort());
    await until(async () => /errorstat_READONLY:count=\d\d/.test(await redis.info("errorstats")));
    await redis.replicaof("NO", "ONE");
  }),
);

withServer("a worker that the server turns away exits", async () => {
  const server = await ownServer();
  const worker = await workerProcess(server.url);
  await server.redis.acl("SETUSER", "default", "-@write");
  await worker.code;
  expect(worker.err).toContain("refused a command (NOPERM");
});

withServer("a lost setup is stored again", async () => {
  const server = await ownServer();
  const summary = (await connected(server.url)).execute(SMALL, 0, never());
  await until(() => server.redis.llen(queueKey("wait")));
  expect(await server.redis.del(await server.redis.keys("*:setups"))).toBe(1);
  await workerProcess(server.url);
  expect(await summary).toStrictEqual(local(SMALL));
});

withServer("a long chunk keeps its lock, and is dropped once it is not wanted", async () => {
  const server = await ownServer();
  await workerProcess(server.url);
  const [executor, stopper] = [await connected(server.url), new AbortController()];
  const endless = executor.execute(ENDLESS, 0, stopper.signal);
  await until(() => isBusy(server));
  const [id] = await server.redis.lrange(queueKey("active"), 0, 0);
  const lockEnd = async () => Date.now() + (await server.redis.pttl(queueKey(`${id}:lock`)));
  const firstEnd = await lockEnd();
  await until(() => Date.now() > firstEnd + 1000);
  expect(await server.redis.hget(queueKey(id), "ats")).toBe("1");
  expect(await lockEnd()).toBeGreaterThan(Date.now());

  stopper.abort();
  await expect(endless).rejects.toThrow("aborted");
  expect(await executor.execute(SMALL, 0, never())).toStrictEqual(local(SMALL));
});

withServer("a worker refuses bad jobs and other versions, and goes on", async () => {
  const server = await ownServer();
  const [worker, executor] = [await workerProcess(server.url), await connected(server.url)];
  const queue = new Queue(QUEUE, { connection: server.redis, prefix: PREFIX });
  onTestFinished(() => queue.close());
  for (const data of [null, "text", { run: 5 }, { run: "gone" }]) await queue.add("chunks", data);
  await server.redis.sadd(keysOf("old").wanted, "batch");
  await queue.add("chunks", { version: "0.0.1", run: "old" }, { jobId: "batch" });
  const [, reply] = await server.redis.blpopBuffer(keysOf("old").replies, 0);
  expect(readReply(reply).outcome.kind).toBe("foreign");

  const run = (job) => executor.execute(job, 0, never());
  await expect(run({ ...SMALL, steps: -1 })).rejects.toThrow(/refused a job: order.job.steps must be/);
  const problem = { ...SMALL.setup.problem, horizon: "1" };
  await expect(run({ ...SMALL, setup: { problem } })).rejects.toThrow(/refused a job: setup.problem.horizon/);
  const control = { name: "own", components: [{ share: 0.5, shifts: [{ op: "number", value: 1 }] }] };
  await expect(run({ ...SMALL, setup: { ...SMALL.setup, control } })).rejects.toMatchObject({ name: "InputError" });
  expect(await run(SMALL)).toStrictEqual(local(SMALL));
  expect(worker.err).toContain("job-refused");
});

withServer("a submitter says which version the worker runs", async () => {
  const server = await ownServer();
  const executor = await connected(server.url);
  const refused = executor.execute(SMALL, 0, never()).catch((error) => error);
  await until(() => server.redis.llen(queueKey("wait")));
  const key = queueKey(await server.redis.lindex(queueKey("wait"), 0));
  const order = JSON.parse(await server.redis.hget(key, "data"));
  await server.redis.hset(key, "data", JSON.stringify({ ...order, version: "0.0.1" }));
  await workerProcess(server.url);
  expect((await refused).message).toMatch(/runs girsanov \d.*refused this run.*same version/);
});

withServer("with no worker there is a notice, then an error, and nothing that lasts", async () => {
  const server = await ownServer();
  const executor = await connected(server.url, { patience: 2.5 });
  const failed = executor.execute(SMALL, 0, never()).catch((error) => error);
  await until(() => executor.notices.includes("no-worker"));
  // A submitter that was killed now would leave these.
  expect((await leftovers(server)).length).toBe(3);
  for (const key of await server.redis.keys("*")) expect(await server.redis.ttl(key), key).not.toBe(-1);

  const error = await failed;
  expect(error).toBeInstanceOf(QueueError);
  expect(error.message).toMatch(/No worker came.*girsanov worker/);
  await expect(executor.execute(SMALL, 0, never())).rejects.toBe(error);
  await executor.close();
  expect(await leftovers(server)).toEqual([]);
});

withServer("a server that falls silent ends the run", async () => {
  const server = await ownServer();
  const executor = await connected(server.url, { patience: 2 });
  const failed = executor.execute(SMALL, 0, never()).catch((error) => error);
  await until(() => server.redis.llen(queueKey("wait")));
  server.child.kill("SIGSTOP");
  expect((await failed).message).toMatch(/has gone \(no answer\). Gave up after 2 s/);
  expect(executor.notices).toContain("no-server");
});

async function failureAt(url, options) {
  const run = async () => (await connected(url, options)).execute(SMALL, 0, never());
  const error = await run().catch((thrown) => thrown);
  expect(error).toBeInstanceOf(QueueError);
  expect(inspect(error, { showHidden: true, depth: null })).not.toContain("s3cret");
  return error.message;
}

withServer("a wrong password or database is refused", async () => {
  const { port } = await ownServer("--requirepass", "s3cret");
  expect(await failureAt(`redis://:s3cret2@127.0.0.1:${port}`)).toContain("refused the user or the password");
  expect(await failureAt(`redis://127.0.0.1:${port}`)).toContain("needs a password");
  expect(await failureAt(`redis://:s3cret@127.0.0.1:${port}/99`)).toContain("DB index is out of range");
});

withServer("a client presents its certificate, and is told what TLS lacks", async () => {
  const folder = mkdtempSync(join(tmpdir(), "girsanov-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const [own, stranger] = ["own", "stranger"].map((name) => {
    const [cert, key] = [join(folder, `${name}.crt`), join(folder, `${name}.key`)];
    const kind = `req -x509 -newkey rsa:2048 -nodes -subj /CN=${name} -addext subjectAltName=IP:127.0.0.1`;
    execFileSync("openssl", [...kind.split(" "), "-out", cert, "-keyout", key], { stdio: "ignore" });
    return { cert, key };
  });
  const port = await freePort();
  const files = ["--tls-cert-file", own.cert, "--tls-key-file", own.key, "--tls-ca-cert-file", own.cert];
  await ownServer("--tls-port", String(port), ...files);
  const url = (query) => `rediss://127.0.0.1:${port}?${new URLSearchParams(query)}`;

  expect(await failureAt(url({}))).toMatch(/certificate that is not trusted.*\?ca=/);
  expect(await failureAt(url({ ca: own.cert }))).toMatch(/needs a client's certificate.*\?cert=/);
  expect(await failureAt(url({ ca: own.cert, ...stranger }))).toMatch(/refused the client's certificate/);
  await expect(connectQueue(url({ cert: own.cert, key: stranger.key }))).rejects.toThrow(/its own key/);
  await workerProcess(url({ ca: own.cert, ...own }));
  const executor = await connected(url({ ca: own.cert, ...own }));
  expect(await executor.execute(SMALL, 0, never())).toEqual(local(SMALL));
});

withServer("a socket that fails twice ends nothing", async () => {
  const { url } = await ownServer();
  const link = new Link(parseAddress(url), { patience: 60, beat: async () => {}, onFatal: () => {} });
  onTestFinished(() => link.close());
  await link.tried;
  const fail = () => link.redis.stream.emit("error", new Error("an alert"));
  expect([fail(), fail()]).toEqual([true, true]);
  expect(await link.redis.ping()).toBe("PONG");
});

withServer("a node of a cluster is refused before a worker says that it serves", async () => {
  const { url } = await ownServer("--cluster-enabled", "yes", "--cluster-port", String(await freePort()));
  await expect(workerProcess(url)).rejects.toThrow(/is a node of a Redis Cluster/);
  expect(await failureAt(url)).toMatch(/is a node of a Redis Cluster/);
});

test("options that are null are bad input", async () => {
  for (const open of [connectQueue, runWorker])
    await expect(open("redis://127.0.0.1:1", null)).rejects.toMatchObject({ name: "InputError" });
});

test("with no server there is an error", async () => {
  const port = await freePort();
  expect(await failureAt(`redis://:s3cret@127.0.0.1:${port}`, { connectPatience: 0.5 })).toContain(
    `redis://127.0.0.1:${port} cannot be reached (ECONNREFUSED)`,
  );
});

withServer("the README's example prints what it says", async () => {
  const { url } = await ownServer();
  const readme = readFileSync(new URL("../README.md", import.meta.url), "utf8");
  const [, script, output] = /```js\n(.*?)```.*?```text\n(.*?)```/s.exec(readme);
  const child = node(["--input-type=module", "-e", script], {
    cwd: fileURLToPath(new URL("..", import.meta.url)),
    env: { ...process.env, QUEUE_URL: url },
  });
  expect([await child.code, child.err, child.out]).toEqual([0, "", output]);
});
