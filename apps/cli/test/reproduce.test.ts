import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { parseProblem } from "@girsanov/model";
import { reproduce } from "@girsanov/reproduce";
import { expect, test } from "vitest";
import { PROBLEMS } from "../../../packages/reproduce/src/problems.js";
import { describeTable } from "../src/display/paper-table.js";
import { example, main } from "./support.js";

test.each(Object.keys(PROBLEMS))("the example %s is the problem that the tables say it is", (name) => {
  expect(parseProblem(PROBLEMS[name]).file).toEqual(parseProblem(readFileSync(example(name))).file);
});

test.each([
  ["dos-reis", "table-5.2", 7],
  ["bezemek-heldman", "table-3", 1],
  ["ben-rached", "table-1", 2],
  ["ferre", "figure-1-right", 7],
])("%s's %s, one of the widest tables, fits the page", async (paper, table, rows) => {
  const stopper = new AbortController();
  const onProgress = ({ row }) => row > rows && stopper.abort();
  const { papers } = await reproduce({ paper, table, signal: stopper.signal, onProgress });
  const lines = describeTable(papers[0].tables[0]).split("\n");
  expect(Math.max(...lines.map(({ length }) => length))).toBeLessThanOrEqual(100);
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
  const { ours, exact } = right.rows[0];
  expect(ours).toMatchObject({ unreliable: false });
  expect(ours.relativeError).toBeLessThan(0.1);
  expect(Math.abs(exact / ours.value - 1)).toBeLessThan(2 * ours.relativeError); // about four standard errors
});

test("--full says first that it takes long, and a stopped table is marked", async () => {
  const { code, stdout, stderr } = await interrupted(["ben-rached", "--full"], /figure-1, row 1/);
  expect(code).toBe(3);
  expect(stderr).toMatch(/^On one core, --full takes about .* for ben-rached/);
  expect(stdout).toMatch(/Figure 1: .*\(stopped here\)/s);
  expect(stdout).not.toMatch(/Figure 2:/);
});
