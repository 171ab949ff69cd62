import { NativeError } from "@girsanov/sde";
import { refuse } from "../contract/checks.js";
import type { Job } from "../contract/job.js";
import type { Setup } from "../contract/setup.js";
import { simulatorOf } from "../setup/simulator.js";

/** The operations from which native code repays its compiling: about a second's, and more for each instruction. */
const [LEAST_OPERATIONS, OPERATIONS_PER_INSTRUCTION] = [1e10, 1e7];

/** Decides which jobs run as native code. It counts operations, so a seed repeats the result's `backend` too. */
export class BackendChoice {
  private readonly operations = new WeakMap<Setup, number>();
  private readonly native = new WeakSet<Setup>();
  private isMissing = false;

  /** `isRemote` if other machines sample. They compile for themselves, and use WebAssembly if they cannot. */
  constructor(
    private readonly wanted: string = "auto",
    private readonly isRemote: boolean,
    private readonly signal: AbortSignal,
  ) {}

  /** Those of the jobs so far. */
  operationsOn(setup: Setup): number {
    return this.operations.get(setup) ?? 0;
  }

  nameOf(setup: Setup): string {
    return setup.model ? "functions" : this.native.has(setup) ? "native" : "wasm";
  }

  /** Starts the count again for a final run, from the pilots' operations, and compiles if the planned ones repay it. */
  async beginRun(setup: Setup, pilots: number, planned: number): Promise<void> {
    this.operations.set(setup, pilots);
    await this.consider(setup, pilots + planned);
  }

  /** The job with its back end. Throws an `InputError` if `native` was asked for and cannot be had. */
  async assign<J extends Job>(job: J, operations: number): Promise<J> {
    const { setup } = job;
    this.operations.set(setup, this.operationsOn(setup) + operations);
    await this.consider(setup, this.operationsOn(setup));
    return this.native.has(setup) ? { ...job, backend: "native" } : job;
  }

  private async consider(setup: Setup, operations: number): Promise<void> {
    const { backend } = simulatorOf(setup);
    const isAsked = this.wanted === "native";
    if (!backend && isAsked) refuse("backend", "a model of functions has no kernel to compile", "leave --backend out");
    if (!backend || this.wanted === "wasm" || this.native.has(setup) || this.isMissing || this.signal.aborted) return;
    if (!isAsked && operations < LEAST_OPERATIONS + OPERATIONS_PER_INSTRUCTION * backend.size) return;
    try {
      if (!this.isRemote) {
        // Compiling here, once, lets every thread load from the cache.
        await backend.buildNative(this.signal);
        backend.use("native");
      }
      this.native.add(setup);
    } catch (error) {
      if (!(error instanceof NativeError)) throw error;
      if (isAsked && !this.signal.aborted)
        refuse(
          "backend",
          `the back end \`native\` cannot be used: ${error.reason}`,
          `${error.cure}, or leave --backend out`,
        );
      this.isMissing = true;
    }
  }
}
