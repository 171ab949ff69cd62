import { execFileSync } from "node:child_process";
import { estimate, sweep } from "@girsanov/estimators";
import { parseProblem } from "@girsanov/model";
import { parseHTML } from "linkedom";
import { describe, expect, test } from "vitest";
import { renderReport, renderSweepReport } from "../src/index.js";
import { brownian, grid, meanTime, RESULTS, withMarkup } from "./results.js";

const textsOf = (html, selector) =>
  [...parseHTML(html).document.querySelectorAll(selector)].map((node) => node.textContent.replaceAll("\u202f", " "));
const textOf = (html, selector) => textsOf(html, selector)[0];
const BROKEN = /NaN(?! or)|undefined|Infinity|\[object|>null|>false/;

test.each(Object.keys(RESULTS))("a %s result renders, with its details or from stored JSON", async (kind) => {
  const { details, ...result } = await RESULTS[kind]();
  const [full, stored] = [renderReport({ ...result, details }), renderReport(JSON.parse(JSON.stringify(result)))];
  for (const html of [full, stored]) {
    expect(html.replace(/<p class="warning.*?<\/p>/gs, "")).not.toMatch(BROKEN);
    expect(textOf(html, "header + section .badge")).toBe(result.status);
    expect(textsOf(html, ".answer .warning")).toHaveLength(result.warnings.length);
  }
  expect(full).toContain('aria-label="Paths over time"');
  expect(stored).not.toContain('aria-label="Paths over time"');
});

test("a quantile has its condition, its contributions, its tail curve and a bar for each sensitivity", async () => {
  const html = renderReport(await RESULTS.quantile());
  expect(textOf(html, ".headline")).toMatch(/^Q1 − 0.001\(x\|x>0\)=1\d/);
  expect(textsOf(html, "h2").slice(0, 3)).toEqual(["The condition", "Beyond the quantile", "Sensitivities"]);
  expect(textsOf(html, ".bars td").filter((text) => text === "50%")).toHaveLength(1);
  expect([textsOf(html, ".bar").length, html.includes('aria-label="The tail curve')]).toEqual([2, true]);
});

describe("the answer", () => {
  test("has its digits and interval, and the model shows an override", async () => {
    const result = { ...(await RESULTS.converged()), log10: Math.log10(3.4e-6), relativeError: 0.05 };
    const html = renderReport(result);
    expect(textOf(html, ".headline")).toBe("ℙ(x>K)=3.40 × 10⁻⁶± 5%");
    expect(textOf(html, ".answer")).toContain("From 3.23 × 10⁻⁶ to 3.57 × 10⁻⁶, at 95% confidence");
    expect(textOf(html, ".model")).toContain("K=4.5 set for this run; the file has 4");
  });

  test("may be negative and beyond a double", async () => {
    // exp(½ − 11513) = 1.53e-5000
    expect(textOf(renderReport(await RESULTS.tiny()), ".value")).toMatch(/^−1\.5\d* × 10⁻⁵⁰⁰⁰$/);
  });

  test("has no error bar anywhere when it is unreliable", async () => {
    const html = renderReport(await RESULTS.unreliable());
    expect(textOf(html, ".answer.bad")).toContain("Do not use");
    expect(textOf(html, "main")).not.toMatch(/±|% interval|% confidence/);
  });

  test("is a bound with no hit, and absent after a divergence", async () => {
    // −log(0.05)/400
    expect(textOf(renderReport(await RESULTS.noHits()), ".headline")).toBe("ℙ(x>K)<0.0075");
    expect(textOf(renderReport(await RESULTS.diverged()), ".value")).toBe("no estimate");
  });
});

describe("the audit", () => {
  test("draws paths that reach the event, and marks those on the side that the control misses", async () => {
    const result = await RESULTS.missed();
    const { found } = result.details.paths.panels[0];
    expect(new Set(found.map(({ isMissed }) => isMissed)).size).toBe(2);
    const html = renderReport(result);
    expect(textOf(html, ".legend")).toContain("found by the audit, and missed by the control");
    expect(textsOf(html, ".badge")).toEqual(["unreliable", "failed"]);
    expect(textOf(html, "#command")).toContain("--audit on");
  });

  test("is left out for a result of a release that had none", async () => {
    const html = renderReport({ ...(await RESULTS.routes()), audit: undefined });
    expect(textOf(html, "main")).not.toMatch(/audit|undefined/i);
  });
});

test("splitting has replicas, its score, and paths that end in the event", async () => {
  const result = await RESULTS.splitting();
  const ends = result.details.paths.panels[0].found.map(({ values }) => values.at(-1));
  expect(ends.length).toBeGreaterThan(0);
  expect(Math.min(...ends)).toBeGreaterThan(4);
  const html = renderReport(result);
  expect(textOf(html, "main")).toMatch(/found by splitting.*Replicas128.*--method splitting.*score: x/s);
});

test("two states are drawn in their plane", async () => {
  const html = renderReport(await RESULTS.plane());
  expect(html).toContain('aria-label="Transition paths in a plane"');
  expect(textOf(html, ".legend")).toMatch(/mean of a channel.*the event.*the potential/);
});

test("a mean time has its stop, its rate, and its channels over the potential", async () => {
  const result = { ...(await meanTime()), status: "completed", estimate: 20, interval: [16, 25] };
  const html = renderReport(result);
  expect(html).not.toMatch(BROKEN);
  expect(textOf(html, ".answer")).toMatch(/stops when \|x\|>1\.5.*0\.05 per unit time, from 0\.04 to 0\.0625/s);
  expect(textOf(html, ".legend")).toMatch(/where paths stop.*the potential/);
  expect(textsOf(html, "tbody tr")).toHaveLength(2);
  expect(textOf(html, "main")).toMatch(/Horizonnone.*Replicas8/s);
  expect(textOf(renderReport({ ...result, status: "unreliable" }), ".answer")).not.toContain("per unit time");
});

test("levels and routes have a row each", async () => {
  const result = await RESULTS.multilevel();
  expect(textsOf(renderReport({ ...result, routes: [] }), "tbody tr")).toHaveLength(result.levels.length);
  expect(textsOf(renderReport(await RESULTS.routes()), "tbody td:nth-child(2)")).toEqual(["50%", "50%"]);
});

describe("the command", () => {
  test.skipIf(process.platform === "win32")("gives a shell back its words", async () => {
    const result = await estimate(brownian, { seed: 7, threads: 1, absTol: 0.5, set: { K: "2 * (1 + 1)" } });
    const command = textOf(renderReport(result, { file: "-it's $HOME.yaml" }), "#command");
    const words = execFileSync("sh", ["-c", `printf '%s\\n' ${command}`], { encoding: "utf8" });
    expect(words.trim().split("\n")).toEqual([
      "girsanov",
      "estimate",
      "./-it's $HOME.yaml",
      "--set",
      "K=2 * (1 + 1)",
      "--seed",
      "7",
      "--abs-tol",
      "0.5",
    ]);
  });

  test.each(["a.yaml", "a.json"])("comes with a text of %s that is the same problem", async (file) => {
    const { problem } = await withMarkup();
    const named = { ...problem, parameters: { K: "-1 + 5" }, description: "true: # no\ncomment " };
    const result = await estimate(named, { seed: 1, threads: 1, samples: 10, steps: 2, control: "none" });
    expect(parseProblem(textOf(renderReport(result, { file }), "#problem")).file).toEqual(result.problem);
  });
});

describe("a sweep", () => {
  test("has a curve for each value of the second parameter, and keeps failed points", async () => {
    const html = renderSweepReport(await grid(), { file: "a.yaml" });
    expect(html).not.toMatch(BROKEN);
    expect(textsOf(html, ".legend li")).toEqual([
      "v = 1",
      "v = 2",
      "v = -1",
      "● estimate",
      "× failed, zero or no estimate",
    ]);
    expect(textsOf(html, ".verdict .badge")).toEqual(["6 completed", "3 failed"]);
    expect(textsOf(html, "tbody tr")).toHaveLength(9);
    expect(textOf(html, "#command")).toBe(
      "girsanov sweep a.yaml --vary K=1,2,4 --vary v=1,2,-1 --seed 1 --samples 400 --steps 8",
    );
  });

  test("draws tiny and negative values over formulas", async () => {
    const problem = { ...brownian, probability: undefined, expectation: "K * exp(x - 11513)" };
    const html = renderSweepReport(await sweep(problem, { seed: 1, threads: 1, vary: { K: ["-1/2", "exp(9)"] } }));
    expect(html).not.toMatch(BROKEN);
    expect(textsOf(html, ".wide text")).toEqual(expect.arrayContaining(["10⁻⁵⁰⁰⁰", "-1/2", "exp(9)"]));
    expect(textOf(html, ".legend")).toContain("negative");
  });

  test("gives no interval to points that cannot be trusted", async () => {
    const html = renderSweepReport(
      await sweep(brownian, { seed: 1, threads: 1, samples: 400, steps: 2, control: "none", vary: { K: [2, 9] } }),
    );
    expect(textsOf(html, ".legend li")).toEqual(["◇ unreliable: do not use", "▽ no hit: an upper bound"]);
    expect(textOf(html, "tbody")).not.toMatch(/±| to /);
  });

  test("renders when every point failed", async () => {
    const swept = await grid();
    const html = renderSweepReport({ ...swept, rows: swept.rows.filter(({ result }) => !result) });
    expect(html).not.toMatch(BROKEN);
    expect(textsOf(html, ".verdict .badge")).toEqual(["3 failed"]);
  });
});
