import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { build } from "esbuild";
import { chromium } from "playwright-core";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { plan, run } from "../apps/cli/dist/index.js";
import { root } from "../scripts/workspaces.js";
import { lacks, onPath } from "./support/programs.js";

const executablePath = process.env.CHROMIUM || onPath("chromium", "chromium-browser", "google-chrome");
const OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"];

const kuramoto = readFileSync(join(root, "apps/cli/examples/kuramoto.yaml"), "utf8");
const scalar = (dx, rest) => ({ initial: { x: 0 }, dynamics: { dx }, horizon: 1, ...rest });

/** The problem, the options, and what the plan must then be. */
const PLANS = {
  "a double loop": [kuramoto, { method: "double-loop", tol: 0.1 }, { method: "double-loop", control: "pde" }],
  "a multilevel sum": [
    scalar("-x * dt + sqrt(1 + x^2 / 4) * dW", { expectation: "max(x - 2, 0)" }),
    { method: "multilevel" },
    { method: "multilevel" },
  ],
  "an instanton with feedback": [
    {
      initial: { x: 0, v: "normal(0, 0.1)" },
      dynamics: { dx: "v * dt", dv: "(-sin(x) - v) * dt + 0.5 * dW" },
      horizon: 2,
      probability: "x > 1.5",
    },
    { control: "instanton-2" },
    { control: "instanton-2" },
  ],
  "a finite system": [
    scalar("(mean(x) - x - x^3) * dt + 0.5 * dW", { particles: 20, probability: "mean(x) > 0.45" }),
    { tol: 0.1 },
    { control: "mean-field" },
  ],
  "a barrier": [scalar("-x * dt + 0.5 * dW", { probability: "ever(x > 1.5)" }), {}, { control: "pde" }],
  "a complete measure change": [kuramoto, { method: "complete", steps: 50, samples: 2000 }, { method: "complete" }],
  "a plain run": [scalar("dW", { expectation: "x^2" }), { control: "none" }, { control: "none" }],
};

/** JSON prints every double exactly, so equal text means equal bits. */
const digitsOf = (json) => ({ ...JSON.parse(json), seconds: undefined, backend: undefined });

describe.skipIf(lacks(executablePath, "Chromium"))("in a browser", () => {
  let server, browser, page;

  beforeAll(async () => {
    // As a user's bundler would: from the built packages, by their `exports`. An import from Node would fail here.
    const { outputFiles } = await build({
      stdin: { contents: 'export * from "girsanov";', resolveDir: join(root, "apps/cli") },
      bundle: true,
      platform: "browser",
      globalName: "girsanov",
      minify: true,
      tsconfigRaw: {},
      logLevel: "error",
      write: false,
    });
    server = createServer((request, response) => {
      const script = request.url === "/girsanov.js";
      response.setHeader("content-type", `text/${script ? "javascript" : "html"}; charset=utf-8`);
      response.end(script ? outputFiles[0].text : '<!doctype html><script src="girsanov.js"></script>');
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    browser = await chromium.launch({ executablePath, args: OFFLINE });
    page = await browser.newPage();
    const errors = [];
    page.on("pageerror", (error) => errors.push(error.message));
    await page.goto(`http://127.0.0.1:${server.address().port}/`);
    expect(errors).toEqual([]);
  }, 180_000);

  afterAll(async () => {
    await browser?.close();
    server?.close();
  }, 180_000);

  test("estimate() finds a Gaussian tail", async () => {
    const exact = 9.865876450377e-10; // Φ(−6)
    const problem = scalar("dW", { probability: "x > 6" });
    const result = await page.evaluate((given) => girsanov.estimate(given, { tol: 0.02, seed: 1 }), problem);
    expect(result.status).toBe("converged");
    // Twice the tolerance is four standard errors.
    expect(Math.abs(result.estimate / exact - 1)).toBeLessThan(0.04);
  });

  test("estimate() reads a problem file, and refuses a faulty one with an InputError", async () => {
    const { estimate } = await page.evaluate((text) => girsanov.estimate(text, { seed: 1 }), kuramoto);
    expect(Math.abs(estimate / 2.3526e-4 - 1)).toBeLessThan(0.1); // twice the default tolerance
    const refusal = await page.evaluate(
      (text) => girsanov.estimate(text).catch((error) => error instanceof girsanov.InputError && error.message),
      kuramoto.replace("sigma *", "sgima *"),
    );
    expect(refusal).toContain("did you mean `sigma`");
  });

  test.each(Object.keys(PLANS))("the plan of %s, made in Node, replays to the same bits", async (kind) => {
    const [problem, options, expected] = PLANS[kind];
    const made = await plan(problem, { seed: 7, ...options });
    expect(made).toMatchObject(expected);
    const inNode = await run(made, { threads: 2 });
    // Otherwise nothing may have been sampled, and the result would be the pilots'.
    expect(inNode.work).toBeGreaterThan(made.work);
    const replay = async (json) => JSON.stringify(await girsanov.run(JSON.parse(json)));
    expect(digitsOf(await page.evaluate(replay, JSON.stringify(made)))).toEqual(digitsOf(JSON.stringify(inNode)));
  });
});
