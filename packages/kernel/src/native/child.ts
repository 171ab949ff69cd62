import { spawn } from "node:child_process";

const NOT_FOUND = 127;
/**
 * Becomes the program, and leaves a watchdog in its group. The pipe on descriptor 3 ends when this process or thread does,
 * however that comes about. The arguments are the folder to remove then, and the command.
 */
const LAUNCHER = `
scratch=$1; shift
command -v "$1" > /dev/null || exit ${NOT_FOUND}
(trap "" TERM; read line <&3; kill -s TERM 0; [ -z "$scratch" ] || rm -rf -- "$scratch"; kill -s KILL 0) > /dev/null 2>&1 &
exec "$@" 3<&-`;

export interface Ending {
  readonly status: number | null;
  readonly stdout: string;
  readonly stderr: string;
  readonly error?: NodeJS.ErrnoException;
}

export interface ChildOptions {
  readonly input: string;
  /** In milliseconds. */
  readonly timeout: number;
  /** A folder for all that it writes. */
  readonly scratch?: string;
  readonly signal?: AbortSignal;
}

export const environmentWith = (scratch?: string): NodeJS.ProcessEnv =>
  scratch ? { ...process.env, TMPDIR: scratch } : process.env;

/**
 * Runs a program in a process group of its own, so that what it starts, as `cc` does `cc1`, is killed with it: at the
 * signal, at the timeout, or when this process dies.
 */
export function runChild(
  program: string,
  args: readonly string[],
  { input, timeout, scratch, signal }: ChildOptions,
): Promise<Ending> {
  return new Promise((resolve) => {
    const text = { stdout: "", stderr: "" };
    if (signal?.aborted) return resolve({ status: null, ...text, error: new Error("it was stopped") });
    const child = spawn("/bin/sh", ["-c", LAUNCHER, "sh", scratch ?? "", program, ...args], {
      detached: true,
      env: environmentWith(scratch),
      stdio: ["pipe", "pipe", "pipe", "pipe"],
    });
    child.on("error", (error) => resolve({ status: null, ...text, error }));
    const { pid } = child;
    if (pid === undefined) return;

    let error: NodeJS.ErrnoException | undefined;
    const killGroup = (): void => {
      try {
        process.kill(-pid, "SIGKILL");
      } catch {
        // All of it has ended.
      }
    };
    const stop = (reason: string): void => {
      error = new Error(reason);
      killGroup();
      // One that has left the group would keep this process waiting on the pipes.
      for (const pipe of child.stdio) pipe?.destroy();
    };
    const onAbort = (): void => stop("it was stopped");
    const timer = setTimeout(stop, timeout, `it took more than ${timeout / 1000} s`);
    signal?.addEventListener("abort", onAbort);
    for (const name of ["stdout", "stderr"] as const)
      child[name].on("data", (piece: Buffer) => (text[name] += piece.toString()));
    // A program that ends early says why itself.
    child.stdin.on("error", () => undefined).end(input);
    child.on("exit", killGroup).on("close", (status) => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", onAbort);
      if (status === NOT_FOUND && text.stderr === "") error = Object.assign(new Error("not found"), { code: "ENOENT" });
      resolve({ status, ...text, error });
    });
  });
}
