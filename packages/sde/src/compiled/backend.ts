import { buildNative, compiledNodes, Kernel, type Program } from "@girsanov/kernel";
import type { Backend } from "../contract/engine.js";
import type { Pass } from "../passes/pass.js";
import { once } from "./once.js";
import type { Passes } from "./programs.js";

/** Those that run at every step, and the first and the last, which count on a short grid. */
function busyPasses({
  start,
  draw,
  follow,
  advance,
  correct,
  observe,
  outputs,
  flags,
  feedback,
  stepStages,
  halfwayStages = [],
}: Passes): Pass[] {
  const links = feedback?.after ?? [];
  const means = [
    ...stepStages,
    ...halfwayStages,
    ...links.flatMap(({ stages }) => stages),
    ...(flags?.stages ?? []),
    ...(flags?.tangentStages ?? []),
  ].flatMap(({ momentPass, pairPass, dividePass, ring }) => [
    momentPass,
    ...(ring ? [ring.pass, ring.paddedPass, ring.closePass] : [pairPass, dividePass]),
  ]);
  return [
    start(),
    draw,
    follow,
    advance,
    correct,
    observe(),
    ...outputs(),
    flags?.lead,
    flags?.follow,
    flags?.watch,
    feedback?.before,
    ...links.map(({ pass }) => pass),
    ...means,
  ].filter((pass) => pass !== undefined);
}

/** Any other pass stays on WebAssembly. */
export class KernelBackend implements Backend {
  /** What simulations that start now would run on. */
  name: "wasm" | "native" = "wasm";
  private readonly programs: () => Program[];

  constructor(
    private readonly kernel: Kernel,
    ensembles: () => readonly Passes[],
  ) {
    this.programs = once(() =>
      ensembles()
        .flatMap(busyPasses)
        .map(({ program }) => program)
        .filter(({ outputs }) => outputs.length > 0),
    );
  }

  get size(): number {
    return this.programs().reduce((sum, program) => sum + compiledNodes(program), 0);
  }

  async buildNative(signal?: AbortSignal): Promise<void> {
    await buildNative(this.programs(), signal);
    // The library is tried on another kernel, since ours may be in the middle of a simulation.
    new Kernel().useNative(this.programs());
  }

  use(name: "wasm" | "native"): void {
    if (name === "native") this.kernel.useNative(this.programs());
    else this.kernel.useWasm();
    this.name = name;
  }
}
