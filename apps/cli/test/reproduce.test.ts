import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { expect, test } from "vitest";
import { describeTable } from "../src/reproduce/layout.js";
import { averageOf, measured, slopeOf } from "../src/reproduce/measure.js";
import { papersNamed } from "../src/reproduce/papers.js";
import { benchOf } from "../src/reproduce/tabulate.js";
import { main } from "./support.js";

/** An experiment's first rows at the default sizes. They must fit the page too. */
async function rowsOf(paper, id, count = Infinity) {
  const experiment = papersNamed(paper)[0].experiments.find((each) => each.id === id);
  const rows = [];
  for await (const row of experiment.rows(benchOf({ full: false, seed: "1" }))) if (rows.push(row) === count) break;
  const text = describeTable({ ...experiment, rows, notes: experiment.notes(false), complete: true });
  expect(Math.max(...text.split("\n").map(({ length }) => length))).toBeLessThanOrEqual(100);
  return rows;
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
  const points = [1, Math.E, Math.E ** 2].map((x) => [x, measured(3 / x ** 2, 0.1)]);
  expect(slopeOf(points)).toEqual(measured(expect.closeTo(-2), expect.closeTo(0.1 / Math.SQRT2 / 2, 6)));
  expect(slopeOf([...points, [9, measured(0.1, 1.5)]]).unreliable).toBe(true);
  expect(averageOf([1, 2, 3, 4, 5])).toEqual(measured(3, expect.closeTo(1.963 / 3, 3)));
});

test("a paper answers to its authors' names", () => {
  const names = ["Ferré", "HELDMAN", "dos Reis", "tankov", "Haji-Ali", "ben_rached"].map(
    (name) => papersNamed(name)[0].name,
  );
  expect(names).toEqual(["ferre", "bezemek-heldman", "dos-reis", "dos-reis", "ben-rached", "ben-rached"]);
  expect(papersNamed()).toHaveLength(4);
});

test.each([
  [["ferer"], /did you mean `ferre`/],
  [["nobody"], /use one of bezemek-heldman, dos-reis/],
  [["--seed", "-1"], /--seed cannot be `-1`/],
  [["ferre", "--seed", "x", "--json"], /--seed cannot be `x`/],
  [["--threads", "0"], /--threads cannot be `0`/],
])("%j is bad input", (args, message) => {
  const { status, stdout, stderr } = spawnSync(process.execPath, [main, "reproduce", ...args], { encoding: "utf8" });
  expect([status, stdout]).toEqual([2, ""]);
  expect(stderr).toMatch(message);
});

/** Runs as if on a terminal, and presses Ctrl-C when the progress line matches. */
async function interrupted(args, when) {
  const terminal = "data:text/javascript,process.stderr.isTTY=true";
  const child = spawn(process.execPath, ["--import", terminal, main, "reproduce", ...args]);
  const output = { stdout: "", stderr: "" };
  child.stdout.on("data", (text) => (output.stdout += text));
  child.stderr.on("data", (text) => when.test((output.stderr += text)) && !child.killed && child.kill("SIGINT"));
  const [code] = await once(child, "close");
  return { code, ...output };
}

test("--json prints one object, and Ctrl-C keeps the finished rows", async () => {
  const { code, stdout } = await interrupted(["ferre", "--json", "--seed", "7"], /figure-1-right, row 2/);
  const { papers, ...rest } = JSON.parse(stdout);
  expect(code).toBe(3);
  expect(rest).toEqual({ format: 1, version: expect.any(String), seed: "7", full: false, complete: false });
  const [left, right] = papers[0].tables;
  expect([left.complete, right.complete]).toEqual([true, false]);
  expect(Object.keys(right.rows[0])).toEqual(right.columns.map(({ key }) => key));
  expectToHold(right.rows[0].ours, right.rows[0].exact, 0.1);
});

test("--full says first that it takes long, and a stopped table is marked", async () => {
  const { code, stdout, stderr } = await interrupted(["ben-rached", "--full"], /figure-1, row 1/);
  expect(code).toBe(3);
  expect(stderr).toMatch(/^On one core, --full takes about .* for ben-rached/);
  expect(stdout).toMatch(/Figure 1: .*\(stopped here\)/s);
  expect(stdout).not.toMatch(/Figure 2:/);
});
