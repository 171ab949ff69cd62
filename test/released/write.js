// Keeps the files that a release writes: node test/released/write.js BUILT_CHECKOUT NAME
import { mkdirSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { gzipSync } from "node:zlib";
import { inMemory, RUNS, SEED, watching } from "./runs.js";

const [checkout, release] = process.argv.slice(2);
const { controlFileOf, estimate, runChunk, sweep } = await import(
  pathToFileURL(resolve(checkout, "packages/estimators/dist/index.js"))
);
const folder = new URL(`${release}/`, import.meta.url);
mkdirSync(folder, { recursive: true });
const keep = (name, text) => writeFileSync(new URL(`${name}.json.gz`, folder), gzipSync(text, { level: 9 }));

const WITH_PICTURES = ["instanton-barrier", "multilevel", "lq"];
const WITH_SAVED_CONTROL = ["instanton", "lq"];
const runs = {};
for (const [name, { problem, options, inPilots }] of Object.entries(RUNS)) {
  const run = (more) => (options.vary ? sweep : estimate)(problem, { ...options, seed: SEED, ...more });
  const whole = watching(runChunk);
  let pilots = 0;
  const onPlan = (plan) => {
    pilots = whole.chunks.length;
    if (WITH_SAVED_CONTROL.includes(name)) keep(`${name}.control`, JSON.stringify(controlFileOf(plan)));
  };
  keep(
    `${name}.result`,
    JSON.stringify(await run({ ...whole.options, onPlan, details: WITH_PICTURES.includes(name) })),
  );

  const total = whole.chunks.length;
  const done = Math.floor(inPilots ? pilots / 2 : options.vary ? total / 2 : (pilots + total) / 2);
  const checkpoint = inMemory();
  await run({ ...watching(runChunk, done).options, checkpoint });
  keep(`${name}.checkpoint`, checkpoint.read());
  runs[name] = { pilots, done, left: whole.chunks.slice(done) };
}
writeFileSync(new URL("chunks.json", folder), `${JSON.stringify(runs)}\n`);
