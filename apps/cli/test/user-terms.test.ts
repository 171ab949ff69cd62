import { estimate } from "@girsanov/estimators";
import { renderReport } from "@girsanov/report";
import { expect, test } from "vitest";
import { describeResult } from "../src/display/result.js";
import { girsanov } from "./support.js";

const GENERATED = /(ever|integral)#|\bz\(| at hit /;
const brownian = { initial: { x: 0 }, dynamics: { dx: "dW" }, horizon: 1 };
const quick = { seed: 1, threads: 1, samples: 200, steps: 8, details: true, audit: "off" };

test.each([
  ["routes to an integral", { probability: "abs(integral(x)) > 3" }, "instanton", "integral(x) = "],
  ["routes past a barrier", { probability: "ever(x > 3) and x < 2" }, "instanton", "t of hit 1 = "],
  ["a fault in an integral", { expectation: "log(integral(x))" }, "none", "log(integral(x))"],
  ["a fault in a draw", { initial: { x: "log(normal(0, 1))" }, expectation: "x" }, "none", "log(normal(0, 1))"],
])("the terminal and the report show %s in the user's terms", async (_, question, control, wanted) => {
  const result = await estimate({ ...brownian, ...question }, { ...quick, control });
  for (const text of [describeResult(result).replace(/\s+/g, " "), renderReport(result)]) {
    expect(text).not.toMatch(GENERATED);
    expect(text).toContain(wanted);
  }
});

test("routes and pictures keep the file's time through a warmup", async () => {
  const problem = { ...brownian, warmup: 3, probability: "ever(x > 6 + t)" };
  const result = await estimate(problem, { ...quick, control: "instanton" });
  const { paths, shifts } = result.details;
  expect([paths.times[0], paths.times.at(-1), shifts.start]).toEqual([-3, 1, -3]);
  expect(paths.panels.map(({ formula }) => formula)).toEqual(["x"]);
  expect(paths.panels[0].boundaries[0].values).toEqual(paths.times.map((t) => (t < 0 ? null : expect.closeTo(6 + t))));
  const hits = [...renderReport(result).matchAll(/>t = ([\d.]+)/g)].map(([, t]) => Number(t));
  expect(hits.length).toBeGreaterThan(0);
  expect(Math.max(...hits)).toBeLessThanOrEqual(1);
});

test("the terminal shows the rate at which paths stop", async () => {
  const result = await estimate({ ...brownian, probability: "x > 0" }, { ...quick, control: "none", details: false });
  const exitRate = { estimate: 2e-9, interval: [1.9e-9, 2.1e-9] };
  expect(describeResult({ ...result, exitRate })).toMatch(/rate +2\.00e-9 per unit time \(1\.90e-9 to 2\.10e-9\)/);
});

test("check shows the model as it was written", () => {
  const problem = {
    parameters: { k: "uniform(1, 2)" },
    initial: { x: "normal(0, 1)" },
    dynamics: { dx: "k * sin(t) * dt + dW" },
    warmup: 2,
    until: "x > 5 or integral(x) > 9",
    expectation: "t",
  };
  const { stdout } = girsanov(["check", "-", "--max-time", "0.01"], JSON.stringify(problem));
  expect(stdout).not.toMatch(GENERATED);
  expect(stdout).toMatch(/sin\(t\).*x\(-2\) = normal\(0, 1\).*k = uniform\(1, 2\).*warmup +2;/s);
  expect(stdout).toMatch(/until +x > 5 or integral\(x\) > 9\n.*E\[t\] where the path stops, with no horizon/);
});
