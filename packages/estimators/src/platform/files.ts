import {
  accessSync,
  constants,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { dirname, resolve } from "node:path";
import type { CheckpointStore } from "../checkpoint/checkpoint.js";
import { flag, refuse } from "../options.js";

const CAUSES: Readonly<Record<string, string>> = {
  ENOENT: "its folder does not exist",
  ENOTDIR: "a part of its path is no folder",
  EACCES: "you lack the permission",
  EPERM: "you lack the permission",
  EROFS: "its file system is read-only",
  ENOSPC: "the disk is full",
  ENAMETOOLONG: "its name is too long",
};

/**
 * The file that an option names. A path that cannot be written is refused now, before any work. Writing replaces the
 * file by renaming, so that it is whole at every moment.
 */
export function fileStore(path: string, option: string): CheckpointStore & { readonly target: string } {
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
  const found = attempt(() => statSync(path, { throwIfNoEntry: false }));
  if (found?.isFile() === false || /(^|[\\/])$/.test(path)) reject("it is not a plain file");
  // A link stays a link.
  const target = found ? realpathSync(path) : resolve(path);
  const partial = `${target}.${process.pid}.partial`;
  attempt(() => {
    accessSync(found ? target : dirname(target), constants.W_OK);
    writeFileSync(partial, "");
    rmSync(partial);
  });
  return {
    target,
    read: () => (found ? attempt(() => readFileSync(target, "utf8")) : undefined),
    write: (text) =>
      attempt(() => {
        try {
          writeFileSync(partial, text, { flush: true, mode: found?.mode });
          renameSync(partial, target);
        } finally {
          rmSync(partial, { force: true });
        }
      }),
  };
}
