import { normalCdf } from "@girsanov/rng";
import fc from "fast-check";
import { expect, test } from "vitest";
import { parseProblem } from "../src/index.js";
import { refusal, seeded, valueAt } from "./support.js";

const lattice = (fields, options?) =>
  parseProblem(
    {
      parameters: { n: 4 },
      indices: { i: "n", j: "n" },
      initial: { "x[i]": "i" },
      dynamics: { "dx[i]": "dW[i]" },
      horizon: 1,
      expectation: "x[1]",
      ...fields,
    },
    options,
  );
const pointOf = (x) => Object.fromEntries(x.map((value, i) => [`x[${i + 1}]`, value]));
const driftsAt = ({ states }, x) => states.map(({ drift }) => valueAt(drift, pointOf(x)));
const covariance = ({ states }, i, j) =>
  states[i].diffusion.reduce((sum, load, k) => sum + valueAt(load) * valueAt(states[j].diffusion[k]), 0);
const X = [1, 10, 100, 1000];

test.each([
  ["a ring wraps", { indices: { i: "ring(n)" }, dynamics: { "dx[i]": "x[i - 1] * dt" } }, [1000, 1, 10, 100]],
  ["a numbered key overrides", { dynamics: { "dx[i]": "x[i + 1] * dt", "dx[n]": 0 } }, [10, 100, 1000, 0]],
  ["a branch is ruled out", { dynamics: { "dx[i]": "if(i == 1, 0, x[i - 1]) * dt" } }, [0, 1, 10, 100]],
  [
    "data choose a neighbour",
    { data: { k: [4, 4, 1, 2] }, dynamics: { "dx[i]": "x[k[i]] * dt" } },
    [1000, 1000, 1, 10],
  ],
  ["a count", { dynamics: { "dx[i]": "count(x[j] > x[i] for j) * dt" } }, [3, 2, 1, 0]],
  [
    "a potential",
    { definitions: { V: "sum(x[i] * x[j] for i, j) / 2" }, dynamics: { "dx[i]": "diff(V, x[i]) * dt" } },
    [1111, 1111, 1111, 1111],
  ],
])("%s", (_, fields, expected) => expect(driftsAt(lattice(fields), X)).toEqual(expected));

test("a sum that is separated has the value of its terms", () => {
  const n = 13;
  const kernels = {
    "sin(x[j] - x[i] - 0.3)": (a, b) => Math.sin(b - a - 0.3),
    "if(j != i, cos(2 * (x[i] - x[j])), 0) / (i + j)": (a, b, i, j) => (i === j ? 0 : Math.cos(2 * (a - b)) / (i + j)),
    "x[i] * (x[j] - x[i]) / 3": (a, b) => (a * (b - a)) / 3,
  };
  for (const [text, kernel] of Object.entries(kernels)) {
    const problem = lattice({ dynamics: { "dx[i]": `sum(${text} for j) * dt` } }, { set: { n } });
    const points = fc.array(fc.double({ min: -3, max: 3, noNaN: true }), { minLength: n, maxLength: n });
    const holds = (x) =>
      driftsAt(problem, x).forEach((drift, i) =>
        expect(drift).toBeCloseTo(
          x.reduce((sum, other, j) => sum + kernel(x[i], other, i + 1, j + 1), 0),
          11,
        ),
      );
    fc.assert(fc.property(points, holds), seeded(10));
  }
});

test("a recurrence may be as long as its index, from either end", () => {
  const parameters = { n: 900, "p[i]": "p[i + 1] + 1", "p[n]": 0 };
  expect(valueAt(lattice({ parameters, initial: { "x[i]": "p[i]" } }).states[0].initial)).toBe(899);
});

test("a distribution is drawn once for each index, and noises wrap on a ring", () => {
  const problem = lattice({
    indices: { i: "ring(n)" },
    initial: { "x[i]": "exponential(2)" },
    dynamics: { "dx[i]": "dW[i + 1] - dW[i]", "dx[n]": "dW[n + 1] - dW[n]" },
  });
  expect([problem.draws.length, problem.noises.length, covariance(problem, 0, 3)]).toEqual([4, 4, -1]);
});

test.each([
  [4, "0.3", () => 0.3],
  [20, "0.3", () => 0.3],
  [20, "exp(-(i - j)^2 / 50)", (i, j) => Math.exp(-((i - j) ** 2) / 50)],
  [5, "(-1)^(i + j)", (i, j) => (-1) ** (i + j)],
  [4, "-1 / 3", () => -1 / 3],
])("%i noises have the correlation %s", (n, formula, rho) => {
  const problem = lattice({ correlation: { "dW[i] * dW[j]": formula } }, { set: { n } });
  for (let i = 0; i < n; i++)
    for (let j = 0; j < n; j++) expect(covariance(problem, i, j)).toBeCloseTo(i === j ? 1 : rho(i, j), 9);
});

test("Stratonovich's noise adds its drift, also through correlations", () => {
  const problem = lattice({
    parameters: { n: 2 },
    calculus: "Stratonovich",
    dynamics: { "dx[1]": "x[2] ∘ dW1", "dx[2]": "x[2] * dW2" },
    correlation: { "dW1 * dW2": 0.6 },
  });
  driftsAt(problem, [1, 10]).forEach((drift, i) => expect(drift).toBeCloseTo([3, 5][i], 12));
});

test("each distribution has its quantiles, far into both tails", () => {
  const startAt = (formula, z) =>
    valueAt(lattice({ initial: { "x[i]": formula } }).states[0].initial, { "z(x[1])": z });
  for (const sign of [1, -1])
    expect(startAt("cauchy(0, 2)", 9 * sign) * sign * Math.tan(Math.PI * normalCdf(-9))).toBeCloseTo(2, 10);
  expect(startAt("exponential(2)", 9)).toBeCloseTo(-Math.log(normalCdf(-9)) / 2, 10);
  expect(startAt("exponential(2)", -9) / normalCdf(-9)).toBeCloseTo(0.5, 10);
  expect([0.67, 0.68].map((z) => startAt("bernoulli(0.25)", z))).toEqual([0, 1]);
});

test("atan2, mod, floor and erf have their values", () => {
  for (const y of [-2, -0.5, 0, 1])
    for (const x of [-1, 0, 3]) expect(valueAt("atan2(y, x)", { x, y })).toBeCloseTo(Math.atan2(y, x), 14);
  expect(["mod(-1, 3)", "mod(1, -3)", "floor(-0.5)"].map((text) => valueAt(text))).toEqual([2, -2, -1]);
  // Abramowitz and Stegun, table 7.1.
  expect(valueAt("erf(0.4)")).toBeCloseTo(0.4283923550466685, 14);
  expect(valueAt("erf(-1)")).toBeCloseTo(-0.8427007929497149, 14);
});

test("particles read their own data", () => {
  const source = {
    data: { s: [3, 5, 7] },
    initial: { x: 0 },
    dynamics: { dx: "s[index()] * dW" },
    horizon: 1,
    expectation: "x",
  };
  const [{ value }] = parseProblem({ ...source, particles: 3 }).randomParameters;
  expect([1, 2, 3].map((particle) => valueAt(value, { "index()": particle }))).toEqual([3, 5, 7]);
  expect(refusal(() => parseProblem({ ...source, particles: 4 })).message).toMatch(/3 values.*1 to 4/);
});

test.each([
  [{ dynamics: { "dx[i]": "x[i + 1] * dt" } }, /`dx\[4\]` reads `x\[5\]`, which is out of range/],
  [{ dynamics: { "dx[i]": "(i > 1) * x[i - 1] * dt" } }, /out of range/],
  [{ dynamics: { "dx[i]": "x[j] * dt" } }, /index `j`, which has no value/],
  [{ dynamics: { "dx[i]": "x * dt" } }, /needs a subscript/],
  [{ dynamics: { "dx[1]": "dt" } }, /no key gives `dx\[2\]`/],
  [
    { initial: { "x[i, j]": 0 }, dynamics: { "dx[i, j]": 0, "dx[1, j]": "dt", "dx[i, 1]": 0 } },
    /do not agree.*`dx\[1, 1\]`/,
  ],
  [{ data: { s: [1, 2] }, expectation: "sum(s[i] for i)" }, /2 values.*1 to 4/],
  [{ correlation: { "dW[i] * dW[j]": -0.5 } }, /not positive semidefinite/],
  [{ expectation: "x[1] == 0" }, /varies continuously/],
  [{ dynamics: { "dx[i]": "x[i] ∘ dW" } }, /calculus: stratonovich/],
  [{ dynamics: { "dx[i]": "normal(0, 1) * dN" } }, /jumps/],
  [{ dynamics: { "dx[i]": "dW[i] + dK" } }, /reflection/],
  [{ initial: { x: 0 }, dynamics: { dx: "-x(t - 1) * dt" } }, /delays/],
  [{ expectation: "x[1] > 1 before x[1] < 0" }, /until: A or B/],
  [{ parameters: { n: 1e5 } }, /more states than the limit/],
  [{ indices: { i: 4, j: 1e6, k: 1e6 }, expectation: "sum(j * k for j, k)" }, /above the limit/],
])("%j is refused", (fields, message) => expect(refusal(() => lattice(fields)).message).toMatch(message));
