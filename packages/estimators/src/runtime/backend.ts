import { type Backend, NativeError } from "@girsanov/sde";
import { refuse } from "../contract/checks.js";
import type { Job, OpenJob } from "../contract/job.js";
import type { Setup } from "../contract/setup.js";
import { simulatorOf } from "../setup/simulator.js";
import type { OpenExecutor } from "./executors/executor.js";

/** The operations from which native code repays its compiling: about a second's, and more for each instruction. */
const [LEAST_OPERATIONS, OPERATIONS_PER_INSTRUCTION] = [1e10, 1e7];

/** The size is asked for last, since that writes every pass. */
const repaysCompiling = (backend: Backend, operations: number): boolean =>
  operations >= LEAST_OPERATIONS && operations >= LEAST_OPERATIONS + OPERATIONS_PER_INSTRUCTION * backend.size;

/** Decides which chunks run as native code. With `auto`, they run as WebAssembly for as long as the compiler works. */
export class BackendChoice {
  private readonly operations = new WeakMap<Setup, number>();
  /** `native` once a chunk has run so, or at once if it was asked for or is left to other machines. */
  private readonly states = new WeakMap<Setup, "compiling" | "compiled" | "native">();
  private readonly nativeJobs = new WeakMap<OpenJob, OpenJob>();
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
    return setup.model ? "functions" : this.states.get(setup) === "native" ? "native" : "wasm";
  }

  /** Starts the count again for a final run, from the pilots' operations, and compiles if the planned ones repay it. */
  async beginRun(setup: Setup, pilots: number, planned: number): Promise<void> {
    this.operations.set(setup, pilots);
    await this.consider(setup, pilots + planned);
  }

  /** Counts the job's operations. Throws an `InputError` if `native` was asked for and cannot be had. */
  async assign({ setup }: Job, operations: number): Promise<void> {
    this.operations.set(setup, this.operationsOn(setup) + operations);
    await this.consider(setup, this.operationsOn(setup));
  }

  /** The executor, with each chunk on the back end that is ready when it is given out. */
  applyTo(executor: OpenExecutor): OpenExecutor {
    return {
      get capacity() {
        return executor.capacity;
      },
      execute: async (job, ...rest) => {
        if ((this.states.get(job.setup) ?? "compiling") === "compiling") return executor.execute(job, ...rest);
        // Executors know a job by its identity.
        if (!this.nativeJobs.has(job)) this.nativeJobs.set(job, { ...job, backend: "native" });
        const summary = await executor.execute(this.nativeJobs.get(job)!, ...rest);
        this.states.set(job.setup, "native");
        return summary;
      },
    };
  }

  private async consider(setup: Setup, operations: number): Promise<void> {
    const { backend } = simulatorOf(setup);
    const isAsked = this.wanted === "native";
    if (!backend && isAsked) refuse("backend", "a model of functions has no kernel to compile", "leave --backend out");
    if (!backend || this.wanted === "wasm" || this.states.has(setup) || this.isMissing || this.signal.aborted) return;
    if (!isAsked && !repaysCompiling(backend, operations)) return;
    if (this.isRemote) this.states.set(setup, "native");
    else if (isAsked) await this.compileNow(setup, backend);
    else {
      // Compiling here, once, lets every thread load from the cache. The session's end stops the compiler.
      this.states.set(setup, "compiling");
      backend.buildNative(this.signal).then(
        () => this.states.set(setup, "compiled"),
        () => (this.isMissing = true),
      );
    }
  }

  private async compileNow(setup: Setup, backend: Backend): Promise<void> {
    try {
      await backend.buildNative(this.signal);
      backend.use("native");
      this.states.set(setup, "native");
    } catch (error) {
      if (!(error instanceof NativeError)) throw error;
      if (this.signal.aborted) return;
      const reason = `the back end \`native\` cannot be used: ${error.reason}`;
      refuse("backend", reason, `${error.cure}, or leave --backend out`);
    }
  }
}
