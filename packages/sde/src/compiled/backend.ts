import { buildNative, type Kernel } from "@girsanov/kernel";
import type { Backend } from "../ensemble.js";
import type { Pass } from "./pass.js";
import type { Passes } from "./programs.js";

/** Those that run at every step, and the first and the last, which count on a short grid. */
function busyPasses({ start, draw, follow, advance, correct, observe, flags, stepStages }: Passes): Pass[] {
  const means = [...stepStages, ...(flags?.stages ?? [])].flatMap(({ momentPass, pairPass, dividePass, ring }) => [
    momentPass,
    ...(ring ? [ring.pass, ring.closePass] : [pairPass, dividePass]),
  ]);
  return [start, draw, follow, advance, correct, observe, flags?.lead, flags?.follow, flags?.watch, ...means].filter(
    (pass) => pass !== undefined,
  );
}

/** Any other pass stays on WebAssembly. */
export function backendOf(kernel: Kernel, ensembles: readonly Passes[]): Backend {
  const programs = ensembles
    .flatMap(busyPasses)
    .map(({ program }) => program)
    .filter(({ outputs }) => outputs.length > 0);
  return {
    buildNative: (signal) => buildNative(programs, signal),
    use: (name) => (name === "native" ? kernel.useNative(programs) : kernel.useWasm()),
    size: programs.reduce((sum, { nodes }) => sum + nodes.length, 0),
  };
}
