import { readText } from "#files";
import { formatLimit, LIMITS } from "../../limits.js";
import type { ReadFault } from "../../platform/platform.js";

/** Refuses a file of data. The reason goes on from its name. */
export type Refuse = (reason: string, cure: string) => never;

const INLINE = "write the numbers under `data`, as in `s: [0.2, 0.3]`";

const FAULTS: Readonly<Record<ReadFault, readonly [reason: string, cure: string]>> = {
  browser: ["cannot be read in a browser", INLINE],
  outside: [
    "is outside the problem's folder, and a data file must lie in that folder or below, as must any link to it",
    "copy it there, and give its path from there",
  ],
  missing: ["was not found in the problem's folder", "check its name and letter case, and give its path from there"],
  forbidden: ["may not be read", "check its permissions"],
  special: ["is not a plain file", "name a CSV file"],
  large: [`is over the limit of ${formatLimit(LIMITS.dataBytes)} bytes`, "keep only the columns that are needed"],
  unreadable: ["cannot be read", "check its name, and that no other program has locked it"],
};

/** The names on the way down from the folder; `undefined` for a path that starts elsewhere or climbs out. */
export function partsOf(path: string): string[] | undefined {
  if (/^([/\\]|~[/\\]|[a-z][a-z\d+.-]*:)/i.test(path)) return undefined;
  const parts: string[] = [];
  for (const part of path.split(/[/\\]/)) {
    if (part === ".." && !parts.pop()) return undefined;
    if (!["", ".", ".."].includes(part)) parts.push(part);
  }
  return parts;
}

export function textIn(folder: string | undefined, path: string, refuse: Refuse): string {
  const parts = partsOf(path) ?? refuse(...FAULTS.outside);
  if (folder === undefined)
    refuse("is not read, since no folder was given", `give the option \`folder\`, or ${INLINE}`);
  const read = readText(folder, parts, LIMITS.dataBytes);
  if ("fault" in read) return refuse(...FAULTS[read.fault]);
  if (read.text.includes("\0")) refuse("is not plain text", "save it as CSV, in UTF-8");
  return read.text;
}
