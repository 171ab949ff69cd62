import { mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { hasCompiler } from "../../kernel/test/compiler.js";
import { estimate, plan, run, simulate } from "../src/index.js";
import { brownian, kuramoto } from "./problems.js";

afterEach(() => vi.unstubAllEnvs());

const digits = (result) => ({ ...result, seconds: null, backend: null });
const well = (more) => brownian({ dynamics: { dx: "(x - x^3) * dt + (0.5 + 0.1 * sin(x)) * dW" }, ...more });
const crowd = (particles, more) => brownian({ dynamics: { dx: "(mean(x) - x) * dt + dW" }, particles, ...more });
const plane = { initial: { x: 0, v: 0 }, dynamics: { dx: "v * dt", dv: "-(v + x) * dt + dW" }, horizon: 2 };
const pairs = { dynamics: { dx: "mean(tanh(x' - x)) * dt + dW" } };
const fixed = { steps: 16, samples: 2000 };

const SCHEMES = ["euler", "tamed", "heun", "tamed-heun", "extrapolated", "tamed-extrapolated"];
const CASES = [
  ...SCHEMES.map((scheme) => [
    `the scheme ${scheme}`,
    well({ probability: "x > 2" }),
    { ...fixed, scheme, control: "pde" },
  ]),
  ["no control", well({ expectation: "cosh(x)^1.3 * atan(x)" }), { ...fixed, control: "none" }],
  ["a given control", well({ probability: "x > 2", control: { dW: "2 * exp(t)" } }), { ...fixed, control: "given" }],
  ["a guide", crowd(5, { probability: "mean(x) > 2", guide: "10 * mean(x)" }), { ...fixed, control: "given" }],
  ["pde on a plane", { ...plane, probability: "x > 2" }, { ...fixed, control: "pde" }],
  ["instanton", { ...plane, probability: "abs(x) > 2" }, { ...fixed, control: "instanton" }],
  ["instanton-2", { ...plane, probability: "integral(x) > 2" }, { ...fixed, control: "instanton-2" }],
  ["lq", crowd(200, { expectation: "exp(-200 * (mean(x) - 1)^2)" }), { ...fixed, samples: 100, control: "lq" }],
  ["mean-field", crowd(10, { probability: "count(ever(x > 1)) >= 9" }), { ...fixed, control: "mean-field" }],
  ["a barrier, on a free grid", brownian({ probability: "ever(x > 3)" }), { control: "pde" }],
  ["a double loop", kuramoto, { method: "double-loop", control: "pde" }],
  ["a solved law", kuramoto, { method: "single", control: "pde" }],
  ["levels of pairs", brownian({ ...pairs, probability: "x > 3" }), { method: "multilevel", control: "pde", tol: 0.1 }],
  [
    "a large system of pairs",
    brownian({ ...pairs, particles: 201, expectation: "mean(x^2)" }),
    { ...fixed, samples: 4 },
  ],
  [
    "small systems of pairs",
    brownian({ ...pairs, particles: 7, expectation: "mean(x^2)" }),
    { ...fixed, control: "none" },
  ],
  ["a complete measure change", kuramoto, { method: "complete", steps: 16, samples: 8, lawParticles: 500 }],
  [
    "an ensemble",
    { initial: { x: 0 }, dynamics: { dx: "-x * dt + dW" }, until: "abs(x) > 2.5", expectation: "t * x^2" },
    { tol: 0.3 },
  ],
  [
    "paths that diverge",
    well({ dynamics: { dx: "sqrt(x + 1) * dW" }, expectation: "x" }),
    { ...fixed, control: "none" },
  ],
];

describe.runIf(hasCompiler)("native code", () => {
  test.each(CASES)("changes no digit of %s", async (_, problem, options) => {
    const made = await plan(problem, { ...options, seed: 1, backend: "wasm" });
    const [wasm, native] = [await run(made, { backend: "wasm" }), await run(made, { backend: "native" })];
    expect([wasm.backend, native.backend]).toEqual(["wasm", "native"]);
    expect(wasm.diagnostics.hits).toBeGreaterThan(0);
    expect(digits(native)).toEqual(digits(wasm));
  });

  test("changes no digit of pilots, or of whole paths", async () => {
    const both = (use) => Promise.all(["wasm", "native"].map((backend) => use(kuramoto, { seed: 2, backend })));
    const [[wasm, native], [paths, nativePaths]] = [await both(estimate), await both(simulate)];
    expect(digits(native)).toEqual(digits(wasm));
    expect(nativePaths).toEqual(paths);
  });
});

test("auto compiles only for a long run, and does without a compiler", async () => {
  const backendOf = async (samples) =>
    (await estimate(well({ expectation: "x" }), { steps: 1000, samples, control: "none", maxTime: 0.5 })).backend;
  expect(await backendOf(100)).toBe("wasm");
  vi.stubEnv("CC", "no-such-compiler");
  expect(await backendOf(1e9)).toBe("wasm");
  await expect(estimate(kuramoto, { backend: "native" })).rejects.toThrow(/no C compiler.*leave --backend out/);
});

/** A compiler that waits until `release` is called, and an empty cache. */
function heldCompiler() {
  const folder = mkdtempSync(join(tmpdir(), "girsanov-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const [script, gate] = [join(folder, "cc"), join(folder, "gate")];
  const text = `#!/bin/sh\nuntil [ -e ${gate} ]; do sleep 0.05; done\nexec ${process.env.CC ?? "cc"} "$@"`;
  writeFileSync(script, text, { mode: 0o700 });
  vi.stubEnv("CC", script);
  vi.stubEnv("GIRSANOV_CACHE", folder);
  const hasLibrary = () => readdirSync(folder).some((name) => name.endsWith(".so"));
  return { release: () => writeFileSync(gate, ""), hasLibrary };
}

describe("a slow compiler", () => {
  function runUntil(isEnough, more) {
    const stopper = new AbortController();
    const onProgress = ({ phase }) => phase === "sampling" && isEnough() && stopper.abort();
    const options = { steps: 1000, samples: 1e9, control: "none", threads: 1, signal: stopper.signal, onProgress };
    return estimate(well({ expectation: "x" }), { ...options, ...more });
  }

  test("does not hold up auto, nor the stopping of native", async () => {
    heldCompiler();
    const result = await runUntil(() => true);
    expect([result.backend, result.samples > 0]).toEqual(["wasm", true]);
    const waited = await runUntil(() => false, { backend: "native", maxTime: 0.2 });
    expect([waited.status, waited.samples]).toEqual(["unconverged", 0]);
  });

  test.runIf(hasCompiler)("takes over in the middle of a job", async () => {
    const { release, hasLibrary } = heldCompiler();
    let reports = 0;
    // Each report follows a chunk, and the first may follow one that was given out before the library was there.
    const result = await runUntil(() => (release(), hasLibrary() && ++reports > 2));
    expect(result.backend).toBe("native");
  });
});
