import type { Progress, RunOptions } from "@girsanov/estimators";
import { duration, printable } from "@girsanov/model/internal";
import { digitsFor, fromLog, percent, whole } from "./numbers.js";
import { printAside } from "./terminal.js";

const BAR_WIDTH = 24;

export function describeProgress(progress: Progress): string {
  const { phase, activity, work, fraction = 0, secondsLeft, log10, sign = 1, relativeError = null } = progress;
  if (phase === "planning")
    return `planning: ${activity ? `${activity}, after ` : ""}${whole(work)} particle-steps of pilots`;
  const bar = "█".repeat(Math.round(BAR_WIDTH * Math.min(fraction, 1))).padEnd(BAR_WIDTH, "░");
  const value = typeof log10 === "number" ? fromLog(log10, sign, digitsFor(relativeError)) : "no estimate yet";
  const parts = [
    `${bar} ${Math.floor(100 * fraction)}%`,
    relativeError === null ? value : `${value} ± ${percent(relativeError)}`,
  ];
  return [...parts, ...(secondsLeft === undefined ? [] : [`${duration(secondsLeft)} left`])].join("  ");
}

/** Replaces the progress line, if standard error is a terminal. */
export function drawProgress(text: string): void {
  const { stderr } = process;
  if (stderr.isTTY) stderr.write(`\r\x1b[K${printable(text).slice(0, (stderr.columns || 80) - 1)}`);
}

export const clearProgress = (): void => drawProgress("");

/** Runs with a progress line on standard error if that is a terminal, and with Ctrl-C or SIGTERM as the signal to stop. */
export async function interactively<T>(
  body: (hooks: Pick<RunOptions, "signal" | "onProgress" | "onNotice">) => Promise<T>,
): Promise<T> {
  const stopper = new AbortController();
  // It stays after the first signal, since `npm start` passes the terminal's Ctrl-C on a second time.
  const stop = (): void => stopper.abort();
  process.on("SIGINT", stop).once("SIGTERM", stop);
  try {
    return await body({
      signal: stopper.signal,
      onProgress: process.stderr.isTTY ? (progress) => drawProgress(describeProgress(progress)) : undefined,
      onNotice: ({ message }) => {
        clearProgress();
        printAside(message);
      },
    });
  } finally {
    clearProgress();
  }
}
