import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { renderReport, renderSweepReport } from "../src/index.js";
import { grid, MARKUP, RESULTS, sweepWithMarkup, withMarkup } from "./results.js";

const onPath = (name) => (process.env.PATH ?? "").split(delimiter).map((folder) => join(folder, name));
const executablePath = process.env.CHROMIUM || ["chromium", "chromium-browser"].flatMap(onPath).find(existsSync);
const MISSING = "Chromium is neither on PATH nor in the variable CHROMIUM";
const QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"];

if (!executablePath) console.warn(`${MISSING}, so the report's browser tests are skipped.`);
test.runIf(process.env.GIRSANOV_REQUIRE_ALL)("Chromium is there", () => expect(executablePath, MISSING).toBeTruthy());

const PAGES = {
  converged: async () => renderReport(await RESULTS.converged()),
  multilevel: async () => renderReport(await RESULTS.multilevel()),
  missed: async () => renderReport(await RESULTS.missed()),
  tiny: async () => renderReport(await RESULTS.tiny()),
  plane: async () => renderReport(await RESULTS.plane()),
  quantile: async () => renderReport(await RESULTS.quantile()),
  sweep: async () => renderSweepReport(await grid()),
  markup: async () => renderReport(await withMarkup(), { file: MARKUP }),
  sweepMarkup: async () => renderSweepReport(sweepWithMarkup(await withMarkup()), { file: MARKUP }),
};

describe.skipIf(!executablePath)("in Chromium", () => {
  let browser;
  beforeAll(async () => void (browser = await chromium.launch({ executablePath, args: QUIET })), 120_000);
  afterAll(() => browser?.close(), 120_000);

  async function open(kind, options = {}) {
    const page = await browser.newPage({ offline: true, ...options });
    const events = [];
    page.on("request", (request) => events.push(request.url()));
    page.on("console", (message) => events.push(message.text()));
    await page.setContent(await PAGES[kind]());
    return { page, events };
  }

  /** WCAG's relative luminance of the page and of its text. */
  const luminances = (page) =>
    page.evaluate(() => {
      const { backgroundColor, color } = getComputedStyle(document.body);
      return [backgroundColor, color].map((rgb) => {
        const [r, g, b] = rgb.match(/\d+/g).map((part) => ((part / 255 + 0.055) / 1.055) ** 2.4);
        return 0.2126 * r + 0.7152 * g + 0.0722 * b;
      });
    });

  test.each(Object.keys(PAGES))("the %s page asks for nothing, and fits a phone with legible charts", async (kind) => {
    const { page, events } = await open(kind, { viewport: { width: 375, height: 700 } });
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(375);
    const labels = await page.locator(".chart:visible text").evaluateAll((texts) =>
      texts.map((text) => {
        const { left, right } = text.getBoundingClientRect();
        return { left, right, size: parseFloat(getComputedStyle(text).fontSize) * text.getScreenCTM().a };
      }),
    );
    expect(labels.length).toBeGreaterThan(1);
    expect(labels.filter(({ left, right, size }) => size < 10.5 || left < 0 || right > 375)).toEqual([]);
    expect(events).toEqual([]);
  });

  test.each(["markup", "sweepMarkup"])("a user's text stays text in the %s page", async (kind) => {
    const { page } = await open(kind);
    expect(await page.locator("script, #mine").count()).toBe(0);
    expect([await page.title(), await page.textContent("h1")]).toEqual([MARKUP, MARKUP]);
    expect(await page.textContent(".warning")).toContain(MARKUP);
  });

  test("the page's policy stops a script that is added to it", async () => {
    const { page, events } = await open("sweep");
    await page.setContent((await PAGES.sweep()).replace("<main>", "<script>document.title = 'ran'</script><main>"));
    expect(await page.title()).toBe("girsanov report");
    expect(events.join()).toMatch(/Content.Security.Policy/);
  });

  test("dark mode turns page and charts, and print is dark on white even then", async () => {
    const { page } = await open("converged", { colorScheme: "dark" });
    const centre = page.locator('.chart:visible [stroke="var(--ink)"] path').first();
    const inkOfChart = () =>
      centre.evaluate((path) => getComputedStyle(path).stroke === getComputedStyle(document.body).color);
    const [dark, light] = await luminances(page);
    expect((light + 0.05) / (dark + 0.05)).toBeGreaterThan(7);
    expect(await inkOfChart()).toBe(true);

    await page.emulateMedia({ media: "print" });
    const [paper, ink] = await luminances(page);
    expect((paper + 0.05) / (ink + 0.05)).toBeGreaterThan(7);
    expect(await inkOfChart()).toBe(true);
    expect(await page.locator(".chart:visible").count()).toBe(await page.locator("figure").count());
    const sheets = (await page.pdf({ format: "A4" })).toString("latin1").match(/\/Type \/Page\b/g);
    expect(sheets.length).toBeLessThanOrEqual(4);
  });
});
