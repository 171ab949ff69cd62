import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { example, girsanov, scratch } from "./support.js";

const PAIR =
  "parameters: { K: 4 }\ninitial: { x: 0, y: 0 }\ndynamics: { dx: dW1, dy: dW1 + dW2 }\nhorizon: 1\ngiven: x > K\n";
const QUICK = ["--steps", "4", "--samples", "4000", "--seed", "1"];
const rowsOf = (path) =>
  readFileSync(path, "utf8")
    .trim()
    .split("\r\n")
    .map((line) => line.split(","));

test("the terminal shows the condition, the outputs and a bar for a sensitivity, and the samples are saved", () => {
  const path = join(scratch(), "samples.csv");
  const args = ["estimate", "-", ...QUICK, "--sensitivity", "K", "--save-samples", path];
  const { status, stdout } = girsanov(args, `${PAIR}expectation: { first: y, second: x }`);
  expect(status).toBe(0);
  expect(stdout).toMatch(
    /^E\[y \| x > K\] = 4\.\d+ ± [^]*given +its probability is 3\.\d+e-5[^]*second +4\.2[^]*K +\S+ ± .*│█/,
  );
  const [, slope, error] = /K +(\S+) ± (\S+)/.exec(stdout);
  expect(Math.abs(slope - 0.2256)).toBeLessThan(2 * error); // φ(4)/Φ(−4) − 4, to four standard errors
  const rows = rowsOf(path);
  expect(rows[0]).toEqual(["x", "y", "observable", "output first", "output second", "given", "logWeight"]);
  expect(rows).toHaveLength(4001);
});

test("a sweep's table has a column for each further estimate and its interval", () => {
  const path = join(scratch(), "rows.csv");
  expect(girsanov(["sweep", "-", ...QUICK, "--vary", "K=1,2", "--csv", path], `${PAIR}expectation: y`).status).toBe(0);
  const [header, first] = rowsOf(path);
  expect(header.slice(-3)).toEqual(["given", "given.lower", "given.upper"]);
  expect(Number(first.at(-3))).toBeCloseTo(0.1587, 1);
});

test("simulate writes each time of each particle of each path, and the same for the same seed", () => {
  const path = join(scratch(), "paths.csv");
  const args = ["simulate", example("dawson"), "--paths", "3", "--steps", "10", "--set", "N=4", "--seed", "5"];
  expect(girsanov([...args, "--csv", path])).toMatchObject({ status: 0, stdout: "", stderr: "" });
  expect(girsanov(args).stdout).toBe(readFileSync(path, "utf8"));
  const rows = rowsOf(path);
  expect([rows[0], rows.length, rows.at(-1).slice(0, 2)]).toEqual([["path", "particle", "t", "x"], 133, ["3", "4"]]);
  expect(girsanov([...args, "--paths", "0.5"])).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/--paths cannot be/),
  });
});
