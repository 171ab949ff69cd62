// How the Python client talks to the command. It carries its own copy of the command, so this promises nothing.
// One line of JSON comes in. Lines of JSON go out, each with its `event`, and an array's doubles follow its line.
import { once } from "node:events";
import { createInterface } from "node:readline";
import { fromExactJson } from "@girsanov/estimators/internal";
import type { ProblemFile } from "@girsanov/model";

export interface Request {
  readonly command: "estimate" | "sweep" | "simulate";
  /** A file comes as its bytes in base64, so that it is decoded as the command would. */
  readonly problem: { readonly source: string | ProblemFile } | { readonly bytes: string };
  readonly options: Readonly<Record<string, unknown>>;
}

/** The signal aborts when standard input ends. That is the client's way to stop a run, and also what its death does. */
export async function receive(): Promise<{ request: Request; signal: AbortSignal }> {
  const stopper = new AbortController();
  const lines = createInterface({ input: process.stdin }).once("close", () => stopper.abort());
  const [line] = (await once(lines, "line")) as [string];
  return { request: fromExactJson(line) as Request, signal: stopper.signal };
}

export function send(event: string, fields: object): void {
  process.stdout.write(`${JSON.stringify({ event, ...fields })}\n`);
}

export function sendArray(name: string, shape: readonly number[], pieces: readonly Float64Array[]): void {
  send("array", { name, shape });
  process.stdout.write(
    Buffer.concat(pieces.map((piece) => Buffer.from(piece.buffer, piece.byteOffset, piece.byteLength))),
  );
}
