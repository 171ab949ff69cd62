import { parseProblem, type Problem, type ProblemFile } from "@girsanov/model";
import { compile, complete } from "@girsanov/sde";
import { assert, describe, expect, test } from "vitest";
import type { Built } from "../src/construction.js";
import { lq } from "../src/index.js";
import { summarize, type Summary } from "./sampling.js";

type Ok = Extract<Built, { status: "ok" }>;

/** Independent Brownian motions on [0, 1], unless the file says otherwise. */
function systemOf(N: number, file: Partial<ProblemFile>): Problem {
  const base = { initial: { x: 0 }, dynamics: { dx: "dW" }, horizon: 1, particles: "N" };
  return parseProblem(JSON.stringify({ ...base, ...file, parameters: { N, ...file.parameters } }));
}

function attempt(problem: Problem): Built {
  return complete(lq.build(problem, { key: [1, 0, 0, 0] }));
}

function built(problem: Problem): Ok {
  expect(lq.refusal(problem)).toBeUndefined();
  const result = attempt(problem);
  assert(result.status === "ok", JSON.stringify(result));
  return result;
}

/** The Riccati equations are solved to 1e-11 a step, over at most a few thousand steps. */
function expectLog(problem: Problem, exact: number): void {
  const { prediction } = built(problem);
  expect(prediction).toMatchObject({ source: "lq", rateOnly: false });
  expect(Math.abs(prediction!.log10 * Math.LN10 - exact)).toBeLessThan(1e-8 * Math.max(1, Math.abs(exact)));
}

function sample(problem: Problem, steps: number, samples: number): Summary {
  const simulator = compile(problem, built(problem).control);
  const { log, logWeight } = complete(simulator.samples({ key: [3, 0, 0, 0], samples, steps }));
  return summarize(log.map((value, i) => value + logWeight[i]));
}

/** Four standard errors, from an answer that is exact for the Euler scheme. */
function expectUnbiased({ logMean, relativeSd }: Summary, exact: number, samples: number): void {
  expect(Math.abs(logMean - exact)).toBeLessThan((4 * relativeSd) / Math.sqrt(samples));
}

/** log E exp(−c·X²) for a normal X. */
function logSquare(c: number, mean: number, variance: number): number {
  return -0.5 * Math.log(1 + 2 * c * variance) - (c * mean ** 2) / (1 + 2 * c * variance);
}

describe("Bezemek and Heldman's examples", () => {
  const table1 = (N: number): Problem =>
    systemOf(N, {
      initial: { x: 0.2 },
      dynamics: { dx: "(-x + 2 * mean(x)) * dt + 0.5 * dW" },
      expectation: "exp(-N * mean(x^2))",
    });
  // √N·mean(x) grows at rate 1, and the N − 1 orthogonal directions decay at rate 1.
  const spread = logSquare(1, 0, (1 - Math.exp(-2)) / 8);
  const meanVariance = (Math.exp(2) - 1) / 8;
  const exact = (N: number): number => logSquare(1, 0.2 * Math.E * Math.sqrt(N), meanVariance) + (N - 1) * spread;

  test.each([
    [5, 2.3747e-1],
    [10, 8.2412e-2],
    [30, 1.1954e-3],
    [80, 3.0289e-8],
  ])("Table 1 at N = %i", (N, printed) => {
    expectLog(table1(N), exact(N));
    // The printed column lies up to 0.12% below the closed form.
    expect(Math.abs(exact(N) - Math.log(printed))).toBeLessThan(1.3e-3);
  });

  test("Table 1 for one particle and a million, and its rate", () => {
    for (const N of [1, 1e6]) expectLog(table1(N), exact(N));
    expect(built(table1(5))).toHaveProperty("rate", expect.closeTo(exact(1) - exact(2), 8));
  });

  test("Table 1's error per sample", () => {
    const [steps, samples] = [500, 2000];
    const [up, down] = [1 + 1 / steps, 1 - 1 / steps];
    const variance = (factor: number): number => (0.25 * (factor ** (2 * steps) - 1)) / (factor ** 2 - 1) / steps;
    const euler = logSquare(1, 0.2 * up ** steps * Math.sqrt(5), variance(up)) + 4 * logSquare(1, 0, variance(down));
    const summary = sample(table1(5), steps, samples);
    expectUnbiased(summary, euler, samples);
    // The paper has 0.0346, and 2000 samples measure it to 2%.
    expect(summary.relativeSd).toBeLessThan(0.0346 * 1.08);
  });

  test("Example 3.1 has no variance", () => {
    const problem = systemOf(50, {
      initial: { x: 0.1 },
      dynamics: { dx: "(x - mean(x)) * dt + 0.5 * dW" },
      expectation: "exp(-N * mean(x))",
    });
    expectLog(problem, 1.25);
    const { logMean, relativeSd } = sample(problem, 50, 200);
    // Only rounding is left.
    expect(relativeSd).toBeLessThan(1e-12);
    expect(logMean).toBeCloseTo(1.25, 11);
  });
});

describe("two states, with coefficients in t", () => {
  const N = 3;
  const problem = systemOf(N, {
    initial: { x: "normal(0.3, 0.4)", v: -0.2 },
    dynamics: {
      dx: "(v + t * mean(x' - x)) * dt + 0.3 * dW1",
      dv: "(sin(3 * t) - (1 + t) * x + 0.5 * mean(v)) * dt + 0.4 * t * dW1 + 0.5 * exp(-t) * dW2",
    },
    expectation: "exp(-N * (mean(x^2 + x * v + v^2 / 2 - v) + mean(x) * mean(v) / 2))",
  });

  // The whole system as one Gaussian vector (x₁, v₁, x₂, …), with no use of its symmetry or of a Riccati equation.
  type Rows = number[][];
  const indices = Array.from({ length: 2 * N }, (_, i) => i);
  const whole = (own: Rows, shared: Rows = [[], []]): Rows =>
    indices.map((i) =>
      indices.map((j) => (i >> 1 === j >> 1 ? own[i % 2][j % 2] : 0) + (shared[i % 2][j % 2] ?? 0) / N),
    );
  const dot = (a: number[], b: number[]): number => a.reduce((total, value, i) => total + value * b[i], 0);
  const transpose = (a: Rows): Rows => indices.map((j) => a.map((row) => row[j]));
  const times = (a: Rows, b: Rows): Rows => a.map((row) => transpose(b).map((column) => dot(row, column)));
  // prettier-ignore
  const [drift, noise, start, cost] = [
    (t: number): Rows => whole([[-t, 1], [-1 - t, 0]], [[t, 0], [0, 0.5]]),
    (t: number): Rows => whole([[0.3, 0], [0.4 * t, 0.5 * Math.exp(-t)]]),
    whole([[0.16, 0], [0, 0]]),
    whole([[1, 0.5], [0.5, 0.5]], [[0, 0.25], [0.25, 0]]),
  ];

  function euler(steps: number): number {
    const dt = 1 / steps;
    let mean = indices.map((i): number => (i % 2 ? -0.2 : 0.3));
    let covariance = start;
    for (let step = 0; step < steps; step++) {
      const t = step * dt;
      const move = drift(t).map((row, i) => row.map((value, j) => Number(i === j) + value * dt));
      const added = times(noise(t), transpose(noise(t)));
      mean = move.map((row, i) => dot(row, mean) + (i % 2) * Math.sin(3 * t) * dt);
      covariance = times(times(move, covariance), transpose(move)).map((row, i) =>
        row.map((value, j) => value + added[i][j] * dt),
      );
    }
    // E exp(gᵀξ − ξᵀPξ) = det(I + 2CP)^(−½)·exp(½gᵀ(I + 2CP)⁻¹Cg) for ξ ~ N(0, C), by Gauss–Jordan elimination.
    const slope = cost.map((row, i) => (i % 2) - 2 * dot(row, mean));
    const rows = times(covariance, cost).map((row, i) => [
      ...row.map((value, j) => Number(i === j) + 2 * value),
      dot(covariance[i], slope),
    ]);
    for (const p of indices) {
      for (const i of indices.filter((index) => index !== p)) {
        rows[i] = rows[i].map((value, j) => value - (rows[i][p] / rows[p][p]) * rows[p][j]);
      }
    }
    return indices.reduce(
      (total, i) =>
        total +
        mean[i] * ((i % 2) - dot(cost[i], mean)) +
        0.5 * ((slope[i] * rows[i][2 * N]) / rows[i][i] - Math.log(rows[i][i])),
      0,
    );
  }

  test("the prediction is the Gaussian closed form", () => {
    // Richardson's extrapolation leaves an error of the order of dt⁴, below 1e-9.
    expectLog(problem, (64 * euler(1600) - 56 * euler(800) + 14 * euler(400) - euler(200)) / 21);
  });

  test("the samples are unbiased, with a small variance", () => {
    const summary = sample(problem, 200, 4000);
    expectUnbiased(summary, euler(200), 4000);
    // Plain sampling has more than 1; the step and the per-particle tilt leave about a tenth of that.
    expect(summary.relativeSd).toBeLessThan(0.2);
  });

  test("the control survives JSON", () => {
    const { control } = built(problem);
    expect(JSON.parse(JSON.stringify(control))).toEqual(control);
  });
});

describe("ways to write a problem", () => {
  const N = 6;
  const ofVariance = (N - 1) * logSquare(1, 0, 1);
  test.each([
    ["exp(-N * mean((x - mean(x))^2))", ofVariance],
    ["exp(-N / 2 * mean(mean((x - x')^2)))", ofVariance],
    ["exp(-N * mean(x^2)) * exp(N * mean(x)^2)", ofVariance],
    ["-3 * t * exp(mean(x)^2 - mean(abs(x)^2))^N", Math.log(3) + ofVariance],
    ["exp(-N * mean(mean(x * x'))) / 2", logSquare(1, 0, 1) - Math.LN2],
    ["2^(N * mean(x))", (N * Math.LN2 ** 2) / 2],
    ["exp(-N * mean((x - 1) * (x + 1)))", N + N * logSquare(1, 0, 1)],
  ])("%s", (expectation, exact) => expectLog(systemOf(N, { expectation }), exact));

  test("coefficients that jump", () => {
    const dynamics = { dx: "if(t < 0.3, -x, 0) * dt + if(t < 0.7, 1, 2) * dW" };
    const variance = (1 - Math.exp(-0.6)) / 2 + 0.4 + 1.2;
    expectLog(systemOf(N, { dynamics, expectation: "exp(-N * mean(x^2))" }), N * logSquare(1, 0, variance));
  });

  test("noise on the velocity alone", () => {
    const file = { initial: { x: 1, v: 0 }, dynamics: { dx: "v * dt", dv: "dW" }, expectation: "exp(-N * mean(x^2))" };
    expectLog(systemOf(N, file), N * logSquare(1, 1, 1 / 3));
  });

  test.each([1e-6, 1e6])("states of size %d", (unit) => {
    const file = { parameters: { unit }, initial: { x: "unit" }, dynamics: { dx: "unit * dW" } };
    expectLog(systemOf(N, { ...file, expectation: "exp(-N * mean((x / unit)^2))" }), N * logSquare(1, 1, 1));
  });

  test("a start far from the origin", () => {
    const file = { initial: { x: 1e8 }, expectation: "exp(-N * mean((x - 1e8)^2))" };
    expectLog(systemOf(N, file), N * logSquare(1, 0, 1));
  });

  test("a value that is lost in cancellation is withheld", () => {
    const file = { dynamics: { dx: "1e8 * dt + dW" }, expectation: "exp(-N * mean((x - 1e8)^2))" };
    expect(built(systemOf(N, file)).prediction).toBeUndefined();
  });

  test("a steep observable", () => {
    expectLog(systemOf(N, { expectation: "exp(-1e8 * N * mean(x^2))" }), N * logSquare(1e8, 0, 1));
  });
});

describe("running costs", () => {
  const N = 4;
  /** Cameron and Martin: log E exp(−½∫W²dt). */
  const each = -0.5 * Math.log(Math.cosh(1));
  test.each([
    ["exp(-N / 2 * integral(mean(x^2)))", N * each],
    ["exp(-N / 2 * mean(integral(x^2)))", N * each],
    ["exp(-N / 2 * integral(mean(x)^2))", each],
    ["exp(-N / 2 * mean(integral((x - mean(x))^2)))", (N - 1) * each],
    ["exp(-N / 2 * (integral(mean(x^2)) + mean(x^2)))", -N / 2],
    ["exp(-N * integral(mean(x))^2)", logSquare(1, 0, 1 / 3)],
    ["exp(N * integral(t * mean(x)))", N / 15],
    ["exp(-N / 2 * integral(if(t < 0.5, mean(x^2), 0)))", -0.5 * N * Math.log(Math.cosh(0.5))],
  ])("%s", (expectation, exact) => expectLog(systemOf(N, { expectation }), exact));

  test("the samples are unbiased, with a small variance", () => {
    const [steps, samples] = [100, 2000];
    // Euler's chain has the value exp(log − c·x²) at each step.
    let [log, c] = [0, 0];
    for (let step = 0; step < steps; step++) {
      [log, c] = [log + logSquare(c, 0, 1 / steps), c / (1 + (2 * c) / steps) + 0.5 / steps];
    }
    const summary = sample(systemOf(N, { expectation: "exp(-N / 2 * integral(mean(x^2)))" }), steps, samples);
    expectUnbiased(summary, N * log, samples);
    // To first order it is √(N·dt·∫tanh²/2) = 0.069.
    expect(summary.relativeSd).toBeLessThan(0.08);
  });
});

describe("Gaussian starts", () => {
  const samples = 4000;

  test("a linear observable has no variance, with a draw shared by two states", () => {
    const problem = systemOf(20, {
      parameters: { a: "normal(1, 2)" },
      initial: { x: "a", y: "normal(a, 1)" },
      dynamics: { dx: "dW", dy: "0 * dt" },
      expectation: "exp(-N * mean(x + y))",
    });
    expectLog(problem, 20 * (-2 + (16 + 1 + 1) / 2));
    // Only the rounding of logarithms of some hundreds is left.
    expect(sample(problem, 4, 100).relativeSd).toBeLessThan(1e-10);
  });

  test.each([
    // A mixture of offsets leaves the noise of the time step, about 0.1.
    ["a narrow spread", "exp(-N * mean((x - mean(x))^2))", 49 * logSquare(1, 0, 1.01), 0.3],
    // The mean's precision is r = 2.96 times the spread's, which leaves √(r/√(2r − 1) − 1) = 0.58.
    ["a narrow mean", "exp(-N * mean(x)^2)", logSquare(1, 0.5 * Math.sqrt(50), 1.01), 0.65],
    ["a wide mean", "exp(0.4 * N * mean(x)^2)", logSquare(-0.4, 0.5 * Math.sqrt(50), 1.01), 0.3],
  ])("%s", (_, expectation, exact, relativeSd) => {
    const problem = systemOf(50, { initial: { x: "normal(0.5, 1)" }, dynamics: { dx: "0.1 * dW" }, expectation });
    expectLog(problem, exact);
    const summary = sample(problem, 8, samples);
    expectUnbiased(summary, exact, samples);
    expect(summary.relativeSd).toBeLessThan(relativeSd);
  });

  test("two correlated draws, mixed in both directions", () => {
    const problem = systemOf(30, {
      parameters: { a: "normal(0, 1)", b: "normal(0, 1)" },
      initial: { x: "a + b", y: "a - b" },
      dynamics: { dx: "0 * dt", dy: "0.1 * dW" },
      expectation: "exp(-N * mean((x - mean(x))^2 + (y - mean(y))^2 / 2 + x))",
    });
    const exact = 29 * (logSquare(1, 0, 2) + logSquare(0.5, 0, 2.01)) + 30;
    expectLog(problem, exact);
    const summary = sample(problem, 2, samples);
    expectUnbiased(summary, exact, samples);
    // Independent draws would leave thousands.
    expect(summary.relativeSd).toBeLessThan(0.3);
  });
});

describe("infinite expectations", () => {
  test.each<[string, Partial<ProblemFile>, RegExp]>([
    ["in the mean", { expectation: "exp(N * mean(x)^2)" }, /expectation is infinite.*mean blows up at t = 0.5,/],
    ["in the spread", { expectation: "exp(N * mean((x - mean(x))^2))" }, /expectation is infinite.*spread/],
    ["in a running cost", { expectation: "exp(2 * N * integral(mean(x^2)))" }, /expectation is infinite/],
    ["by the start", { initial: { x: "normal(0, 2)" }, expectation: "exp(N * mean(x^2) / 4)" }, /is infinite.*start/],
    ["just at the horizon", { expectation: "exp(N * mean(x^2) / 2)" }, /infinite/],
    ["just at the horizon, in a cost", { expectation: "exp(N * pi^2 / 8 * integral(mean(x^2)))" }, /infinite/],
    ["just by the start", { initial: { x: "normal(0, 1)" }, expectation: "exp(N * mean(x^2) / 4)" }, /infinite/],
  ])("%s", (_, file, message) => {
    const result = attempt(systemOf(5, file));
    assert(result.status === "failed", JSON.stringify(result).slice(-200));
    expect(result.message).toMatch(message);
  });

  test("a finite one close by is served", () => {
    expectLog(systemOf(5, { expectation: "exp(0.49 * N * mean(x^2))" }), 5 * logSquare(-0.49, 0, 1));
  });

  test("a coefficient's singularity is not taken for proof", () => {
    const file = { dynamics: { dx: "x / abs(t - 0.37)^0.9 * dt" }, expectation: "exp(N * mean(x^2))" };
    expect(JSON.stringify(attempt(systemOf(5, file)))).not.toMatch(/is infinite/);
  });

  test("a lone particle has no spread to blow up", () => {
    expectLog(systemOf(1, { expectation: "exp(mean(x^2) - mean(x)^2 + mean(x))" }), 0.5);
  });
});

describe("refusals", () => {
  test.each<[Partial<ProblemFile>, RegExp]>([
    [{ particles: undefined, expectation: "exp(-x^2)" }, /finite system/],
    [{ expectation: undefined, probability: "mean(x) > 1" }, /probability/],
    [{ dynamics: { dx: "(x - x^3) * dt + dW" } }, /drift of `x`/],
    [{ dynamics: { dx: "x * mean(x) * dt + dW" } }, /drift of `x`/],
    [{ dynamics: { dx: "mean(x^2) * dt + dW" } }, /drift of `x`/],
    [{ dynamics: { dx: "mean(sin(x' - x)) * dt + dW" } }, /drift of `x`/],
    [{ dynamics: { dx: "if(x > 0, x, 0) * dt + dW" } }, /drift of `x`/],
    [{ dynamics: { dx: "x * dW" } }, /noise of `x`/],
    [{ dynamics: { dx: "(1 + mean(x)) * dW" } }, /noise of `x`/],
    [{ initial: { x: "uniform(0, 1)" } }, /start of `x`/],
    [{ initial: { x: "lognormal(0, 1)" } }, /start of `x`/],
    [{ parameters: { nu: "normal(0, 1)" }, dynamics: { dx: "nu * dt + dW" } }, /random parameter `nu`/],
    [{ expectation: "mean(x^2)" }, /logarithm/],
    [{ expectation: "mean(exp(-x^2))" }, /logarithm/],
    [{ expectation: "exp(-N * mean(x^2)^2)" }, /logarithm/],
    [{ expectation: "exp(-N * abs(mean(x)))" }, /logarithm/],
    [{ expectation: "1 + exp(-N * mean(x^2))" }, /logarithm/],
    [{ expectation: "sign(mean(x)) * exp(mean(x))" }, /logarithm/],
    [{ expectation: "0 * exp(mean(x))" }, /zero/],
    [{ expectation: "exp(-x^2)" }, /first particle/],
    [{ expectation: "exp(-mean((x - x')^2))" }, /first particle/],
    [{ expectation: "exp(-integral(x^2))" }, /first particle/],
    [{ expectation: "exp(-integral(mean(x^4)))" }, /`integral`/],
    [{ expectation: "exp(-integral(mean(x^2))^2)" }, /not linear in the running cost/],
    [{ expectation: "exp(-count(x > 1))" }, /`count`/],
    [{ expectation: "exp(-mean(ever(x > 1)))" }, /`ever`/],
    [{ initial: { x: "index()" } }, /`index\(\)`/],
    [{ dynamics: { dx: "dW + dW0" }, common: ["dW0"] }, /`common`/],
  ])("%j", (file, reason) => {
    const problem = systemOf(5, { expectation: "exp(-N * mean(x^2))", ...file });
    expect(lq.refusal(problem)).toMatch(reason);
    expect(attempt(problem).status).toBe("failed");
  });
});
