import { printable } from "@girsanov/model/internal";

export type Cell = string | number | null | undefined;

function quoted(cell: Cell): string {
  if (typeof cell !== "string") return String(cell ?? "");
  // A spreadsheet runs a text that starts like a formula, and one set to other separators splits a text at them.
  const flat = printable(cell.replace(/\s+/g, " ").trim());
  const escaped = flat.replace(/(^|;) ?(?=["=+\-@＝＋－＠])/g, "$&'");
  return /[",;]/.test(escaped) ? `"${escaped.replaceAll('"', '""')}"` : escaped;
}

/** RFC 4180. A value that is not known is an empty cell. */
export const csvLine = (cells: readonly Cell[]): string => `${cells.map(quoted).join(",")}\r\n`;

export function csvOfColumns(names: readonly string[], columns: readonly ArrayLike<number>[]): string {
  const lines = Array.from(columns[0], (_, row) => csvLine(columns.map((column) => column[row])));
  return csvLine(names) + lines.join("");
}
