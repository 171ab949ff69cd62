import { execFile } from "node:child_process";
import { existsSync, mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { afterAll } from "vitest";

/** What `npm run` and pnpm's launchers add to the environment, which would lead a program back to this checkout. */
const OF_THIS_CHECKOUT = /^(NODE_PATH|INIT_CWD|npm_(package|lifecycle)_.*|npm_config_(local_|global_)?prefix)$/;
const HANG_MILLISECONDS = 400_000;

export const userEnv = Object.fromEntries(Object.entries(process.env).filter(([name]) => !OF_THIS_CHECKOUT.test(name)));

/** Resolves to what the program printed. Any exit code but 0 rejects, with all its output. */
export function execute(command: string, args: string[], cwd: string, env = {}) {
  const options = { cwd, env: { ...userEnv, NO_COLOR: "1", ...env }, maxBuffer: 2 ** 26, timeout: HANG_MILLISECONDS };
  return new Promise<{ stdout: string; stderr: string }>((resolve, reject) => {
    const child = execFile(command, args, options, (error, stdout, stderr) => {
      if (!error) return resolve({ stdout, stderr });
      reject(new Error(`${command} ${args.join(" ")} ended with ${error.signal ?? error.code}\n${stdout}${stderr}`));
    });
    child.stdin!.end();
  });
}

/** A folder that is removed after the file's tests. */
export function scratchFolder(): string {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "girsanov-")));
  afterAll(() => rmSync(folder, { recursive: true, force: true }), HANG_MILLISECONDS);
  return folder;
}

export function onPath(...names: string[]): string | undefined {
  const folders = (process.env.PATH ?? "").split(delimiter);
  return names.flatMap((name) => folders.map((folder) => join(folder, name))).find((path) => existsSync(path));
}

/** Whether tests that need this program must be skipped. It says so, and in CI it throws. */
export function lacks(program: string | undefined, name: string): boolean {
  if (program) return false;
  if (process.env.GIRSANOV_REQUIRE_ALL) throw new Error(`GIRSANOV_REQUIRE_ALL is set, but there is no ${name}.`);
  // Vitest shows no console output from a file whose tests are all skipped.
  process.stderr.write(`Skipping the tests that need ${name}, which is not installed.\n`);
  return true;
}
