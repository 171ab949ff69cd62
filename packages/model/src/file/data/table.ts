import Papa from "papaparse";
import type { Refuse } from "./folder.js";
import { type Cell, type Decimal, isNumeric } from "./numbers.js";

/** Its last cell is not empty. */
export type Row = readonly Cell[];

/** A CSV file without its empty rows and comments. */
export interface Table {
  readonly rows: readonly Row[];
  /** How many cells a row was written with, empty ones included. */
  readonly widthOf: (row: Row) => number;
  /** The decimal mark that goes with its delimiter. */
  readonly usual: Decimal;
}

/** In the order that settles a tie. A comma may also be a decimal mark, and a space part of anything. */
const DELIMITERS = ["\t", ";", "|", ",", " "];
const SAMPLED_ROWS = 50;

export const hasNumber = (row: Row): boolean => row.some(({ text }) => isNumeric(text));

function parsed(text: string, delimiter: string, preview = 0): Omit<Table, "usual"> & { brokenRow?: number } {
  const { data, errors } = Papa.parse<string[]>(text, { delimiter, newline: "\n", preview });
  // A space after a delimiter hides quotation marks from the parser.
  const bare = (cell: string): string => cell.trim().replace(/^"\s*(.*?)\s*"$/s, "$1");
  const rows = data.map((written, row) => {
    const texts = written.map(bare).filter((each) => each !== "" || delimiter !== " ");
    const kept = /^#( |#|$)/.test(written.join(delimiter)) ? 0 : texts.findLastIndex((each) => each !== "") + 1;
    return texts.slice(0, kept).map((each, column) => ({ text: each, row: row + 1, column: column + 1 }));
  });
  const broken = errors.find(({ type }) => type === "Quotes");
  return {
    rows: rows.filter((row) => row.length > 0),
    widthOf: (row) => data[row[0].row - 1].length,
    brokenRow: broken && (broken.row ?? 0) + 1,
  };
}

/** The delimiter that best makes a table: with the header, with no row longer than that, with numbers, and with columns. */
function delimiterOf(text: string, isHeader: (row: Row) => boolean): string {
  const scores = DELIMITERS.map((delimiter) => {
    const { rows } = parsed(text, delimiter, SAMPLED_ROWS);
    const [start, numeric] = [rows.findLastIndex(isHeader), rows.filter(hasNumber)];
    const signs = [
      start >= 0,
      start >= 0 && rows.slice(start).every((row) => row.length <= rows[start].length),
      numeric.length > 0,
      2 * numeric.length >= rows.length,
      delimiter !== " " && numeric.some((row) => row.length > 1),
    ];
    return signs.reduce((score, sign) => 2 * score + Number(sign), 0);
  });
  return DELIMITERS[scores.indexOf(Math.max(...scores))];
}

/** `isHeader` recognises the row that names the wanted column, if one is wanted. */
export function tableOf(raw: string, isHeader: (row: Row) => boolean, refuse: Refuse): Table {
  // Excel reads the delimiter from such a first line.
  const [line = "", named] = /^"?sep=(.)"?(?=[\r\n])/i.exec(raw) ?? [];
  const text = raw.slice(line.length).replace(/\r\n?/g, "\n");
  const delimiter = named ?? delimiterOf(text, isHeader);
  const { brokenRow, ...table } = parsed(text, delimiter);
  if (brokenRow) refuse(`has a stray quotation mark in row ${brokenRow}`, "close it, or double one inside a cell");
  if (table.rows.length === 0) refuse("is empty", "check that it is the right file");
  return { ...table, usual: delimiter === ";" ? "comma" : "point" };
}
