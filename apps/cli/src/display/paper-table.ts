import type { Cell, Table } from "@girsanov/reproduce";
import { digitsFor, fromLog, percent, whole } from "./numbers.js";

const WIDTH = 100;

function rounded(value: number, digits: number): string {
  if (value === 0) return "0";
  const log10 = Math.log10(Math.abs(value));
  return log10 >= digits - 1 && log10 < 6
    ? `${value < 0 ? "-" : ""}${whole(Number(Math.abs(value).toPrecision(digits)))}`
    : fromLog(log10, Math.sign(value), digits);
}

function describeCell(cell: Cell | undefined, digits = 3): string {
  if (cell === null || cell === undefined) return "";
  if (typeof cell === "string") return cell;
  if (typeof cell === "number") return Number.isInteger(cell) && cell >= 0 ? whole(cell) : rounded(cell, digits);
  const { value, relativeError, unreliable } = cell;
  if (value === null) return "unreliable";
  if (unreliable) return `unreliable (${rounded(value, 2)})`;
  if (relativeError === null) return rounded(value, digits);
  return `${rounded(value, digitsFor(relativeError))} ± ${percent(relativeError)}`;
}

export function wrapped(text: string, indent = ""): string {
  const lines = text.match(new RegExp(`\\S.{0,${WIDTH - indent.length - 1}}(?=\\s|$)|\\S+`, "gu")) ?? [];
  return lines.map((line) => indent + line).join("\n");
}

export function describeTable({ title, columns, rows, notes, complete }: Table): string {
  const texts = columns.map(({ key, heading, digits }) => [
    heading,
    ...rows.map((row) => describeCell(row[key], digits)),
  ]);
  const widths = texts.map((column) => Math.max(...column.map(({ length }) => length)));
  const line = (cells: readonly string[]): string =>
    `  ${cells.map((cell, i) => cell.padEnd(widths[i])).join("  ")}`.trimEnd();
  const [header, ...body] = texts[0].map((_, i) => line(texts.map((column) => column[i])));
  return [
    wrapped(title),
    "",
    header,
    line(widths.map((width) => "-".repeat(width))),
    ...body,
    ...(complete ? [] : ["  (stopped here)"]),
    "",
    ...notes.map((note) => `  -${wrapped(note, "    ").slice(3)}`),
    "",
  ].join("\n");
}
