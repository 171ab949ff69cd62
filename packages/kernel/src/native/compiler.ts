import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { dirname } from "node:path";
import { getEnvironmentData, setEnvironmentData } from "node:worker_threads";
import { NativeError } from "./backend.js";
import { type Ending, environmentWith, runChild } from "./child.js";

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
const MOST_QUOTED = 600;
const CURE = "install GCC or Clang, or name it in the variable CC";
/** The predefined macros name the compiler's version and every feature of the processor that it would use. */
const LISTING_MACROS = ["-dM", "-E", ...FROM_INPUT];

const linking = (output: string): string[] => ["-shared", "-o", output, ...FROM_INPUT, "-lm"];
const digestOf = (text: string): Buffer => createHash("sha256").update(text).digest();

// The digests of the latest command and of its identity. Threads inherit them, and so never wait for a slow compiler.
const SHARED = "girsanov's C compiler";
const latest = (getEnvironmentData(SHARED) as SharedArrayBuffer | undefined) ?? new SharedArrayBuffer(64);
setEnvironmentData(SHARED, latest);
const [latestCommand, latestIdentity] = [Buffer.from(latest, 0, 32), Buffer.from(latest, 32)];

/** The system's C compiler: `CC`, or else `cc`. The source goes to its standard input. */
export class Compiler {
  private readonly command = process.env.CC?.trim() || "cc";
  private readonly program: string;
  private readonly flags: readonly string[];

  constructor() {
    const [program, ...own] = this.command.split(/\s+/);
    [this.program, this.flags] = [program, [...FLAGS, ...own]];
  }

  /** Tells compilers, flags and processors apart. */
  async identify(signal?: AbortSignal): Promise<string> {
    return this.knownIdentity() ?? this.noteIdentity(await this.run(LISTING_MACROS, "", undefined, signal));
  }

  identifySync(): string {
    return this.knownIdentity() ?? this.noteIdentity(this.runSync(LISTING_MACROS, ""));
  }

  /** Its temporary files go beside the output. */
  async compile(source: string, output: string, signal?: AbortSignal): Promise<void> {
    await this.run(linking(output), source, dirname(output), signal);
  }

  compileSync(source: string, output: string): void {
    this.runSync(linking(output), source, dirname(output));
  }

  private knownIdentity(): string | undefined {
    return latestCommand.equals(digestOf(this.command)) ? latestIdentity.toString("hex") : undefined;
  }

  private noteIdentity(macros: string): string {
    const identity = digestOf([this.command, ...FLAGS, ...macros.split("\n").sort()].join("\n"));
    latestIdentity.set(identity);
    latestCommand.set(digestOf(this.command));
    return identity.toString("hex");
  }

  private async run(args: readonly string[], input: string, scratch?: string, signal?: AbortSignal): Promise<string> {
    const options = { input, timeout: MOST_MILLISECONDS, scratch, signal };
    return this.outputOf(await runChild(this.program, [...this.flags, ...args], options));
  }

  private runSync(args: readonly string[], input: string, scratch?: string): string {
    const options = { input, encoding: "utf8", timeout: MOST_MILLISECONDS, env: environmentWith(scratch) } as const;
    return this.outputOf(spawnSync(this.program, [...this.flags, ...args], options));
  }

  private outputOf({ status, stdout, stderr, error }: Ending): string {
    if (status === 0) return stdout;
    if (error?.code === "ENOENT") throw new NativeError(`there is no C compiler \`${this.program}\``, CURE);
    // A program that could not be started has no output at all. The cause comes first, and a linker's has no word "error".
    const said = (stderr || stdout || "").trim().replace(/\s+/g, " ");
    const cause = error?.message ?? (said || `it ended with ${status ?? "a signal"} and gave no reason`);
    throw new NativeError(`the C compiler \`${this.command}\` failed: ${cause.slice(0, MOST_QUOTED)}`, CURE);
  }
}
