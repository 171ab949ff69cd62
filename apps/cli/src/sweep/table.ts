import type { SweepRow, Vary } from "@girsanov/estimators";
import { duration } from "@girsanov/model/internal";
import { furtherRows } from "../display/further.js";
import { row } from "../display/layout.js";
import { digitsFor, fromLog, percent } from "../display/numbers.js";

const COLUMNS = { estimate: 14, error: 9, status: 11, method: 11, control: 11, audit: 7, time: 0 };

function cellsOf({ result }: SweepRow): string[] {
  if (!result) return ["", "", "failed"];
  const { status, log10, sign, relativeError, upperBound, estimate, method, control, audit, seconds } = result;
  const error = status === "unreliable" ? null : relativeError;
  const value =
    log10 === null ? String(estimate ?? "none") : fromLog(log10, sign, error === null ? 2 : digitsFor(error));
  return [
    upperBound === undefined ? value : `< ${upperBound.toPrecision(2)}`,
    error === null ? "" : `± ${percent(error)}`,
    status,
    method,
    control,
    audit?.verdict ?? "",
    duration(seconds.setup + seconds.sampling),
  ];
}

/** A table whose widths are known before its rows are. */
export class SweepTable {
  private readonly widths: readonly number[];

  constructor(private readonly vary: Vary) {
    const widthOf = ([name, values]: [string, Vary[string]]): number =>
      values.reduce<number>((width, value) => Math.max(width, String(value).length), name.length);
    this.widths = [...Object.entries(vary).map(widthOf), ...Object.values(COLUMNS)];
  }

  get header(): string {
    return this.line([...Object.keys(this.vary), ...Object.keys(COLUMNS)]);
  }

  /** With its error or its warnings. That a row was stopped needs no more than its status. */
  describe(swept: SweepRow): string {
    const { values, result, error } = swept;
    const warnings = result?.warnings.filter(({ code }) => code !== "stopped") ?? [];
    return [
      this.line([...Object.values(values).map(String), ...cellsOf(swept)]),
      ...(result ? furtherRows({ ...result, tailCurve: undefined }) : []),
      ...(error ? [row("error", error.message)] : warnings.map(({ message }) => row("warning", message))),
    ].join("\n");
  }

  private line(cells: readonly string[]): string {
    return cells
      .map((cell, k) => cell.padEnd(this.widths[k]))
      .join("  ")
      .trimEnd();
  }
}
