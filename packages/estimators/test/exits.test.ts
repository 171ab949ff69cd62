import { describe, expect, test } from "vitest";
import { estimate, InputError } from "../src/index.js";
import { log10Tail } from "./problems.js";

const one = (x, dx, fields) => ({ initial: { x }, dynamics: { dx }, ...fields });
const run = (problem, options = {}) => estimate(problem, { tol: 0.2, seed: 1, backend: "wasm", ...options });

/** Within twice its own error, which is about four standard errors. */
function expectHolds(result, truth) {
  expect(result).toMatchObject({ status: "converged", method: "ensemble" });
  expect(Math.abs(truth / result.estimate - 1)).toBeLessThan(2 * result.relativeError);
}

/** E∫f dt until an Ornstein–Uhlenbeck process of unit variance goes from 0 to a level, by its scale and speed measures. */
function untilLevel(level, f = () => 1) {
  const step = 1e-3;
  let [below, total] = [0, 0];
  for (let x = -9 + step / 2; x < level; x += step) {
    const mass = f(x) * Math.exp(-(x * x) / 2) * step;
    if (x > 0) total += Math.exp((x * x) / 2) * (below + mass / 2) * step;
    below += mass;
  }
  return total;
}
const OU = "-x * dt + sqrt(2) * dW";
const well = (question) => one(0, OU, { until: "x > 5", ...question });
const MEAN = untilLevel(5);

describe("a question at a stopping time has its known answer", () => {
  test.each([
    ["a second moment", well({ expectation: "t^2" }), 2 * MEAN ** 2],
    ["an integral", well({ expectation: "integral(x^2)" }), untilLevel(5, (x) => x * x)],
    ["a time that is cut at a far horizon", well({ horizon: 1e5, expectation: "t" }), MEAN * -Math.expm1(-1e5 / MEAN)],
    [
      "a chance of lasting",
      one(0, "dW", { until: "abs(x) > 1", probability: "t > 20" }),
      (4 / Math.PI) * Math.exp(-2.5 * Math.PI ** 2),
    ],
    ["ruin", one(12, "dt + dW", { until: "x < 0", probability: "x < 0" }), Math.exp(-24)],
    [
      "a payoff that is 0 at the likely end",
      one(0.1, "-20 * dt + dW", { until: "x < 0 or x > 1", expectation: "x" }),
      Math.expm1(4) / Math.expm1(40),
    ],
    [
      "a discount on paths that may never stop",
      one(0, "-dt + dW", { until: "x > 3", expectation: "exp(-1.5 * t)" }),
      Math.exp(-9),
    ],
    ["a moving boundary", one(0, "dW", { until: "x > 3 + 1.5 * t", probability: "x > 3" }), Math.exp(-9)],
    [
      "a knock-out at a near horizon",
      one(0, "dW", { until: "x < -1", horizon: 1, probability: "x > 4" }),
      10 ** log10Tail(4) - 10 ** log10Tail(6),
    ],
    [
      "a level before the stop",
      one(0, "-dt + dW", { until: "x < -1", probability: "ever(x > 4)" }),
      -Math.expm1(-2) / (Math.exp(8) - Math.exp(-2)),
    ],
    [
      "a place on a circle",
      { initial: { x: 0, y: 0 }, dynamics: { dx: "dW1", dy: "dW2" }, until: "x^2 + y^2 > 1", probability: "y > 0.99" },
      Math.acos(0.99) / Math.PI,
    ],
    [
      "a state that the stop does not read",
      { ...well({ expectation: "t" }), initial: { x: 0, y: 0 }, dynamics: { dx: OU, dy: "dW2" } },
      MEAN,
    ],
    [
      "a population's mean",
      one(0, "-mean(x) * dt + 2 * (mean(x) - x) * dt + sqrt(8) * dW", {
        particles: 4,
        until: "mean(x) > 5",
        expectation: "t",
      }),
      MEAN,
    ],
    [
      "the first of a population",
      one(0, OU, { particles: 3, until: "count(ever(x > 5)) >= 1", expectation: "t" }),
      MEAN / 3,
    ],
    [
      "a particle in the limit",
      one(1, "(mean(x) / 2 - x) * dt + sqrt(2) * dW", { until: "x > 5", expectation: "t" }),
      MEAN,
    ],
    [
      "a stop at the end of a warm-up",
      one(0, OU, { warmup: 6, until: "x > 4", probability: "t < 1e-9" }),
      10 ** log10Tail(4),
    ],
    ["survivors that count at a far horizon", well({ horizon: 1e5, probability: "x < 0" }), Math.exp(-1e5 / MEAN) / 2],
    [
      "a boundary spelt two ways",
      one(1, "x / 2 * dt + x * dW", { until: "abs(log(x)) > 1", probability: "ever(x > exp(1))" }),
      0.5,
    ],
    [
      "a window of time",
      well({ probability: "abs(t - 1e5) < 5e3" }),
      Math.exp(-0.95e5 / MEAN) - Math.exp(-1.05e5 / MEAN),
    ],
    [
      "an `ever` of paths that may never stop",
      one(0, "-dt + dW", { until: "x > 1", probability: "ever(x < -0.5)" }),
      (Math.exp(-2) * -Math.expm1(-2) * Math.exp(-1)) / -Math.expm1(-3),
    ],
    [
      "survivors that count at the horizon",
      {
        initial: { x: 2, y: 0 },
        dynamics: { dx: "dt + dW1", dy: "dW2" },
        until: "x < 0",
        horizon: 100,
        probability: "y > 10",
      },
      -Math.expm1(-4) * 10 ** log10Tail(1),
    ],
    [
      "`ever` after a warm-up, by a far horizon",
      one(4, OU, { warmup: 20, horizon: 1e4, probability: "ever(x > 5)" }),
      -Math.expm1(-1e4 / MEAN),
    ],
  ])("%s", async (_, problem, truth) => {
    expectHolds(await run(problem), truth);
  });

  test("a mean time comes with its rate, and is audited by the stationary equations", async () => {
    const result = await run(well({ expectation: "t" }));
    expectHolds(result, MEAN);
    expect(result.exitRate.estimate * result.estimate).toBeCloseTo(1, 3);
    expect(result.audit.verdict).toBe("passed");
  });

  test("a score is found where the boundary is askew of the way out", async () => {
    // u = (x + y + z)/√3 is in a double well, and the other directions relax. The truth is a double quadrature.
    const pull = "(3 * u - u^3) / sqrt(3)";
    const dynamics = Object.fromEntries(
      ["x", "y", "z"].map((name, k) => [`d${name}`, `(${pull} - 2 * ${name}) * dt + 0.25 * dW${k + 1}`]),
    );
    const initial = { x: -0.577, y: -0.577, z: -0.577 };
    const problem = {
      definitions: { u: "(x + y + z) / sqrt(3)" },
      initial,
      dynamics,
      until: "x > 0.5",
      expectation: "t",
    };
    expectHolds(await run(problem), 1.3999e4);
  });

  test("a fixed step and fixed replicas are run as they are", async () => {
    const result = await run(one(0, "dW", { until: "abs(x) > 1", expectation: "t" }), { dt: 0.125, samples: 12 });
    expect(result).toMatchObject({
      status: "completed",
      scheme: "euler",
      samples: 12,
      errors: { step: expect.anything() },
    });
    expect(result.diagnostics.fixedGrid).toBe(true);
    expect(Math.abs(1 / result.estimate - 1)).toBeLessThan(2 * result.relativeError);
  });
});

test.each([
  ["never-stops", one(0, "-0.25 * dt + dW", { until: "x > 1", expectation: "t" })],
  ["never-stops", one(0, "dW", { until: "x > 1", expectation: "t" })],
  ["slow-trap", one(0.95, "(x - x^3 - 0.1) * dt + 0.17 * dW", { until: "x > 1.35", expectation: "t" })],
  [
    "unsettled",
    {
      ...well({ expectation: "t" }),
      initial: { x: 0, y: 0 },
      dynamics: { dx: `y * dt + ${OU}`, dy: "-1e-5 * y * dt + 0.004 * dW2" },
    },
  ],
  ["slow-trap", one(-1, "(x - x^3 - 0.15 * mean(x)) * dt + 0.2 * dW", { until: "x > 0.9", expectation: "t" })],
  ["unsettled", one(1, "dt + dW", { until: "x < 0", horizon: 1e9, probability: "x < 0 or x > 1e6" })],
  [
    "bias-unresolved",
    one(0.04, "(0.05 - x) * dt + 0.3 * sqrt(max(x, 0)) * dW", { until: "x <= 0", horizon: 1, probability: "t < 1" }),
  ],
  ["bias-unresolved", one(1, "1 / x * dt + dW", { until: "x <= 0", horizon: 1, probability: "t < 1" })],
  ["infinite", well({ expectation: "exp(t / 1000)" })],
  ["diverged", one(1, "-dt + sqrt(x) * dW + log(x) * dt", { until: "x < -1", expectation: "t" })],
])("there is no number, and the warning is %s", async (code, problem) => {
  const { status, warnings } = await run(problem);
  expect({ status, code: warnings[0].code }).toEqual({ status: "unreliable", code });
});

test("an answer of zero asks for an absolute tolerance, with which it converges", async () => {
  const problem = one(0, "dW", { until: "abs(x) > 1", expectation: "x" });
  expect((await run(problem)).warnings[0].code).toBe("near-zero");
  const { status, estimate } = await run(problem, { absTol: 0.02 });
  expect(status).toBe("converged");
  expect(Math.abs(estimate)).toBeLessThan(0.04);
});

test.each([
  [well({ expectation: "t" }), { steps: 100 }, /give --dt instead/],
  [well({ expectation: "t" }), { method: "splitting" }, /use ensemble or auto/],
  [well({ expectation: "t" }), { control: "pde" }, /leave out --control/],
  [well({ expectation: "t" }), { scheme: "extrapolated" }, /use one of euler/],
  [well({ expectation: "t" }), { samples: 1 }, /at least 2/],
  [one(0, OU, { horizon: 1, probability: "x > 1" }), { method: "ensemble" }, /use auto/],
])("options that cannot serve are refused with a cure: %#", async (problem, options, cure) => {
  await expect(run(problem, options)).rejects.toThrow(InputError);
  await expect(run(problem, options)).rejects.toThrow(cure);
});
