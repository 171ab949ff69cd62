import type { ProblemFile } from "@girsanov/model";
import { version } from "../../../package.json";
import type { Result } from "../../contract/result.js";
import { digestOf, fromExactJson, toExactJson } from "./exact-json.js";
import type { RunState } from "./journal.js";

/** Raise it, and migrate in `stateOf`, whenever `State`, a plan's `internal` or the law of a sample changes. */
const FORMAT = 2;
/** Format 2 adds splitting and ensembles, which a reader of format 1 would take for plain sampling. So the older is read as it is. */
const READABLE: readonly unknown[] = [1, FORMAT];
const KIND = "girsanov checkpoint";

/** All that decides the digits. */
export interface Subject {
  readonly problem: ProblemFile;
  /** Without those that have their default value. */
  readonly options: Readonly<Record<string, unknown>>;
}

export interface State extends Subject {
  readonly seed: string;
  /** By the number of a sweep's point: those that are finished, and those that were begun. A single estimate is run 0. */
  readonly rows: Record<number, Result | undefined>;
  readonly runs: Record<number, RunState | undefined>;
}

export function textOf(state: State): string {
  const body = toExactJson(state);
  const head = JSON.stringify({ kind: KIND, format: FORMAT, version, checksum: digestOf(body) });
  return `${head.slice(0, -1)},"state":${body}}\n`;
}

function parsed(text: string): Record<string, unknown> | undefined {
  try {
    return { ...(fromExactJson(text) as object) };
  } catch {
    return undefined;
  }
}

/** The state in a checkpoint's text, or why there is none, as a clause. */
export function stateOf(text: string): State | string {
  const file = parsed(text);
  if (file?.kind !== KIND) return !file && text.includes(KIND) ? "it is damaged" : "it is damaged, or is no checkpoint";
  if (typeof file.format === "number" && file.format > FORMAT)
    return `its format ${file.format} is that of a newer girsanov`;
  const { state } = JSON.parse(text) as { state?: unknown };
  const isWhole = READABLE.includes(file.format) && state && file.checksum === digestOf(JSON.stringify(state));
  return isWhole ? (file.state as State) : "it is damaged";
}
