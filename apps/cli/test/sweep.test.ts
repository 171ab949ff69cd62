import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { csvOf } from "../src/sweep/csv.js";
import { variation } from "../src/sweep/vary.js";
import { example, girsanov, scratch } from "./support.js";

test.each([
  ["K=1,1.5,2", [1, 1.5, 2]],
  ["K=1..4:0.5", [1, 1.5, 2, 2.5, 3, 3.5, 4]],
  ["K=-0.3..0.3:0.1", [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]],
  ["K=3..1", [3, 2, 1]],
  ["K=1..2:0.4", [1, 1.4, 1.8, 2]],
  ["K=2..2", [2]],
  ["K=1..2:1e12", [1, 2]],
  ["K=.5..0.3:.1", [0.5, 0.4, 0.3]],
  ["K=1e-9..3e-9:1e-9, −5", [1e-9, 2e-9, 3e-9, -5]],
  ["K=uniform(-1, 1),pi/2", ["uniform(-1, 1)", "pi/2"]],
])("--vary %s", (text, values) => {
  expect(variation(text)).toEqual({ K: values });
});

test.each([
  "K",
  "K=",
  "K=1,,2",
  "K=1..",
  "K=1..2:0",
  "K=1..2:-1",
  "K=1:4",
  "K=0..1:1e-9",
  "K=1...3x",
  "K=1...4",
  "K=1...4:0.5",
])("--vary %s is refused", (text) => expect(() => variation(text)).toThrow());

test("a sweep prints a table and writes CSV, past a point that fails", () => {
  const csv = join(scratch(), "rows.csv");
  const args = ["sweep", example("brownian"), "--vary", "K=4,=cmd(),40", "--seed", "1"];
  const { status, stdout } = girsanov([...args, "--csv", csv]);
  expect(status).toBe(2);
  expect(stdout).toMatch(/^K +estimate.*\n4 +3\.\d\de-5 .*converged.*\n=cmd\(\) +failed\n[^]*\n40 +3\.\d\de-350 /);
  const [header, four, failed, forty] = readFileSync(csv, "utf8")
    .split("\r\n")
    .map((line) => line.split(","));
  const cell = (cells, name) => cells[header.indexOf(name)];
  expect(Math.abs(3.167124e-5 / cell(four, "estimate") - 1)).toBeLessThan(2 * cell(four, "relativeError"));
  expect(failed.slice(0, 2)).toEqual(["'=cmd()", "failed"]);
  expect([cell(forty, "estimate"), Math.ceil(cell(forty, "log10"))]).toEqual(["", -349]);

  const { rows } = JSON.parse(girsanov([...args, "--json"]).stdout);
  expect(cell(forty, "audit")).toBe("skipped"); // beyond its reach
  expect(rows.map(({ values }) => values)).toEqual([{ K: 4 }, { K: "=cmd()" }, { K: 40 }]);
  expect(rows[0].result.estimate).toBe(Number(cell(four, "estimate")));
});

test.each([
  ["1,2", 0],
  ["1,9", 3],
])("the exit code is the worst row's: K=%s", (values, code) => {
  const args = ["--vary", `K=${values}`, "--control", "none", "--samples", "1e4", "--steps", "1", "--seed", "1"];
  expect(girsanov(["sweep", example("brownian"), ...args]).status).toBe(code);
});

test.each([
  [-2, "-2"],
  ["-a", "'-a"],
  ["\t+a", "'+a"],
  ["@a", "'@a"],
  ['a;=b,"c"', `"a;'=b,""c"""`],
])("no cell starts a formula: %j", (value, cell) => {
  expect(csvOf([{ values: { K: value }, result: null }]).split("\r\n")[1]).toBe(`${cell},failed${",".repeat(18)}`);
});
