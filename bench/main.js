// npm run bench [-- NAME ...]. Run it on an idle machine, and trust only ratios from one run.
import { availableParallelism, cpus } from "node:os";
import { bvp } from "./bvp.js";
import { cluster } from "./cluster.js";
import { coverage } from "./coverage.js";
import { general } from "./general.js";
import { instanton } from "./instanton.js";
import { mainExample } from "./main-example.js";
import { peers } from "./peers.js";
import { population } from "./population.js";
import { random } from "./random.js";
import { scaling } from "./scaling.js";
import { start } from "./start.js";
import { tolerance } from "./tolerance.js";
import { variance } from "./variance.js";

const USUAL = {
  peers,
  scaling,
  start,
  "main-example": mainExample,
  bvp,
  instanton,
  population,
  variance,
  tolerance,
  general,
};
const ALL = { ...USUAL, cluster, coverage, random };
const wanted = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(USUAL);
if (!wanted.every((name) => Object.hasOwn(ALL, name))) {
  console.error(`The benchmarks are ${Object.keys(ALL).join(", ")}.`);
  process.exit(2);
}

console.log(`${cpus()[0].model}, ${availableParallelism()} cores, Node ${process.versions.node}`);
for (const name of wanted) {
  console.log();
  await ALL[name]();
}
