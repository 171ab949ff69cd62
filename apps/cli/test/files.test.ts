import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import {
  closeSync,
  copyFileSync,
  existsSync,
  lstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { exitCodeOf } from "../src/failure.js";
import { estimate } from "../src/index.js";
import { example, girsanov, main, scratch } from "./support.js";

const digits = ({ stdout }) => JSON.parse(stdout, (key, value) => (key === "seconds" ? null : value));

/** A checkpoint waits a second before it is saved. With this, a short run saves as often as a long one. */
const QUICK_TIMERS = `data:text/javascript,const set = setTimeout; globalThis.setTimeout = (run, wait, ...rest) => set(run, wait / 20, ...rest)`;

/** Kills the command as soon as it has saved some progress. Returns whether it was still running. */
async function killAfterSaving(args, checkpoint) {
  const read = () => (existsSync(checkpoint) ? readFileSync(checkpoint, "utf8") : "");
  const before = read();
  const child = spawn(process.execPath, [
    "--import",
    QUICK_TIMERS,
    main,
    ...args,
    "--checkpoint",
    checkpoint,
    "--threads",
    "1",
  ]);
  const exit = once(child, "exit");
  while (child.exitCode === null && (read() === before || !read().includes("totals"))) await setTimeout(10);
  child.kill("SIGKILL");
  return (await exit)[1] === "SIGKILL";
}

test.each([
  ["estimate", ["--samples", "4e4"]],
  ["sweep", ["--samples", "2e4", "--vary", "K=3,4"]],
])("%s resumes from SIGKILL to the bits of a run that was never stopped", async (command, more) => {
  const checkpoint = join(scratch(), "run.json");
  const args = [command, example("brownian"), ...more, "--steps", "2000", "--backend", "wasm", "--seed", "1", "--json"];
  expect(await killAfterSaving(args, checkpoint)).toBe(true);
  await killAfterSaving(args, checkpoint);
  expect(digits(girsanov([...args, "--checkpoint", checkpoint]))).toEqual(digits(girsanov(args)));
});

test("a resumed sweep's CSV has all its finished rows while the next one runs", async () => {
  const [csv, checkpoint] = ["rows.csv", "run.json"].map((name) => join(scratch(), name));
  const endless = ["--vary", "K=-9,-9.5,0", "--control", "none", "--steps", "1", "--tol", "1e-6"];
  const args = [
    "--import",
    QUICK_TIMERS,
    main,
    "sweep",
    example("brownian"),
    ...endless,
    "--csv",
    csv,
    "--checkpoint",
    checkpoint,
  ];
  const read = (file) => (existsSync(file) ? readFileSync(file, "utf8") : "");
  for (let attempt = 0; attempt < 2; attempt++) {
    writeFileSync(csv, "");
    const child = spawn(process.execPath, args);
    onTestFinished(() => void child.kill("SIGKILL"));
    while (!read(csv).includes("\n-9.5,") || !JSON.parse(read(checkpoint)).state.rows[1]) await setTimeout(20);
    child.kill("SIGKILL");
    await once(child, "exit");
    expect(read(csv).match(/converged/g)).toHaveLength(2);
  }
});

test("a file that is no checkpoint is refused, and left as it is", () => {
  const notes = join(scratch(), "notes.txt");
  writeFileSync(notes, "my notes");
  const { status, stderr } = girsanov(["estimate", example("brownian"), "--checkpoint", notes]);
  expect([status, readFileSync(notes, "utf8")]).toEqual([2, "my notes"]);
  expect(stderr).toMatch(/no checkpoint.*left as it is/);
});

test("a path that cannot be written is refused before a run that would never end", () => {
  const folder = scratch();
  const [model, link] = [join(folder, "model.yaml"), join(folder, "link")];
  copyFileSync(example("brownian"), model);
  symlinkSync(model, link);
  for (const [flags, message] of [
    [["--report", join(folder, "no", "out.html")], /folder does not exist; give --report/],
    [["--csv", folder], /not a plain file/],
    [["--checkpoint", join(model, "run.json")], /no folder/],
    [["--csv", link], /both the problem file and the table/],
    [["--csv", join(folder, "a"), "--checkpoint", join(folder, "a")], /both the checkpoint and the table/],
  ]) {
    const { status, stderr } = girsanov(["sweep", model, "--vary", "K=4", "--tol", "1e-9", ...flags]);
    expect([status, stderr]).toEqual([2, expect.stringMatching(message)]);
  }
  expect(readdirSync(folder).sort()).toEqual(["link", "model.yaml"]);
});

test("an output is written through a link", () => {
  const folder = scratch();
  const [file, link] = [join(folder, "control.json"), join(folder, "link")];
  writeFileSync(file, "");
  symlinkSync(file, link);
  expect(girsanov(["check", example("brownian"), "--save-control", link]).status).toBe(0);
  expect([lstatSync(link).isSymbolicLink(), JSON.parse(readFileSync(file, "utf8")).format]).toEqual([true, 1]);
});

test.each([
  [0, "r", (file) => file, /behind standard input/],
  [1, "a", () => "/dev/stdout", /behind standard output/],
  [1, "a", (file) => file, /behind standard output/],
  [2, "a", () => "/dev/stderr", /behind standard error/],
  [3, "a", () => "/dev/fd/3", /file descriptor/],
])("the file behind descriptor %i is not replaced", (descriptor, mode, nameOf, message) => {
  const file = join(scratch(), "kept.yaml");
  copyFileSync(example("brownian"), file);
  const before = readFileSync(file, "utf8");
  for (const flag of ["--report", "--checkpoint"]) {
    const stdio = ["ignore", "pipe", "pipe"];
    stdio[descriptor] = openSync(file, mode);
    const args = [main, "estimate", descriptor === 0 ? "-" : example("brownian"), flag, nameOf(file)];
    const { status, stderr } = spawnSync(process.execPath, args, { stdio, encoding: "utf8" });
    closeSync(stdio[descriptor]);
    const after = readFileSync(file, "utf8");
    expect([status, after.slice(0, before.length), stderr ?? after]).toEqual([
      2,
      before,
      expect.stringMatching(message),
    ]);
  }
});

test("a new file is known by its real place", () => {
  const folder = scratch();
  mkdirSync(join(folder, "d", "deep"), { recursive: true });
  for (const [link, target] of Object.entries({ l: "d", deep: "d/deep", dangling: "l/x" }))
    symlinkSync(target, join(folder, link));
  for (const other of ["l/x", "deep/../x", "dangling"]) {
    const paths = ["--checkpoint", join(folder, "d", "x"), "--report", `${folder}/${other}`];
    const { status, stderr } = girsanov(["estimate", example("brownian"), ...paths]);
    expect([status, stderr]).toEqual([2, expect.stringMatching(/both the checkpoint and the report/)]);
  }
  expect(readdirSync(join(folder, "d"))).toEqual(["deep"]);
});

test.each(["estimate", "check"])("%s says that its planning was stopped, and keeps the saved control", (command) => {
  const file = join(scratch(), "control.json");
  writeFileSync(file, "an earlier control");
  const { status, stdout } = girsanov([command, example("kuramoto"), "--max-time", "0.001", "--save-control", file]);
  expect([status, readFileSync(file, "utf8")]).toEqual([3, "an earlier control"]);
  expect(stdout).toMatch(/was stopped/);
  expect(stdout).not.toMatch(/no run would/);
});

test("a report whose folder goes during the run gives a warning, and the result is kept", async () => {
  const folder = join(scratch(), "brief");
  mkdirSync(folder);
  const options = { report: join(folder, "report.html"), onPlan: () => rmSync(folder, { recursive: true }) };
  const result = await estimate(readFileSync(example("brownian")), { ...options, steps: 16, samples: 1000, seed: 1 });
  expect(result).toMatchObject({
    status: "completed",
    warnings: [{ code: "not-saved", message: expect.stringMatching(/The report was not saved: .*brief/) }],
  });
  expect(exitCodeOf(result)).toBe(1);
});
