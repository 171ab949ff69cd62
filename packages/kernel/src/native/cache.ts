import { createHash, randomUUID } from "node:crypto";
import { chmodSync, mkdirSync, readdirSync, readFileSync, realpathSync, renameSync, rmSync, statSync } from "node:fs";
import { homedir, tmpdir } from "node:os";
import { dirname, isAbsolute, join } from "node:path";
import { NativeError } from "./backend.js";

/** A library has about 50 kB. */
const MOST_FILES = 500;
const OWN_FILE = /^[\da-f]{32}-[\da-f]{32}\.(so|partial)$/;
const [OTHERS_WRITE, STICKY] = [0o022, 0o1000];

export function currentUser(): number {
  const user = process.getuid?.();
  if (user === undefined) throw new NativeError("native code is not supported on Windows", "use WebAssembly, or WSL");
  return user;
}

/** Whether no other user can put a file into the folder, or put another folder in its place. */
function isPrivate(folder: string, user: number): boolean {
  for (let path = folder; ; path = dirname(path)) {
    const { uid, gid, mode } = statSync(path);
    // Many systems give each user a group of their own, which may write their folders.
    const writable = mode & (path !== folder && gid === user ? 0o002 : OTHERS_WRITE);
    const isSafe =
      path === folder ? uid === user && !writable : (uid === user || uid === 0) && (!writable || mode & STICKY);
    if (!isSafe || path === dirname(path)) return Boolean(isSafe);
  }
}

function candidates(user: number): string[] {
  const { GIRSANOV_CACHE, XDG_CACHE_HOME = "" } = process.env;
  if (GIRSANOV_CACHE) return [GIRSANOV_CACHE];
  const caches = isAbsolute(XDG_CACHE_HOME) ? XDG_CACHE_HOME : join(homedir(), ".cache");
  return [join(caches, "girsanov"), join(tmpdir(), `girsanov-cache-${user}`)];
}

function privateFolder(): string {
  const user = currentUser();
  for (const path of candidates(user)) {
    try {
      mkdirSync(path, { recursive: true, mode: 0o700 });
      if (isPrivate(realpathSync(path), user)) return realpathSync(path);
    } catch {
      // The next may do.
    }
  }
  throw new NativeError(
    `the cache ${candidates(user)[0]} cannot be made, or other users can write to it`,
    "name a folder that is yours alone in the variable GIRSANOV_CACHE",
  );
}

const digestOf = (bytes: Uint8Array | string): string => createHash("sha256").update(bytes).digest("hex").slice(0, 32);

/** The compiled libraries of one source, compiler and processor, in a folder that only the user can write. */
export class Shelf {
  private readonly folder = privateFolder();
  private readonly prefix: string;
  /** A folder for what the compiler writes, until it is done. */
  private readonly partial: string;

  constructor(key: string) {
    this.prefix = `${digestOf(key)}-`;
    this.partial = join(this.folder, `${this.prefix}${digestOf(randomUUID())}.partial`);
  }

  /** A library's name ends in its own digest, since loading a damaged one could crash the process or change a number. */
  find(): string | undefined {
    return readdirSync(this.folder)
      .filter((name) => name.startsWith(this.prefix))
      .map((name) => join(this.folder, name))
      .find((path) => path.endsWith(".so") && path === this.pathFor(path));
  }

  /** Gives a path for the compiler's output. `discard` must follow. */
  reserve(): string {
    mkdirSync(this.partial, { mode: 0o700 });
    return join(this.partial, "library.so");
  }

  /** Moves the compiler's output into place, and clears the oldest libraries away if there are many. */
  keep(output: string): string {
    const path = this.pathFor(output);
    chmodSync(output, 0o700);
    renameSync(output, path);
    const names = readdirSync(this.folder).filter((name) => OWN_FILE.test(name));
    if (names.length <= MOST_FILES) return path;
    const files = names.map((name) => join(this.folder, name));
    const ages = new Map(files.map((file) => [file, statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0]));
    files.sort((a, b) => ages.get(a)! - ages.get(b)!);
    for (const file of files.slice(0, MOST_FILES / 2)) rmSync(file, { force: true, recursive: true });
    return path;
  }

  discard(): void {
    rmSync(this.partial, { force: true, recursive: true, maxRetries: 3 });
  }

  private pathFor(file: string): string {
    return join(this.folder, `${this.prefix}${digestOf(readFileSync(file))}.so`);
  }
}
