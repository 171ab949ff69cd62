import { parseProblem } from "@girsanov/model";
import { logNormalCdf, streamKey } from "@girsanov/rng";
import { compile, complete } from "@girsanov/sde";
import { describe, expect, test } from "vitest";
import { instanton, instanton2, instantonWeights } from "../src/index.js";

const key = streamKey(1);
const build = (construction, file, options = {}) =>
  complete(construction.build(parseProblem(file), { key, ...options }));
const expectDigits = (value, exact, digits) => expect(Math.abs(value / exact - 1)).toBeLessThan(10 ** -digits);
const plane = (question) => ({ initial: { x: 0, y: 0 }, dynamics: { dx: "dW1", dy: "dW2" }, horizon: 1, ...question });
const log10Tail = (z) => logNormalCdf(-z) / Math.LN10;

/** Ferré (2021), section 4.4. */
const smallNoise = (eps) => ({
  initial: { x: -1 },
  dynamics: { dx: `-x * dt + sqrt(${eps}) * dW` },
  horizon: 5,
  expectation: `exp(-(x - 2)^4 / (4 * ${eps}))`,
});
/** dos Reis, Smith and Tankov, Table 5.1. */
const pinned = (drift = "mean(sin(x' - x)) - sin(x)") => ({
  initial: { x: 0 },
  dynamics: { dx: `(${drift}) * dt + 0.3 * dW` },
  horizon: 1,
  expectation: "0.5 * exp(10 * x)",
});

/** log ρ, the log of the second moment over the squared mean. */
function logRho(logs) {
  const top = logs.reduce((a, b) => Math.max(a, b));
  const moment = (power) => logs.reduce((sum, log) => sum + Math.exp(power * (log - top)), 0) / logs.length;
  return Math.log(moment(2) / moment(1) ** 2);
}

describe("Ferré's example", () => {
  test.each([0.01, 1e-4])("has his instanton and Riccati values at ε = %d", (eps) => {
    const [{ path, momentum, endHessian }] = build(instanton2, smallNoise(eps), { tolerance: 1e-8 }).instantons;
    expectDigits(path[0].at(-1), 0.81829881, 7);
    expectDigits(momentum[0].at(-1), 1.6501484 / eps, 7);
    expectDigits(endHessian[0], -4.1892531 / eps, 7);
  });

  /** log E[G^power] by quadrature against the Gaussian law of X(5). */
  function logMoment(eps, power) {
    const [mean, variance] = [-Math.exp(-5), (eps * (1 - Math.exp(-10))) / 2];
    const terms = Array.from({ length: 40_000 }, (_, i) => -1 + i / 1e4).map(
      (x) => (-power * (x - 2) ** 4) / (4 * eps) - (x - mean) ** 2 / (2 * variance),
    );
    const top = terms.reduce((a, b) => Math.max(a, b));
    return (
      top +
      Math.log(terms.reduce((sum, term) => sum + Math.exp(term - top), 0) / 1e4 / Math.sqrt(2 * Math.PI * variance))
    );
  }

  test("is predicted by eq. (31), to its O(ε)", () => {
    expect(
      Math.abs(build(instanton2, smallNoise(0.001)).prediction.log10 * Math.LN10 - logMoment(0.001, 1)),
    ).toBeLessThan(0.001);
  });

  test("ε·log ρ falls like ε⁰, ε¹ and ε²", () => {
    const sampled = (construction) => (eps) => {
      const simulator = compile(parseProblem(smallNoise(eps)), build(construction, smallNoise(eps)).control);
      // The grid's own variance is O(dt), so the step shrinks with ε.
      const { log, logWeight } = complete(simulator.samples({ key, samples: 8000, steps: 20 / eps }));
      return logRho(log.map((size, i) => size + logWeight[i]));
    };
    const slope = (logRhoAt) => Math.log((0.04 * logRhoAt(0.04)) / (0.005 * logRhoAt(0.005))) / Math.log(8);
    // The next order in ε moves a slope by a few hundredths, and 8,000 samples by about as much.
    [(eps) => logMoment(eps, 2) - 2 * logMoment(eps, 1), sampled(instanton), sampled(instanton2)].forEach(
      (logRhoAt, order) => {
        expect(Math.abs(slope(logRhoAt) - order)).toBeLessThan(0.1);
      },
    );
  });

  test.each([1, 2])("his two weights agree as the step shrinks, at order %d", (order) => {
    const file = {
      ...smallNoise(0.1),
      initial: { x: "normal(-1, 0.2)" },
      dynamics: { dx: "-sin(x) * dt + sqrt(0.1) * dW" },
      horizon: 1,
    };
    const [coarse, fine] = [50, 800].map((steps) => {
      const { girsanov, hamiltonJacobi } = complete(
        instantonWeights(parseProblem(file), { key, order, samples: 100, steps }),
      );
      return Math.hypot(...girsanov.map((log, i) => log - hamiltonJacobi[i])) / 10;
    });
    // The gap is O(√dt) or less, so a sixteenth of the step leaves at most a quarter; 100 samples blur that by a fifth.
    expect(fine).toBeLessThan(0.3 * coarse);
    expect(fine).toBeLessThan(0.05);
  });
});

describe("the Pontryagin systems of dos Reis, Smith and Tankov", () => {
  /** E cos X(t) as a polynomial: the Taylor series of the limit's Fourier moments cₖ = E cos kX, with E sin kX = 0. */
  function meanCosine() {
    const [MODES, PIECES, TERMS] = [40, 20, 30];
    let start = new Array(MODES + 2).fill(1);
    const pieces = Array.from({ length: PIECES }, () => {
      const series = [start];
      for (let n = 0; n < TERMS; n++) {
        const pull = (k) =>
          series.reduce(
            (sum, c, m) => sum + (Number(m === 0) + c[1]) * (series[n - m][k - 1] - series[n - m][k + 1]),
            0,
          );
        series.push(
          start.map((_, k) =>
            k === 0 || k > MODES ? 0 : ((k / 2) * pull(k) - 0.045 * k * k * series[n][k]) / (n + 1),
          ),
        );
      }
      start = start.map((_, k) => series.reduceRight((sum, c) => sum / PIECES + c[k], 0));
      return series.slice(0, 9).map((c) => c[1]);
    });
    const horner = (terms, i) => terms.reduceRight((inner, term) => `(${term} + (t - ${i / PIECES}) * ${inner})`, "0");
    return pieces.map(horner).reduceRight((later, piece, i) => `if(t < ${(i + 1) / PIECES}, ${piece}, ${later})`);
  }

  test("eq. (4.20), in the exact law", () => {
    const [{ path, momentum }] = build(instanton, pinned(`-(1 + ${meanCosine()}) * sin(x)`), {
      tolerance: 1e-8,
    }).instantons;
    expectDigits(2 * momentum[0][0], 2.7602597, 7);
    expectDigits(path[0].at(-1), 0.22373783, 7);
  });

  test("eq. (4.20), in a simulated law, where eq. (4.8) holds", () => {
    const { instantons, diagnostics } = build(instanton, pinned());
    // 4,096 particles leave the mean of sin x about 0.002 off, which moves X(1) by a third of that.
    expectDigits(2 * instantons[0].momentum[0][0], 2.7602597, 2);
    expectDigits(instantons[0].path[0].at(-1), 0.22373783, 2);
    expect(diagnostics.optimalityGap).toBeLessThan(1e-4);
  });

  test("eq. (4.21), with 1,000 particles", () => {
    const [{ path, momentum }] = build(instanton, pinned(), { particles: 1000, tolerance: 1e-8 }).instantons;
    expectDigits(2 * momentum[0][0], 2.7412806, 7);
    expectDigits(path[0].at(-1), 0.22279168, 7);
  });
});

describe("routes", () => {
  test("both sides of an event are found, and one alone is far from optimal", () => {
    const { instantons, prediction, diagnostics } = build(instanton, plane({ probability: "x > 4 or x < -4.2" }));
    expect(instantons.map(({ path }) => path[0].at(-1))).toEqual([expect.closeTo(4, 6), expect.closeTo(-4.2, 6)]);
    expect(instantons.map(({ log10 }) => log10)).toEqual([
      expect.closeTo(log10Tail(4), 3),
      expect.closeTo(log10Tail(4.2), 3),
    ]);
    expect(prediction.rateOnly).toBe(false);
    // Eq. (4.6) at u = −4.2: ½(8² − 0.2²).
    expect(diagnostics.optimalityGap).toBeCloseTo(31.98, 1);
  });

  test.each([
    ["a smooth condition", { probability: "x * y > 10" }, 2],
    ["a maximum", { probability: "max(abs(x), y) > 5" }, 3],
    ["a route that no gradient at the origin shows", { probability: "exp(x - 4) + exp(20 * (y - 4.1)) > 1" }, 2],
    ["a route that does not matter", { probability: "x > 4 or y > 9" }, 1],
    ["a corner", { probability: "x > 3 and y > 3" }, 1],
  ])("%s", (_, question, routes) => {
    expect(build(instanton, plane(question)).instantons).toHaveLength(routes);
  });

  test("state-dependent noise takes the full Hamiltonian", () => {
    // For ds = σs·dW the cheapest way to K has a constant shift log(K)/σ.
    const [{ action, momentum, path }] = build(instanton2, {
      initial: { s: 1 },
      dynamics: { ds: "0.2 * s * dW" },
      horizon: 1,
      probability: "s > 3",
    }).instantons;
    expectDigits(action, (Math.log(3) / 0.2) ** 2 / 2, 5);
    expectDigits(0.2 * path[0][100] * momentum[0][100], Math.log(3) / 0.2, 5);
  });

  test("degenerate noise and a random start share the action", () => {
    const file = {
      initial: { x: "normal(0, 0.5)", v: 0 },
      dynamics: { dx: "v * dt", dv: "dW" },
      horizon: 1,
      probability: "x > 4",
    };
    const { instantons, prediction } = build(instanton2, file);
    const variance = 1 / 4 + 1 / 3;
    expectDigits(instantons[0].action, 8 / variance, 5);
    expect(prediction.log10).toBeCloseTo(log10Tail(4 / Math.sqrt(variance)), 1);
  });

  test("a quadratic log weight leaves no HJB residual at second order", () => {
    const file = plane({ expectation: "exp(3 * x - (x - y)^2)" });
    const [first, second] = [instanton, instanton2].map(
      (construction) => build(construction, file).diagnostics.hjbResidual,
    );
    expect(first.logSecondMoment).toBeLessThan(-0.5);
    expect(Math.abs(second.logSecondMoment) + second.running).toBeLessThan(0.01); // the Riccati solver's tolerance
  });

  test("the result is plain data", () => {
    const built = build(instanton2, {
      ...plane({ probability: "abs(x + y) > 7" }),
      initial: { x: "uniform(0, 1)", y: 0 },
    });
    expect(JSON.parse(JSON.stringify(built))).toEqual(built);
  });
});

test.each([
  [plane({ probability: "x^2 + y^2 < -1" }), /impossible/],
  [plane({ probability: "y > 1", dynamics: { dx: "dW", dy: "-y * dt" } }), /noise may not reach/],
  [plane({ probability: "x > 1", dynamics: { dx: "log(y - 1) * dt + dW", dy: "dt" } }), /NaN or infinite/],
  [plane({ probability: "mean(x^2) > 1", particles: 3 }), /whole population/],
])("a failure says why: %j", (file, message) => {
  expect(build(instanton, file)).toMatchObject({ status: "failed", message: expect.stringMatching(message) });
});
