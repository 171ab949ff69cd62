import { describe, expect, test } from "vitest";
import { controlFileOf, estimate, plan } from "../src/index.js";
import { expectConverged, log10Tail, missOf } from "./problems.js";

const seed = 1;
const plane = (fields) => ({ initial: { x: 0, y: 0 }, dynamics: { dx: "dW1", dy: "dW2" }, horizon: 1, ...fields });
const pinned = (expectation, drift = "mean(sin(x' - x)) - sin(x)") => ({
  initial: { x: 0 },
  dynamics: { dx: `(${drift}) * dt + 0.3 * dW` },
  horizon: 1,
  expectation,
});

describe("auto reaches rare events of two states", () => {
  test.each([
    ["two routes", { probability: "x > 5 or y < -5" }, Math.log10(2) + log10Tail(5)],
    ["a corner", { probability: "x > 3 and y > 3" }, 2 * log10Tail(3)],
    ["a circle of routes", { probability: "x^2 + y^2 > 25" }, -12.5 / Math.LN10],
    [
      "odd scales",
      {
        initial: { x: 0, y: 1e7 },
        dynamics: { dx: "1e-6 * dW1", dy: "1e6 * dW2" },
        probability: "1e6 * x + (y - 1e7) / 1e6 > sqrt(50)",
      },
      log10Tail(5),
    ],
    ["random starts", { initial: { x: "normal(0, 1)", y: "normal(0, 1)" }, probability: "x + y > 12" }, log10Tail(6)],
    ["an expectation", { expectation: "exp(6 * x - y^2)" }, Math.log10(Math.exp(18) / Math.sqrt(3))],
  ])("%s", async (_, fields, log10) => {
    const result = await estimate(plane(fields), { seed });
    expectConverged(result, log10);
    expect(result.control).toMatch(/^instanton/);
    expect(result.routes.reduce((sum, { share }) => sum + share, 0)).toBeCloseTo(1, 12);
  });

  const tail = (z) => 10 ** log10Tail(z);
  test.each([
    [
      "a condition in the drift",
      {
        parameters: { nu: "normal(0, 1)" },
        dynamics: { dx: "dW1 + if(nu > 3.5, 10, 0) * dt", dy: "dW2" },
        probability: "x + y > 7",
      },
      tail(3.5) * tail(-3 / Math.SQRT2) + tail(7 / Math.SQRT2),
    ],
    [
      "a window of starts",
      {
        initial: { x: 0, y: "normal(0, 1)" },
        dynamics: { dx: "dW + if(4 < y < 4.5, 10, 0) * dt", dy: "0 * dt" },
        probability: "x > 6",
      },
      (tail(4) - tail(4.5)) * tail(-4),
    ],
    // By quadrature over y.
    ["a narrow bump", { probability: "x + 8 * exp(-50 * (y - 3.5)^2) > 5" }, 1.72e-4],
  ])("a route hidden by %s", async (_, fields, exact) => {
    expectConverged(await estimate(plane(fields), { seed, tol: 0.1 }), Math.log10(exact));
  });

  test("a feedback of low rank serves many states", async () => {
    const sites = Array.from({ length: 30 }, (_, i) => `x${i}`);
    const problem = {
      initial: Object.fromEntries(sites.map((name) => [name, 0])),
      dynamics: Object.fromEntries(sites.map((name, i) => [`d${name}`, `dW${i + 1}`])),
      horizon: 1,
      probability: `${sites.join(" + ")} > 10 * sqrt(30)`,
    };
    const result = await estimate(problem, { seed, control: "instanton-2", steps: 64 });
    expectConverged(result, log10Tail(10));
    expect(result.relativeSd).toBeLessThan(2.5); // with no feedback it is 3.4
  });

  test("with no instanton it says why, and samples plainly", async () => {
    const result = await estimate(plane({ probability: "x^2 < -1" }), { seed, samples: 500 });
    expect(result).toMatchObject({ status: "unreliable", control: "none" });
    expect(result.choices.join()).toMatch(/may be impossible/);
  });

  test("a saved control gives the same digits when passed back", async () => {
    const [problem, options] = [plane({ probability: "abs(x + y) > 6" }), { seed, steps: 8, samples: 2000 }];
    const saved = JSON.parse(
      JSON.stringify(controlFileOf(await plan(problem, { ...options, control: "instanton-2" }))),
    );
    const [built, given] = await Promise.all(
      ["instanton-2", saved.control].map((control) => estimate(problem, { ...options, control })),
    );
    expect(saved.instantons).toHaveLength(2);
    expect(given.estimate).toBe(built.estimate);
  });
});

describe("the complete measure change", () => {
  const options = { seed, method: "complete", dt: 0.02, lawParticles: 4000, samples: 32 };

  test("finds the Euler value of dos Reis, Smith and Tankov's Table 5.1, with the law's noise in its error", async () => {
    const result = await estimate(pinned("0.5 * exp(10 * x)"), options);
    expect(result).toMatchObject({
      status: "completed",
      method: "complete",
      control: "instanton",
      samples: 32,
      warnings: [],
    });
    expect(missOf(result, Math.log10(1.5794377))).toBeLessThan(2 * result.relativeError);
    expect(result.errors.sampling).toBeGreaterThan((5 * result.relativeSd) / Math.sqrt(32 * 4000));
    expect(result.relativeError).toBeLessThan(0.03);
  });

  test("reports the collapse of their Table 5.2", async () => {
    const result = await estimate(pinned("(tanh(15 * (x - 1)) + 1) / 2"), options);
    expect(result.status).toBe("unreliable");
    expect(result.warnings[0]).toMatchObject({ code: "law-collapsed", message: expect.stringMatching(/double-loop/) });
  });

  test("runs to a tolerance, with a mixture, a tilt and a kernel that does not separate", async () => {
    const problem = plane({
      initial: { x: 1, y: "normal(0, 0.5)" },
      dynamics: { dx: "mean(abs(y - y')) * dt", dy: "0.5 * dW" },
      expectation: "x * cosh(2.5 * y)",
    });
    const [complete, decoupled] = await Promise.all(
      ["complete", "double-loop"].map((method) => estimate(problem, { seed, method, steps: 4, control: "instanton" })),
    );
    expect(complete.routes.length).toBeGreaterThan(1);
    expect(complete.status).toBe("converged");
    expect(missOf(complete, decoupled.log10)).toBeLessThan(
      2 * Math.hypot(complete.relativeError, decoupled.relativeError),
    );
  });
});
