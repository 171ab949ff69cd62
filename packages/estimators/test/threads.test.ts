import { createRequire } from "node:module";
import { expect, test } from "vitest";
import { brownian, kuramoto } from "./problems.js";
import { execFileSync } from "node:child_process";

const built = createRequire(import.meta.url).resolve("../dist/index.js");

/** Workers load built files, so this runs the built package in a plain Node process, which must also end by itself. */
function resultsOn(threadCounts, problem, options) {
  const script = `
    import { pathToFileURL } from "node:url";
    const [built, threadCounts, problem, options] = JSON.parse(process.argv[1]);
    const { estimate } = await import(pathToFileURL(built));
    let workers = 0;
    process.on("worker", () => workers++);
    const results = await Promise.all(threadCounts.map((threads) => estimate(problem, { ...options, threads })));
    if (workers === 0) throw new Error("The run was too short to start a worker.");
    console.log(JSON.stringify(results.map((result) => ({ ...result, seconds: null }))));`;
  const input = JSON.stringify([built, threadCounts, problem, options]);
  return JSON.parse(
    execFileSync(process.execPath, ["--input-type=module", "--eval", script, input], { encoding: "utf8" }),
  );
}

test.each([
  ["an adaptive double loop", kuramoto, { tol: 0.003, method: "double-loop" }],
  ["paths in a solved law", kuramoto, { tol: 0.002, method: "single" }],
  ["the paths of one law", kuramoto, { laws: 1, lawParticles: 500, samples: 600_001, steps: 32 }],
  ["splitting", brownian({ probability: "ever(x > 4)" }), { method: "splitting", samples: 1500, steps: 16 }],
  ["small systems", brownian({ probability: "mean(x) > 1" }, { particles: 3 }), { samples: 300_000, steps: 40 }],
])("threads change no digit of %s", (_, problem, options) => {
  const [one, ...others] = resultsOn([1, 2, 5], problem, { ...options, seed: "18446744073709551615" });
  expect(one.relativeError).toBeGreaterThan(0);
  expect(others).toEqual([one, one]);
});
