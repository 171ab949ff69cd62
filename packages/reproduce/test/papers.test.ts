import { expect, test } from "vitest";
import { papersNamed } from "../src/catalogue.js";
import { reproduce } from "../src/index.js";
import { averageOf, sampledValue, slopeOf } from "../src/measure.js";

/** A table's first rows at the default sizes. */
async function rowsOf(paper, table, count = Infinity) {
  const stopper = new AbortController();
  const onProgress = ({ row }) => row > count && stopper.abort();
  const { papers } = await reproduce({ paper, table, signal: stopper.signal, onProgress });
  return papers[0].tables[0].rows.slice(0, count);
}

const missOf = (value, truth) => Math.abs(value / truth - 1);

/** Twice the interval is about four standard errors. A wide one would prove nothing. */
function expectToHold({ value, relativeError, unreliable }, truth, widest) {
  expect(unreliable).toBe(false);
  expect(relativeError).toBeLessThan(widest);
  expect(missOf(truth, value)).toBeLessThan(2 * relativeError);
}

test.each(["table-1", "table-2", "table-3"])(
  "Bezemek and Heldman's %s has the exact value and the printed ρ",
  async (id) => {
    const [{ ours, exact, rho, printedRho }] = await rowsOf("bezemek-heldman", id, 1);
    expectToHold(ours, exact, 0.005);
    expect(missOf(rho.value, Number(printedRho))).toBeLessThan(0.03); // 4·√((kurtosis − 1)/4n) for a kurtosis up to 10
  },
);

test("their Figure 1(b) has the Gaussian integrals and the printed rate", async () => {
  // The mean and the N − 1 deviations from it are independent normals.
  const [mean, ofMean, ofSpread] = [0.2 * Math.E, (Math.exp(2) - 1) / 8, (1 - Math.exp(-2)) / 8];
  const moment = (N, k) =>
    Math.exp((-k * N * mean ** 2) / (1 + 2 * k * ofMean)) /
    Math.sqrt((1 + 2 * k * ofMean) * (1 + 2 * k * ofSpread) ** (N - 1));
  const rows = await rowsOf("bezemek-heldman", "figure-1b");
  expect(rows.pop().rho).toBeCloseTo(0.051, 3);
  expect(rows).toHaveLength(9);
  for (const { N, ours, rho } of rows) {
    expect(missOf(ours, moment(N, 1))).toBeLessThan(1e-6);
    expect(missOf(1 + rho ** 2, moment(N, 2) / moment(N, 1) ** 2)).toBeLessThan(1e-6);
  }
});

test("in their Figure 1(a) plain systems follow the limit, and the control holds them back", async () => {
  const rows = await rowsOf("bezemek-heldman", "figure-1a");
  expectToHold(rows[0].plain, rows[0].limit, 0.5);
  expect(rows.at(-1).controlled.value).toBeLessThan(rows.at(-1).limit / 3);
});

test("dos Reis et al.'s Table 5.2 rejects plain sampling, and decoupling has the exact value and the printed error", async () => {
  const rows = await rowsOf("dos-reis", "table-5.2", 7);
  expect(rows[0]).toMatchObject({ method: "plain", ours: { unreliable: true, relativeError: null }, error: null });
  const { ours, error, scatter, printedError } = rows[6];
  expectToHold(ours, 3.94868e-9, 0.05);
  expect(missOf(error.value, Number(printedError))).toBeLessThan(0.1); // the paper's one law moves it by 2.5%
  expect(scatter.value).toBeGreaterThan(3 * error.value);
});

test("Ferré's instanton and Riccati term are the closed forms", async () => {
  const rows = await rowsOf("ferre", "figure-1-left");
  expect(rows.at(-1)).toMatchObject({
    t: 5,
    momentum: expect.closeTo(1.6501484, 5),
    riccati: expect.closeTo(-4.1892531, 5),
  });
  for (const row of rows) {
    expect(row.path).toBeCloseTo(row.exactPath, 4);
    expect(row.momentum).toBeCloseTo(row.exactMomentum, 4);
    expect(row.riccati).toBeCloseTo(row.exactRiccati, 3);
  }
});

test("his R(ε) is the exact one with no control, and falls like ε at first order", async () => {
  const rows = await rowsOf("ferre", "figure-1-right", 18);
  expect(rows[6]).toMatchObject({ control: "none", ours: { unreliable: true }, slope: { unreliable: true } });
  for (const { ours, exact } of rows.slice(7, 14)) expectToHold(ours, exact, 0.05);
  // In continuous time ρ tends to 1.358; at ε = 1/8 it is within 1% of that, and so its log within 3%.
  expect(missOf(rows[17].ours.value, Math.log(1.358) / 8)).toBeLessThan(0.03 + 2 * rows[17].ours.relativeError);
  expectToHold(rows[17].slope, 1, 0.1);
});

test("Ben Rached et al.'s variances have the printed slopes", async () => {
  const { lawVariance, pathVariance } = (await rowsOf("ben-rached", "figure-2")).at(-2);
  expectToHold(lawVariance, -1, 0.2);
  expect(Math.abs(pathVariance.value)).toBeLessThan(0.05);
});

test("their bias falls like 1/P", async () => {
  expectToHold((await rowsOf("ben-rached", "figure-1", 3))[2].slope, -1, 0.3);
});

test("their Table 1 sets Algorithm 3 beside the printed row", async () => {
  const [printed, ours] = await rowsOf("ben-rached", "table-1", 2);
  expect(printed).toMatchObject({ K: "1", tol: "20%", probability: "5.6e-2", laws: 59, plainSamples: 65 });
  expectToHold(ours.probability, 0.17445, 0.25);
  expect(ours.plainSamples).toBeGreaterThan(ours.samples);
});

test("slopes and averages carry their errors, and a point that may be zero spoils a slope", () => {
  const points = [1, Math.E, Math.E ** 2].map((x) => [x, sampledValue(3 / x ** 2, 0.1)]);
  expect(slopeOf(points)).toEqual(sampledValue(expect.closeTo(-2), expect.closeTo(0.1 / Math.SQRT2 / 2, 6)));
  expect(slopeOf([...points, [9, sampledValue(0.1, 1.5)]]).unreliable).toBe(true);
  expect(averageOf([1, 2, 3, 4, 5])).toEqual(sampledValue(3, expect.closeTo(1.963 / 3, 3)));
});

test("a paper answers to its authors' names", () => {
  const names = ["Ferré", "HELDMAN", "dos Reis", "tankov", "Haji-Ali", "ben_rached"].map(
    (name) => papersNamed(name)[0].name,
  );
  expect(names).toEqual(["ferre", "bezemek-heldman", "dos-reis", "dos-reis", "ben-rached", "ben-rached"]);
  expect(papersNamed()).toHaveLength(4);
});
