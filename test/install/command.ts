import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { hasCompiler } from "../../packages/kernel/test/compiler.js";
import { root } from "../../scripts/workspaces.js";
import { background, redisServer, startRedis } from "../support/background.js";
import { execute, lacks } from "../support/programs.js";

export const fixtures = join(root, "test/install/fixtures");
export const WATCH_THREADS = { NODE_OPTIONS: `--require ${JSON.stringify(join(fixtures, "watch-threads.cjs"))}` };
// The tolerance makes the run long enough to start a thread.
export const MAIN_JOB = ["estimate", "model.yaml", "--seed", "1", "--tol", "0.001", "--json"];
export const noRedis = lacks(redisServer, "Redis or Valkey");

export function writeModel(folder: string): void {
  writeFileSync(join(folder, "model.yaml"), readFileSync(join(root, "apps/cli/examples/kuramoto.yaml")));
}

let here;

/** The answer is near the true one, and has the bits that this checkout's own command gives. */
export async function expectMainResult(stdout: string, folder: string) {
  const { status, estimate, interval } = JSON.parse(stdout);
  expect(status).toBe("converged");
  expect(Math.abs(estimate / 2.3526e-4 - 1)).toBeLessThan(0.002); // twice the tolerance
  here ??= await execute(process.execPath, [join(root, "apps/cli/dist/main.js"), ...MAIN_JOB], folder);
  expect(JSON.parse(here.stdout)).toMatchObject({ estimate, interval });
}

export function expectThreads(stderr: string): void {
  expect(stderr).toContain("a thread answered");
  expect(stderr).not.toContain("a thread failed");
}

export function expectReport(path: string): void {
  expect(readFileSync(path, "utf8")).toMatch(/^<!doctype html>[^]*<svg/i);
}

/** Everything in an installed command that depends on where its files are. */
export function testCommand(command: string, folder: string): void {
  test("prints its examples", async () => {
    writeModel(folder);
    const { stdout } = await execute(command, ["examples", "kuramoto"], folder);
    expect(stdout).toBe(readFileSync(join(folder, "model.yaml"), "utf8"));
  });

  test("knows the papers", async () => {
    await expect(execute(command, ["reproduce", "ferer"], folder)).rejects.toThrow(/did you mean `ferre`/);
  });

  test("runs the main job on threads", async () => {
    writeModel(folder);
    const { stdout, stderr } = await execute(command, [...MAIN_JOB, "--threads", "2"], folder, WATCH_THREADS);
    await expectMainResult(stdout, folder);
    expectThreads(stderr);
  });

  test.runIf(hasCompiler)("runs the main job as native code", async () => {
    writeModel(folder);
    await expectMainResult((await execute(command, [...MAIN_JOB, "--backend", "native"], folder)).stdout, folder);
  });

  test("writes a report", async () => {
    writeModel(folder);
    await execute(command, [...MAIN_JOB, "--report", "report.html"], folder);
    expectReport(join(folder, "report.html"));
  });

  test.skipIf(noRedis)("runs the main job on a queue", async () => {
    writeModel(folder);
    const queue = ["--queue", await startRedis(folder)];
    const worker = background(command, ["worker", ...queue, "--threads", "1"], folder, WATCH_THREADS);
    let log = "";
    worker.stderr.on("data", (data) => (log += data));
    await expectMainResult((await execute(command, [...MAIN_JOB, ...queue], folder)).stdout, folder);
    expectThreads(log);
  });
}
