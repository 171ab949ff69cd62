import * as fs from "node:fs";
import { basename, dirname, isAbsolute, join, sep } from "node:path";
import { flag, refuse } from "../../contract/checks.js";
import type { CheckpointStore } from "../../contract/run-options.js";

const CAUSES: Readonly<Record<string, string>> = {
  ENOENT: "its folder does not exist",
  ENOTDIR: "a part of its path is no folder",
  EACCES: "you lack the permission",
  EPERM: "you lack the permission",
  EROFS: "its file system is read-only",
  ENOSPC: "the disk is full",
  ELOOP: "its links form a loop",
  ENAMETOOLONG: "its name is too long",
};

const STREAMS = ["standard input", "standard output", "standard error"];
/** Where a process's open files have names, such as /dev/fd/3. */
const DESCRIPTOR_FOLDER = /^\/(dev|proc\/\d+(\/task\/\d+)?)\/fd$/;

/** The same for all the names of one file, and for its descriptors. `undefined` where there is no file. */
export function identityOf(file: string | number): string | undefined {
  try {
    const found = typeof file === "number" ? fs.fstatSync(file, { bigint: true }) : fs.statSync(file, { bigint: true });
    return `${found.dev}:${found.ino}`;
  } catch {
    return undefined;
  }
}

/**
 * Where a path leads, even if no file is there yet. It stops at a descriptor's name. The system resolves the folders,
 * since `link/..` is not the link's own folder. A path whose links form a loop must have been refused before.
 */
function targetOf(path: string): string {
  const folder = fs.realpathSync.native(dirname(path));
  const target = join(folder, basename(path));
  if (DESCRIPTOR_FOLDER.test(folder) || !fs.lstatSync(target, { throwIfNoEntry: false })?.isSymbolicLink())
    return target;
  const next = fs.readlinkSync(target);
  return targetOf(isAbsolute(next) ? next : `${folder}${sep}${next}`);
}

/**
 * The file that an option names. A path that cannot be written is refused now, before any work. Writing replaces the
 * file by renaming, so that it is whole at every moment. Two stores have one `identity` if they are one file.
 */
export function fileStore(path: string, option: string): CheckpointStore & { readonly identity: string } {
  const reject = (cause: string): never =>
    refuse(option, `${path} cannot be written, since ${cause}`, `give ${flag(option)} another path`);
  const attempt = <T>(action: () => T): T => {
    try {
      return action();
    } catch (error) {
      const { code = "", message } = error as NodeJS.ErrnoException;
      return reject(CAUSES[code] ?? `of this fault: ${message}`);
    }
  };
  const found = attempt(() => fs.statSync(path, { throwIfNoEntry: false }));
  if (found?.isFile() === false || /(^|[\\/])$/.test(path)) reject("it is not a plain file");
  const existing = identityOf(path);
  // Replacing it would lose what it held, and whatever is written to the stream afterwards.
  const stream = existing && STREAMS.find((_, descriptor) => identityOf(descriptor) === existing);
  if (stream) reject(`it is the file behind ${stream}`);
  // A link stays a link.
  const target = attempt(() => targetOf(path));
  if (DESCRIPTOR_FOLDER.test(dirname(target))) reject("it names a file descriptor");
  const partial = `${target}.${process.pid}.partial`;
  attempt(() => {
    fs.accessSync(found ? target : dirname(target), fs.constants.W_OK);
    fs.writeFileSync(partial, "");
    fs.rmSync(partial);
  });
  return {
    identity: existing ?? `${identityOf(dirname(target))}/${basename(target)}`,
    read: () => (found ? attempt(() => fs.readFileSync(target, "utf8")) : undefined),
    write: (text) =>
      attempt(() => {
        try {
          fs.writeFileSync(partial, text, { flush: true, mode: found?.mode });
          fs.renameSync(partial, target);
        } finally {
          fs.rmSync(partial, { force: true });
        }
      }),
  };
}
