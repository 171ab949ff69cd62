import { spawn, spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath, pathToFileURL } from "node:url";

export const fromRoot = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
export const example = (name) => fromRoot(`apps/cli/examples/${name}.yaml`);

export const commandOf = (checkout) => join(checkout, "apps/cli/dist/main.js");
export const libraryOf = (checkout) => pathToFileURL(join(checkout, "apps/cli/dist/index.js")).href;

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

export const percent = (value) => `${(100 * value).toFixed(1)}%`;

/** Prints a figure, and whether it meets its goal. A miss makes the exit code 1. */
export function figure(label, text, met, goal) {
  console.log(`  ${label.padEnd(46)}${text.padEnd(20)}${goal ? `${met ? "meets" : "MISSES"} ${goal}` : ""}`.trimEnd());
  if (met === false) process.exitCode = 1;
}

/** Prints how many runs of seeds 1 to 200, at a tolerance of 10%, converge with the truth in their interval. */
export async function heldIntervals(label, file, log10, options = {}) {
  const { estimate } = await import("../packages/estimators/dist/index.js");
  let held = 0;
  for (let seed = 1; seed <= 200; seed++) {
    const { status, log10Interval } = await estimate(readFileSync(file), { ...options, tol: 0.1, seed });
    if (status === "converged" && log10Interval[0] <= log10 && log10 <= log10Interval[1]) held++;
  }
  figure(label, `${held}/200`, held >= 180, "at least 180");
}

/** A goal that could not be checked is not met. */
export const notRun = (label) => figure(label, "did not run", false, "that it runs");

export function inScratchFolder(use) {
  const folder = mkdtempSync(join(tmpdir(), "girsanov-"));
  try {
    return use(folder);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** The wall time of a new Node process. It has an empty cache of native code, as a user's first run has. */
export function secondsFromStart(args) {
  return inScratchFolder((cache) => {
    const start = performance.now();
    const { status, stderr } = spawnSync(process.execPath, args, { env: { ...process.env, GIRSANOV_CACHE: cache } });
    if (status !== 0) throw new Error(`node ${args.join(" ")} ended with code ${status}: ${stderr}`);
    return (performance.now() - start) / 1000;
  });
}

const REPORT_MEMORY = `data:text/javascript,import{isMainThread}from"node:worker_threads";
  if(isMainThread)process.on("exit",()=>console.error(process.resourceUsage().maxRSS))`;

/** Runs the command in a new process. Returns its result, its wall time and its peak resident memory. */
export function girsanov(file, options, exitCode = 0) {
  const args = [
    "--import",
    REPORT_MEMORY,
    fromRoot("apps/cli/dist/main.js"),
    "estimate",
    file,
    ...options.split(" "),
    "--json",
  ];
  const start = performance.now();
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { encoding: "utf8" });
  if (status !== exitCode) throw new Error(`girsanov ${options} ended with code ${status}: ${stderr}${stdout}`);
  return { result: JSON.parse(stdout), seconds: (performance.now() - start) / 1000, megabytes: Number(stderr) / 1024 };
}

const ENVIRONMENT = fromRoot(".bench");
const PACKAGES = "python=3.12 numba scipy openturns diffrax 'jax>=0.9' 'jaxlib=*=cpu*'";

/** Starts a process that prints its name, and then answers each line with a line. */
export async function startProcess([command, ...args], variables = {}) {
  const child = spawn(command, args, { stdio: ["pipe", "pipe", "inherit"], env: { ...process.env, ...variables } });
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  async function read() {
    const { done, value } = await lines.next();
    if (done) throw new Error(`${command} ${args.join(" ")} ended without an answer.`);
    return value;
  }
  return {
    name: await read(),
    ask(request) {
      child.stdin.write(`${request}\n`);
      return read();
    },
    close: () => child.stdin.end(),
  };
}

/** Starts a peer's Python script, under `launcher` if one is given. Gives `undefined`, and says why, if it cannot run. */
export async function startPeer(script, modules, { launcher = [], args = [], variables } = {}) {
  const own = `${ENVIRONMENT}/bin/python`;
  const python = process.env.PYTHON ?? (existsSync(own) ? own : "python3");
  const look = `import importlib.util as u, sys; sys.exit(not all(map(u.find_spec, sys.argv[1:])))`;
  if (spawnSync(python, ["-c", look, ...modules]).status !== 0) {
    console.log(
      `  Skipped the peer: ${python} lacks ${modules.join(" or ")}. Set PYTHON to an interpreter that has it, or run`,
    );
    console.log(`    micromamba create -y -p ${ENVIRONMENT} -c conda-forge ${PACKAGES}`);
    return undefined;
  }
  return startProcess([...launcher, python, fromRoot(`bench/${script}`), ...args], variables);
}
