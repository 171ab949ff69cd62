import { createReadStream } from "node:fs";
import { dirname } from "node:path";
import { InputError } from "@girsanov/model";
import { UsageError } from "./failure.js";
import { fitHeapTo } from "./tune-v8.js";

/** Beyond the largest file that the parser takes, in any encoding. An endless stream stops here. */
const MOST_BYTES = 8 << 20;

const READ_ERRORS: Readonly<Record<string, string>> = {
  ENOENT: "there is no such file; check the path, or make one with `girsanov examples kuramoto > model.yaml`",
  EISDIR: "this is a folder; name a problem file in it",
  EACCES: "you may not read this file; check its permissions",
};

export function pathOf(file: string): string | undefined {
  return file === "-" ? undefined : file;
}

/** Where the problem's data files may lie. For standard input that is the current folder. */
export function folderOf(file: string): string {
  return dirname(file);
}

function nameOf(file: string): string {
  return pathOf(file) ?? "standard input";
}

async function readBytes(file: string): Promise<Uint8Array> {
  const pieces: Buffer[] = [];
  let size = 0;
  try {
    for await (const piece of (file === "-" ? process.stdin : createReadStream(file)) as AsyncIterable<Buffer>) {
      pieces.push(piece);
      if ((size += piece.length) > MOST_BYTES) break;
    }
  } catch (error) {
    const { code = "", message } = error as NodeJS.ErrnoException;
    throw new UsageError(`${nameOf(file)}: ${READ_ERRORS[code] ?? `it cannot be read (${message})`}`);
  }
  if (size > MOST_BYTES)
    throw new UsageError(`${nameOf(file)}: the file is over the limit of 8 MB; check that it is a problem file`);
  return Buffer.concat(pieces);
}

/** The line at fault with a caret under the place, if it is short and plain enough to show. */
function excerpt(bytes: Uint8Array, line: number, column = 1): string {
  const text = new TextDecoder().decode(bytes).split(/\r\n?|\n/)[line - 1] ?? "";
  return text.trim() === "" || text.length > 160 || /[\p{C}\ufffd]/u.test(text)
    ? ""
    : `\n  ${text}\n  ${" ".repeat(column - 1)}^`;
}

/** Reads the file and uses it. An error in it, or in an option, becomes a message with its place. */
export async function withProblemFile<T>(file: string, use: (bytes: Uint8Array) => Promise<T>): Promise<T> {
  const bytes = await readBytes(file);
  fitHeapTo(bytes);
  try {
    return await use(bytes);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    const { line, column } = error.location;
    const place = [nameOf(file), line, line && column].filter((part) => part !== undefined).join(":");
    throw new UsageError(
      `${place}: ${error.reason}${error.cure ? `; ${error.cure}` : ""}${line ? excerpt(bytes, line, column) : ""}`,
    );
  }
}
