import { spawn, spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { NativeError } from "./backend.js";

/** Nothing may fuse a multiply and an add, or reorder a sum: the bits must be WebAssembly's. */
const FLAGS = [
  "-O2",
  // Left to itself, Clang splits some vectors of 512 bits in two.
  ...(process.arch === "x64" ? ["-march=native", "-mprefer-vector-width=512"] : ["-mcpu=native"]),
  "-ffp-contract=off",
  "-fno-math-errno",
  "-fno-strict-aliasing",
  "-fPIC",
  "-pipe",
  "-w",
];
const FROM_INPUT = ["-x", "c", "-"];
const MOST_MILLISECONDS = 120_000;

/** The system's C compiler: `CC`, or else `cc`. The source goes to its standard input. */
export class Compiler {
  private readonly program: string;
  private readonly flags: readonly string[];
  /** Tells compilers, flags and processors apart. */
  readonly identity: string;

  constructor(private readonly command: string) {
    const [program, ...own] = command.trim().split(/\s+/);
    [this.program, this.flags] = [program, [...FLAGS, ...own]];
    // The predefined macros name the compiler's version and every feature of the processor that it would use.
    const macros = this.runSync(["-dM", "-E", ...FROM_INPUT], "").split("\n");
    this.identity = createHash("sha256")
      .update([command, ...FLAGS, ...macros.sort()].join("\n"))
      .digest("hex");
  }

  compileSync(source: string, output: string): void {
    this.runSync(linking(output), source);
  }

  compile(source: string, output: string, signal?: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      const child = spawn(this.program, [...this.flags, ...linking(output)], { signal, timeout: MOST_MILLISECONDS });
      let messages = "";
      child.stderr.on("data", (piece: Buffer) => (messages += piece.toString()));
      // A compiler that ends early says why itself.
      child.stdin.on("error", () => undefined).end(source);
      child.on("error", (error) => {
        // Its own children would keep this process waiting on the pipes.
        for (const pipe of child.stdio) pipe?.destroy();
        reject(this.failure(error, messages));
      });
      child.on("close", (status) => (status === 0 ? resolve() : reject(this.failure(undefined, messages))));
    });
  }

  private runSync(args: readonly string[], input: string): string {
    const options = { input, encoding: "utf8", timeout: MOST_MILLISECONDS } as const;
    const { error, status, stdout, stderr } = spawnSync(this.program, [...this.flags, ...args], options);
    if (status !== 0) throw this.failure(error, stderr);
    return stdout;
  }

  private failure(error: NodeJS.ErrnoException | undefined, messages: string | null): NativeError {
    const cause = messages?.split("\n").find((line) => /error/i.test(line)) ?? error?.message ?? "it gave no reason";
    return new NativeError(
      error?.code === "ENOENT"
        ? `there is no C compiler \`${this.program}\``
        : `the C compiler \`${this.command}\` failed: ${cause.slice(0, 200)}`,
      "install GCC or Clang, or name it in the variable CC",
    );
  }
}

const linking = (output: string): string[] => ["-shared", "-o", output, ...FROM_INPUT, "-lm"];
