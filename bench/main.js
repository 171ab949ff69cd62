// npm run bench [-- NAME ... --peers LIST --with CHECKOUT]. Run it on an idle machine, and trust only ratios from one run.
import { existsSync } from "node:fs";
import { availableParallelism, cpus } from "node:os";
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { answers } from "./answers.js";
import { bvp } from "./bvp.js";
import { cluster } from "./cluster.js";
import { compare } from "./compare.js";
import { coverage, splitting } from "./coverage.js";
import { crowdCoverage, crowds, crowdSizes } from "./crowds.js";
import { lattices, networks } from "./networks.js";
import { exitCoverage, exits, switching } from "./exits.js";
import { general } from "./general.js";
import { hard } from "./hard.js";
import { instanton } from "./instanton.js";
import { kernelShare } from "./kernel-share.js";
import { mainExample } from "./main-example.js";
import { peers } from "./peers.js";
import { PEERS } from "./peers/start.js";
import { population } from "./population.js";
import { random } from "./random.js";
import { rivals } from "./rivals.js";
import { risk, riskCoverage } from "./risk.js";
import { scaling } from "./scaling.js";
import { start } from "./start.js";
import { stopping } from "./stopping.js";
import { commandOf } from "./support.js";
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
  hard,
  exits,
  crowds,
  networks,
  risk,
};
const ALL = {
  ...USUAL,
  answers,
  rivals,
  "kernel-share": kernelShare,
  cluster,
  compare,
  coverage,
  splitting,
  random,
  stopping,
  "exit-coverage": exitCoverage,
  switching,
  "crowd-coverage": crowdCoverage,
  "crowd-sizes": crowdSizes,
  lattices,
  "risk-coverage": riskCoverage,
};

function readArguments() {
  const options = { peers: { type: "string" }, with: { type: "string" } };
  const { values, positionals } = parseArgs({ options, allowPositionals: true });
  const wanted = positionals.length > 0 ? positionals : Object.keys(USUAL);
  const peerNames = values.peers?.split(",") ?? Object.keys(PEERS);
  // npm runs scripts in the root, but a path is relative to where the command was typed.
  const other = values.with && resolve(process.env.INIT_CWD ?? "", values.with);
  for (const [what, names, known] of [
    ["benchmarks", wanted, ALL],
    ["peers", peerNames, PEERS],
  ]) {
    if (!names.every((name) => Object.hasOwn(known, name)))
      throw new Error(`The ${what} are ${Object.keys(known).join(", ")}.`);
  }
  if (wanted.includes("compare") && !(other && existsSync(commandOf(other))))
    throw new Error("compare needs --with and the path of another checkout, in which `npm run build` has been run.");
  return { wanted, peerNames, other };
}

let request;
try {
  request = readArguments();
} catch (error) {
  console.error(error.message);
  process.exit(2);
}

console.log(`${cpus()[0].model}, ${availableParallelism()} cores, Node ${process.versions.node}`);
for (const name of request.wanted) {
  console.log();
  await ALL[name](request);
}
