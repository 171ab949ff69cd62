import { describe, expect, test } from "vitest";
import { estimate } from "../src/index.js";
import { brownian, expectConverged, kuramoto, KURAMOTO_LOG10, log10Tail } from "./problems.js";
import { chiSquareTail, nonlinearProblem, normalTail } from "./random-nonlinear.js";

const seeded = { seed: 1, backend: "wasm" };
const codesOf = ({ warnings }) => warnings.map(({ code }) => code);
const bothSides = brownian({ probability: "abs(x) > 4" });
const walk = {
  states: 1,
  noises: 1,
  horizon: 1,
  initial: () => undefined,
  drift: () => undefined,
  diffusion: (out) => (out[0] = 1),
};

test("a sound control passes, with the digits that it has unaudited", async () => {
  const [audited, plain] = await Promise.all(["auto", "off"].map((audit) => estimate(kuramoto, { ...seeded, audit })));
  expectConverged(audited, KURAMOTO_LOG10);
  expect([audited.audit.verdict, plain.audit.verdict]).toEqual(["passed", "skipped"]);
  expect([audited.interval, audited.work - audited.audit.work]).toEqual([plain.interval, plain.work]);
  // Its own estimate has a relative standard deviation of about 0.3.
  expect(Math.abs(audited.audit.log10 - KURAMOTO_LOG10)).toBeLessThan(0.5);
});

describe.each([
  ["control", { ...bothSides, control: { dW: 4 } }, {}],
  ["guide", { ...bothSides, guide: "4 * x" }, {}],
  ["control of a system", brownian({ probability: "abs(mean(x)) > 2" }, { particles: 4, control: { dW: 2 } }), {}],
  [
    "control of functions",
    { ...walk, observable: ({ x }) => Math.abs(x[0]) > 4 },
    { control: { shift: (out) => (out[0] = 4) } },
  ],
  [
    "tilt of functions",
    { ...walk, draws: 1, initial: (out, [z]) => (out[0] = 100 * z), observable: ({ x }) => Math.abs(x[0]) > 400 },
    { control: { shift: () => undefined, tilt: (draws) => 4 * (draws[0] += 4) - 8 } },
  ],
])("a user's one-sided %s", (_, problem, options) => {
  test("is judged, and not replaced", async () => {
    const result = await estimate(problem, { ...seeded, ...options, steps: 4 });
    expect(result).toMatchObject({ status: "unreliable", method: "single", audit: { verdict: "failed" } });
    expect(codesOf(result)).toContain("audit-failed");
    // The run has one side, within its 5%. The other is as large, and the audit knows that to a factor of a few.
    expect(result.log10).toBeCloseTo(log10Tail(4), 1);
    expect(Math.abs(Math.log10(result.audit.missed))).toBeLessThan(0.6);
  });
});

test("the cure that it prints gives the whole answer", async () => {
  const result = await estimate(
    { ...bothSides, control: { dW: 4 } },
    { ...seeded, steps: 4, tol: 0.1, method: "splitting" },
  );
  expectConverged(result, log10Tail(4) + Math.log10(2));
});

test("a part that plain sampling of functions misses is mended", async () => {
  // E[1 + 3e4·1(W > 4)] is about 2, and a few thousand samples see only the 1.
  const model = {
    ...walk,
    observable: ({ x }) => 1 + 0.1 * Math.sin(x[0]) + 3e4 * Number(x[0] > 4),
    score: ({ x }) => x[0],
  };
  const [mended, unaudited] = await Promise.all(
    ["auto", "off"].map((audit) => estimate(model, { ...seeded, steps: 1, tol: 0.15, audit })),
  );
  expect(unaudited.estimate).toBeCloseTo(1, 1);
  expectConverged(mended, Math.log10(1 + 3e4 * normalTail(4)));
  expect(mended).toMatchObject({ method: "splitting", audit: { verdict: "mended" } });
});

test("a sphere behind a large prefactor is counted", async () => {
  const ys = Array.from({ length: 12 }, (_, i) => `y${i + 1}`);
  const problem = {
    initial: Object.fromEntries(["x", ...ys].map((name) => [name, 0])),
    dynamics: Object.fromEntries(["x", ...ys].map((name, i) => [`d${name}`, `dW${i}`])),
    horizon: 1,
    probability: `x > 4.5 or ${ys.map((y) => `${y}^2`).join(" + ")} > 50`,
  };
  const truth = 1 - (1 - normalTail(4.5)) * (1 - chiSquareTail(12, 50));
  expectConverged(await estimate(problem, { ...seeded, steps: 8, tol: 0.1 }), Math.log10(truth));
});

test("a hidden well that the instanton misses gets a fitted control", async () => {
  const { problem, log10 } = nonlinearProblem(46);
  const result = await estimate(problem, { ...seeded, seed: 46 });
  expectConverged(result, log10);
  expect(result.control).toBe("fitted");
});

test("an event that no control reaches is served by splitting", async () => {
  const model = { ...walk, observable: ({ x }) => x[0] > 4.5, score: ({ x }) => x[0] };
  const result = await estimate(model, { ...seeded, steps: 1, tol: 0.4 });
  expectConverged(result, log10Tail(4.5));
  expect(result.method).toBe("splitting");
});

test("an infinite expectation is rejected", async () => {
  // Dothan's bank account: infinite, by Hogan and Weintraub (1993).
  const problem = {
    initial: { r: 0.05 },
    dynamics: { dr: "0.3 * r * dW" },
    horizon: 5,
    expectation: "exp(integral(r))",
  };
  const result = await estimate(problem, seeded);
  expect(result.status).toBe("unreliable");
  expect(codesOf(result)).toContain("infinite");
});

test("a blow-up that the control steers clear of is rejected", async () => {
  const result = await estimate(
    brownian({ probability: "x < -1" }, { dynamics: { dx: "x^2 * dt + dW" }, horizon: 3 }),
    seeded,
  );
  expect(result).toMatchObject({ status: "unreliable", audit: { verdict: "failed" } });
  expect(result.warnings[0].message).toMatch(/no control.*blow/s);
});

test.each([
  ["a fixed grid and samples", "x > 4", { steps: 4, samples: 500 }, /both fixed/],
  ["an event beyond its reach", "x > 40", {}, /beyond/],
])("it says why it skips %s", async (_, probability, options, reason) => {
  const { audit } = await estimate(brownian({ probability }), { ...seeded, ...options });
  expect(audit).toMatchObject({ verdict: "skipped", reason: expect.stringMatching(reason) });
});

test("--audit on checks a fixed run too", async () => {
  const result = await estimate(
    { ...bothSides, control: { dW: 4 } },
    { ...seeded, steps: 4, samples: 2000, audit: "on" },
  );
  expect(result).toMatchObject({ status: "unreliable", samples: 2000, audit: { verdict: "failed" } });
});

test("a regime that a rare parameter switches on is found", async () => {
  // The control serves P(W₁ + W₂ > 7) = 3.7e-7 alone, and the regime has the chance Φ(−3.5) = 2.3e-4.
  const problem = {
    parameters: { nu: "normal(0, 1)" },
    initial: { x: 0, y: 0 },
    dynamics: { dx: "if(nu > 3.5, 10, 0) * dt + dW1", dy: "dW2" },
    horizon: 1,
    probability: "x + y > 7",
    control: { dW1: 3.5, dW2: 3.5 },
  };
  const result = await estimate(problem, { seed: 1, threads: 1, tol: 0.2 });
  expect([result.status, result.audit.verdict]).toEqual(["unreliable", "failed"]);
});
