import { spawn } from "node:child_process";

/** Its input ends when this process or thread does, however that comes about. */
const WATCHDOG = 'read line; kill -s KILL -- "-$1"; [ -z "$2" ] || rm -rf -- "$2"';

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
    const child = spawn(program, args, { detached: true, env: environmentWith(scratch) });
    child.on("error", (error) => resolve({ status: null, ...text, error }));
    const { pid } = child;
    if (pid === undefined) return;
    const watchdog = spawn("/bin/sh", ["-c", WATCHDOG, "sh", String(pid), scratch ?? ""], {
      detached: true,
      stdio: ["pipe", "ignore", "ignore"],
    }).on("error", () => undefined);

    let error: Error | undefined;
    const kill = (reason: string): void => {
      error = new Error(reason);
      // One that has left the group would keep this process waiting on the pipes.
      for (const pipe of child.stdio) pipe?.destroy();
      try {
        process.kill(-pid, "SIGKILL");
      } catch {
        // It has just ended.
      }
    };
    const stop = (): void => kill("it was stopped");
    const timer = setTimeout(kill, timeout, `it took more than ${timeout / 1000} s`);
    signal?.addEventListener("abort", stop);
    for (const name of ["stdout", "stderr"] as const)
      child[name].on("data", (piece: Buffer) => (text[name] += piece.toString()));
    // A program that ends early says why itself.
    child.stdin.on("error", () => undefined).end(input);
    child.on("close", (status) => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", stop);
      watchdog.kill("SIGKILL");
      resolve({ status, ...text, error });
    });
  });
}
