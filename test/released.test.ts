// What a release stored opens whole. The files are that release's own: see released/write.js.
import { readdirSync, readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { estimate, runChunk, sweep } from "@girsanov/estimators";
import { renderReport, renderSweepReport } from "@girsanov/report";
import { describe, expect, test } from "vitest";
import { inMemory, RUNS, SEED, watching } from "./released/runs.js";

const root = new URL("released/", import.meta.url);
const releases = readdirSync(root, { withFileTypes: true }).filter((entry) => entry.isDirectory());

/** All of a result that a later release must repeat. It may add fields, and word its sentences anew. */
function digits(result) {
  if (result.rows)
    return { seed: result.seed, rows: result.rows.map((row) => ({ ...row, result: digits(row.result) })) };
  const warnings = result.warnings.map(({ code }) => ({ code }));
  const work = result.work - (result.audit?.work ?? 0);
  const free = { version: undefined, seconds: undefined, details: undefined, choices: undefined };
  return JSON.parse(JSON.stringify({ ...result, ...free, warnings, work }));
}

describe.each(releases.map(({ name }) => name))("of release %s", (release) => {
  const folder = new URL(`${release}/`, root);
  const text = (name) => gunzipSync(readFileSync(new URL(`${name}.json.gz`, folder))).toString();
  const stored = (name) => JSON.parse(text(name));
  const chunks = JSON.parse(readFileSync(new URL("chunks.json", folder), "utf8"));
  const namesOf = (kind) => readdirSync(folder).flatMap((file) => file.match(`^(.*)\\.${kind}\\.json`)?.[1] ?? []);

  test.each(namesOf("checkpoint"))("the checkpoint %s resumes, and draws only what it lacks", async (name) => {
    const { problem, options } = RUNS[name];
    const resumed = watching(runChunk);
    const checkpoint = inMemory(text(`${name}.checkpoint`));
    const result = await (options.vary ? sweep : estimate)(problem, { ...options, ...resumed.options, checkpoint });
    const expected = stored(`${name}.result`);
    expect(resumed.chunks).toEqual(chunks[name].left);
    if (!options.vary) return expect(digits(result)).toMatchObject(digits(expected));
    // The last point was not begun, so its control is built anew, and may differ in its last digits.
    const begun = (swept) => digits({ ...swept, rows: swept.rows.slice(0, -1) });
    expect(begun(result)).toMatchObject(begun(expected));
    expect(result.rows.at(-1).result.status).toBe("completed");
  });

  test.each(namesOf("result"))("the result %s makes a report", (name) => {
    const result = stored(`${name}.result`);
    const page = result.rows ? renderSweepReport(result) : renderReport(result);
    expect(page).toContain(result.rows ? "completed" : result.control);
    expect(page).not.toMatch(/NaN|undefined/);
    if (result.details) expect(page).toContain("<svg");
  });

  test.each(["none", "own-control", "file-control", "file-guide"])("the result %s repeats its run", async (name) => {
    const result = stored(`${name}.result`);
    expect(digits(await estimate(result.problem, result.options))).toMatchObject(digits(result));
  });

  test.each(namesOf("control"))("the saved control %s gives the samples that it gave", async (name) => {
    const { problem, options } = RUNS[name];
    const { control } = stored(`${name}.control`);
    const { estimate: value, relativeError } = stored(`${name}.result`);
    const result = await estimate(problem, { ...options, control, seed: SEED });
    expect(result).toMatchObject({ estimate: value, relativeError });
  });
});
