import { spawnSync } from "node:child_process";
import { existsSync, openSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { parseProblem } from "@girsanov/model";
import { renderReport, renderSweepReport } from "@girsanov/report";
import { expect, test } from "vitest";
import * as library from "../src/index.js";
import { example, girsanov, main, scratch } from "./support.js";

const QUICK = [example("brownian"), "--control", "none", "--samples", "200", "--steps", "1"];

test
  .runIf(existsSync("/dev/full"))
  .each([["estimate", ...QUICK, "--set", "K=1"], ["simulate", example("brownian")], ["examples"]])(
  "%s says that standard output is full",
  (...args) => {
    const stdio = ["ignore", openSync("/dev/full", "w"), "pipe"];
    const { status, stderr } = spawnSync(process.execPath, [main, ...args], { stdio, encoding: "utf8" });
    expect(status).toBe(1);
    expect(stderr.match(/Standard output could not be written \(ENOSPC/g)).toHaveLength(1);
    expect(stderr).not.toMatch(/^\s+at /m);
  },
);

test("escape codes in arguments reach neither the terminal nor a file", () => {
  const [code, folder] = ["\x1b[2J\x9b\x07", scratch()];
  const [csv, report] = [join(folder, "rows.csv"), join(folder, "report.html")];
  const runs = [
    ["sweep", ...QUICK, "--vary", `K=1,${code}`, "--csv", csv, "--report", report],
    ["sweep", ...QUICK, "--vary", `K=1,${code}`, "--json"],
    ["estimate", `${code}.yaml`],
    ["estimate", ...QUICK, `--${code}`],
    ["examples", code],
  ].map((args) => girsanov(args));
  const texts = [
    ...runs.map(({ stdout, stderr }) => stdout + stderr),
    ...[csv, report].map((file) => readFileSync(file, "utf8")),
  ];
  for (const text of texts) {
    expect(text).toMatch(/\\u(001b|\{1b\})/);
    expect(text).not.toMatch(/[^\P{Cc}\r\n\t]/u);
  }
  expect(JSON.parse(runs[1].stdout).vary.K).toEqual([1, code]);
});

test("too many samples are told the limit", () => {
  expect(girsanov(["estimate", example("brownian"), "--samples", "1e18"]).stderr).toContain(`1 to ${2 ** 53 - 1}`);
});

test("options that are null are bad input", async () => {
  const text = readFileSync(example("brownian"), "utf8");
  const { estimate, sweep, plan, simulate } = library;
  for (const call of [estimate, sweep, plan, simulate, parseProblem, renderReport, renderSweepReport])
    await expect(async () => call(text, null), call.name).rejects.toMatchObject({ location: { key: "options" } });
});

test("the option `data` joins a problem's own, and replaces what has its name", () => {
  const text = `{ data: { a: { file: none.csv }, b: [2] }, indices: { i: 1 }, initial: { x: 0 }, horizon: 1,
    dynamics: { dx: "sum(a[i] * b[i] * c[i] for i) * dW" }, probability: x > 1 }`;
  expect(parseProblem(text, { data: { a: [1], c: Float64Array.of(3) } }).file.data).toEqual({ a: [1], b: [2], c: [3] });
});
