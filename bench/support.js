import { spawn, spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

export const fromRoot = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
export const example = (name) => fromRoot(`apps/cli/examples/${name}.yaml`);

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** Prints a figure, and whether it meets its goal. A miss makes the exit code 1. */
export function figure(label, text, met, goal) {
  console.log(`  ${label.padEnd(46)}${text.padEnd(20)}${goal ? `${met ? "meets" : "MISSES"} ${goal}` : ""}`.trimEnd());
  if (met === false) process.exitCode = 1;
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

/** Starts a peer's script, which answers each line with a line. Gives `undefined`, and says why, if it cannot run. */
export async function startPeer(script, modules) {
  const own = `${ENVIRONMENT}/bin/python`;
  const python = process.env.PYTHON ?? (existsSync(own) ? own : "python3");
  if (spawnSync(python, ["-c", `import ${modules.join(",")}`]).status !== 0) {
    console.log(
      `  Skipped the peer: ${python} lacks ${modules.join(", ")}. Set PYTHON to an interpreter that has it, or run`,
    );
    console.log(`    micromamba create -y -p ${ENVIRONMENT} -c conda-forge python numba scipy`);
    return undefined;
  }
  const child = spawn(python, [fromRoot(`bench/${script}`)], { stdio: ["pipe", "pipe", "inherit"] });
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  return {
    name: (await lines.next()).value,
    async ask(request) {
      child.stdin.write(`${request}\n`);
      return (await lines.next()).value;
    },
    close: () => child.stdin.end(),
  };
}
