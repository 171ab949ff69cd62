import { readFileSync, realpathSync, statSync } from "node:fs";
import { isAbsolute, join, relative, sep } from "node:path";
import { legacyHookDecode } from "@exodus/bytes/encoding-lite.js";
import type { ReadText } from "./platform.js";

const UNREAD: Readonly<Record<string, "missing" | "forbidden">> = {
  ENOENT: "missing",
  ENOTDIR: "missing",
  ELOOP: "missing",
  EACCES: "forbidden",
  EPERM: "forbidden",
};

function isInside(folder: string, path: string): boolean {
  const way = relative(folder, path);
  return way.split(sep)[0] !== ".." && !isAbsolute(way);
}

export const readText: ReadText = (folder, parts, mostBytes) => {
  try {
    const root = realpathSync(folder);
    // Each link is followed by itself, so that no message can tell what lies behind one that leads out.
    let path = root;
    for (const part of parts) if (!isInside(root, (path = realpathSync(join(path, part))))) return { fault: "outside" };
    const status = statSync(path);
    if (!status.isFile()) return { fault: "special" };
    return status.size > mostBytes ? { fault: "large" } : { text: legacyHookDecode(readFileSync(path)) };
  } catch (error) {
    return { fault: UNREAD[(error as NodeJS.ErrnoException).code ?? ""] ?? "unreadable" };
  }
};
