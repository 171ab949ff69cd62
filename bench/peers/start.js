// Builds and starts the processes that ../peers.js and ../compare.js time, all on one core.
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { estimate } from "../../apps/cli/dist/index.js";
import { fromRoot, notRun, startPeer, startProcess } from "../support.js";
import { WORKLOADS } from "./workloads.js";

function pinning() {
  if (spawnSync("taskset", ["--version"]).status !== 0) return [];
  const [, lastAllowed] = /^Cpus_allowed_list:.*?(\d+)$/m.exec(readFileSync("/proc/self/status", "utf8"));
  return ["taskset", "-c", lastAllowed];
}

export const launcher = pinning();

const ONE_THREAD = {
  OMP_NUM_THREADS: "1",
  OPENBLAS_NUM_THREADS: "1",
  MKL_NUM_THREADS: "1",
  VECLIB_MAXIMUM_THREADS: "1",
  NUMBA_NUM_THREADS: "1",
  JAX_PLATFORMS: "cpu",
  XLA_FLAGS: "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1",
};

/** Compiles one of this folder's programs into `directory`, and starts it. */
export async function startCompiled(source, directory, args = []) {
  // Without -ffast-math a compiler may vectorise neither a sum nor a sine.
  const [compiler, ...flags] = source.endsWith(".cpp")
    ? [process.env.CXX ?? "c++", "-std=c++20", "-ffast-math"]
    : [process.env.CC ?? "cc", "-ffp-contract=fast"];
  const [from, to] = [fromRoot(`bench/peers/${source}`), join(directory, `${source}.out`)];
  const built = spawnSync(compiler, ["-O3", "-march=native", ...flags, from, "-o", to, "-lm"], { encoding: "utf8" });
  if (built.status === 0) return startProcess([...launcher, to, ...args]);
  const cause = built.error ? "is missing" : `failed (${/error.*/.exec(built.stderr)?.[0] ?? built.stderr.trim()})`;
  console.log(
    `  Skipped ${source}: ${compiler} ${cause}. Install GCC 12 or later (apt-get install g++), or set CC and CXX.`,
  );
  return undefined;
}

/** Starts our side, from this checkout or another. Gives `undefined`, and says why, if it cannot compile native code. */
export async function startOurs(backend, table, checkout = fromRoot("")) {
  try {
    await estimate(WORKLOADS.kuramoto.problem, { control: "none", steps: 1, samples: 2, threads: 1, backend });
  } catch (error) {
    if (backend !== "native") throw error;
    console.log(`  Skipped the native back end: ${error.message}`);
    return undefined;
  }
  return startProcess([...launcher, process.execPath, fromRoot("bench/peers/ours.js"), backend, table, checkout]);
}

const compiled = (source) => (directory, table) => startCompiled(source, directory, [table]);
const python =
  (name, ...others) =>
  (_, table) =>
    startPeer(`peers/with_${name}.py`, [name, ...others], { launcher, args: [table], variables: ONE_THREAD });

/** An `everyday` peer takes its normals from its language's usual library. A `reference` has no goal set against it. */
export const PEERS = {
  expert: { role: "expert", start: compiled("expert.cpp") },
  ordinary: { role: "everyday", start: compiled("ordinary.cpp") },
  numba: { role: "everyday", start: python("numba") },
  numpy: { role: "everyday", start: python("numpy") },
  jax: { role: "everyday", start: python("jax") },
  diffrax: { role: "everyday", start: python("diffrax", "jax") },
  "by-hand": { role: "reference", start: compiled("by-hand.c"), only: "kuramoto" },
};

/** Starts our two back ends, whose roles are `wasm` and `native`, and the named peers. One that cannot run is a miss. */
export async function startSides(names, directory, table) {
  const ours = ["wasm", "native"].map((role) => [role, { role, start: () => startOurs(role, table) }]);
  const wanted = [...ours, ...names.map((name) => [name, PEERS[name]])];
  const sides = await Promise.all(
    wanted.map(async ([name, { start, ...kind }]) => {
      const side = await start(directory, table);
      if (!side) notRun(name);
      return side && { ...kind, ...side };
    }),
  );
  return sides.filter(Boolean);
}
