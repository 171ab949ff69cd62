import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { example, girsanov, main, path, scratch } from "./support.js";

test("the main example prints its answer, its choices and its gain", () => {
  const { status, stdout, stderr } = girsanov(["estimate", example("kuramoto"), "--seed", "1"]);
  expect([status, stderr]).toEqual([0, ""]);
  const [, value, error] = /^P\(x > K\) = (\S+) ± (\S+)% \(converged\)/.exec(stdout);
  expect(Math.abs(2.35262e-4 / value - 1)).toBeLessThan((2 * error) / 100);
  expect(stdout).toMatch(
    /double-loop, pde control.*audit +passed: [^\n]*\n +work.*Plain sampling would need about [\d,]+ times as many particle-steps\./s,
  );
});

test("check explains the model and the plan", () => {
  const { status, stdout } = girsanov([
    "check",
    example("kuramoto"),
    "--set",
    "K=3",
    "--set",
    "sigma=1/2",
    "--tol",
    "0.2",
  ]);
  expect(status).toBe(0);
  expect(stdout).toMatch(/separates.*\(0\.5\) \* dW.*P\(x > 3\).*pde control.*laws of/s);
});

test("splitting counts replicas and says why it has no audit, and check shows its score", () => {
  const args = [example("window"), "--method", "splitting", "--steps", "1", "--samples", "200", "--seed", "1"];
  const sizes = /method +splitting, euler scheme.*200 replicas, 1 step.*audit +skipped\. Splitting uses no control/s;
  expect(girsanov(["estimate", ...args]).stdout).toMatch(sizes);
  const { stdout } = girsanov(["check", ...args]);
  expect(stdout).toMatch(sizes);
  expect(stdout).toMatch(/score +-abs\(x - 5\)/);
});

test("check measures a guide's defect", () => {
  // The exact guide has the term (1 − t)/2 too, and without it the residual is ½ throughout.
  const text = "initial: {x: 0}\ndynamics: {dx: dW}\nhorizon: 1\nexpectation: exp(x)\nguide: x\n";
  expect(girsanov(["check", "-", "--seed", "1"], text).stdout).toMatch(/given control.*subsolution is 0\.5 along/s);
});

test("the routes are listed, and --save-control writes their instantons", () => {
  const folder = scratch();
  const [text, saved] = [
    "initial: {x: 0}\ndynamics: {dx: dW}\nhorizon: 1\nprobability: abs(x) > 4\n",
    join(folder, "control.json"),
  ];
  const { status, stdout } = girsanov(
    ["estimate", "-", "--control", "instanton", "--seed", "1", "--save-control", saved],
    text,
  );
  expect(status).toBe(0);
  expect(stdout).toMatch(/routes +50% to x = -?4\n +50% to x = -?4\n/);
  expect(JSON.parse(readFileSync(saved, "utf8")).instantons.map(({ action }) => action)).toEqual([
    expect.closeTo(8),
    expect.closeTo(8),
  ]);
});

test("an untrusted result is printed, with exit code 3", () => {
  const { status, stdout } = girsanov([
    "estimate",
    example("brownian"),
    "--set",
    "K=9",
    "--control",
    "none",
    "--samples",
    "1e3",
  ]);
  expect(status).toBe(3);
  expect(stdout).toMatch(/< 0\.0030 at 95% confidence \(unreliable\).*None of 1000 samples/s);
});

test("a fault in a file is shown with its place", () => {
  const text =
    "parameters:\n  sigma: 1\ninitial:\n  x: 0\ndynamics:\n  dx: sgima * dW\nhorizon: 1\nprobability: x > 1\n";
  expect(girsanov(["estimate", "-"], text)).toMatchObject({
    status: 2,
    stdout: "",
    stderr: "standard input:6:7: unknown name `sgima`; did you mean `sigma`?\n    dx: sgima * dW\n        ^\n",
  });
});

test.each([
  [["estimate", "missing.yaml"], /no such file/],
  [["estimate", path(".")], /folder/],
  [["estimate", example("brownian"), "--steps", "many"], /Give a number/],
  [["estimate", example("brownian"), "--tol", "0"], /--tol cannot be/],
  [["estimate", example("brownian"), "--set", "K"], /NAME=VALUE/],
  [["estimate", example("brownian"), "--sead", "1"], /--seed/],
  [["estimate", example("kuramoto"), "--method", "single", "--steps", "8"], /double-loop/],
  [["estimate", example("brownian"), "--save-control", path("no/such/folder.json")], /cannot be written/],
  [["estimate", example("brownian"), "--method", "complete"], /no `mean`/],
  [["estimate", example("brownian"), "--queu=redis://:se@cret@localhost:1"], /redis:\/\/:\*\*\*@localhost/],
  [["estimate", "redis://me:secret@localhost:1"], /me:\*\*\*@localhost:1: there is no such file/],
  [["examples", "kuramato"], /did you mean `kuramoto`/],
  [[], /Usage/],
])("%j is bad input", (args, message) => {
  const { status, stderr } = girsanov(args);
  expect(status).toBe(2);
  expect(stderr).toMatch(message);
  expect(stderr).not.toMatch(/^\s+at /m);
});

test("on a terminal there is progress, and Ctrl-C prints what is known", async () => {
  const terminal = "data:text/javascript,process.stderr.isTTY=true";
  const child = spawn(process.execPath, [
    "--import",
    terminal,
    main,
    "estimate",
    example("brownian"),
    "--steps",
    "16",
    "--tol",
    "1e-5",
    "--json",
  ]);
  let stdout = "";
  child.stdout.on("data", (text) => (stdout += text));
  child.stderr.on("data", (text) => /± .* left/.test(text) && !child.killed && child.kill("SIGINT"));
  const [code] = await once(child, "close");
  expect(code).toBe(3);
  expect(JSON.parse(stdout)).toMatchObject({
    status: "unconverged",
    warnings: [{ code: "stopped" }],
    log10: expect.any(Number),
  });
});
