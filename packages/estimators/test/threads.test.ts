import { createRequire } from "node:module";
import { beforeAll, expect, test } from "vitest";
import { hasCompiler } from "../../kernel/test/compiler.js";
import { brownian, kuramoto } from "./problems.js";
import { execFileSync } from "node:child_process";

const built = createRequire(import.meta.url).resolve("../dist/index.js");

const CASES = [
  [
    "small systems",
    brownian({ probability: "mean(x) > 1" }, { particles: 3 }),
    { samples: 30_000, steps: 40, backend: hasCompiler ? "native" : "wasm" },
  ],
  ["an adaptive double loop", kuramoto, { tol: 0.02, method: "double-loop", control: "pde" }],
  ["paths in a solved law", kuramoto, { tol: 0.005, method: "single", control: "pde" }],
  ["the paths of one law", kuramoto, { laws: 1, lawParticles: 500, samples: 60_001, steps: 32, control: "pde" }],
  ["splitting", brownian({ probability: "ever(x > 4)" }), { method: "splitting", samples: 150, steps: 16 }],
  [
    "an ensemble",
    { initial: { x: 0 }, dynamics: { dx: "-x * dt + dW" }, until: "abs(x) > 2.5", expectation: "t * x^2" },
    { tol: 0.2 },
  ],
];

// Only a long run starts workers, but a short one uses those that are idle. So a run that used none follows a long one.
const SCRIPT = `
  import { pathToFileURL } from "node:url";
  import { Worker } from "node:worker_threads";
  const [built, cases, plain] = JSON.parse(process.argv[1]);
  const { estimate } = await import(pathToFileURL(built));
  let [sent, samples] = [0, 250_000];
  const { postMessage } = Worker.prototype;
  Worker.prototype.postMessage = function (request) {
    sent++;
    postMessage.call(this, request);
  };
  async function resultOn(threads, problem, options) {
    for (;;) {
      const before = sent;
      const result = await estimate(problem, { backend: "wasm", ...options, threads, seed: "18446744073709551615" });
      if (threads === 1 || sent > before) return { ...result, seconds: null };
      if (samples > 1e7) throw new Error("No worker took a chunk.");
      await estimate(plain, { control: "none", steps: 128, samples: (samples *= 2), backend: "wasm", threads });
    }
  }
  const results = [];
  for (const [, problem, options] of cases) {
    const each = [];
    for (const threads of [1, 5, 2]) each.push(await resultOn(threads, problem, options));
    results.push(each);
  }
  console.log(JSON.stringify(results));`;

let results;

/** Workers load built files, so this runs the built package in a plain Node process, which must also end by itself. */
beforeAll(() => {
  const input = JSON.stringify([built, CASES, brownian({ expectation: "x" })]);
  results = JSON.parse(
    execFileSync(process.execPath, ["--input-type=module", "--eval", SCRIPT, input], { encoding: "utf8" }),
  );
}, 180_000);

test.each(CASES.map(([name], k) => [name, k]))("threads change no digit of %s", (_, k) => {
  const [one, ...others] = results[k];
  expect(one.relativeError).toBeGreaterThan(0);
  expect(others).toEqual([one, one]);
});
