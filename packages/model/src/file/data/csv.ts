import { quote } from "../../formula/input-error.js";
import type { DataValues } from "../../formula/problem.js";
import { didYouMean } from "../../formula/suggest.js";
import type { Refuse } from "./folder.js";
import { type Cell, type Decimal, isNumeric, numbersIn, type RefuseCell } from "./numbers.js";
import { hasNumber, type Row, tableOf } from "./table.js";

/** The values, and the first and last row that hold them. */
export interface Read {
  readonly values: DataValues;
  readonly rows: readonly [number, number];
}

const MOST_LISTED = 12;

const spaced = (name: string): string => name.normalize("NFKC").replace(/\s+/g, " ");
const folded = (name: string): string => spaced(name).toLowerCase();
const isLabel = ({ text }: Cell): boolean => text !== "" && !isNumeric(text);
const cellIn = (row: Row, at: number): Cell => row[at] ?? { text: "", row: row[0].row, column: at + 1 };
const span = (rows: readonly Row[]): Read["rows"] => [rows[0][0].row, rows[rows.length - 1][0].row];
const filled = (row: Row): number => row.filter(({ text }) => text !== "").length;

function cellRefusal(refuse: Refuse): RefuseCell {
  return ({ row, column }, reason, cure) => refuse(`in row ${row}, column ${column} ${reason}`, cure);
}

function refuseMissing(rows: readonly Row[], column: string, refuse: Refuse): never {
  const header = rows.find((row) => filled(row) > 1 && row.some(isLabel)) ?? rows[0];
  const names = header.filter(isLabel).map(({ text }) => text);
  const reason = `has no column ${quote(column)}`;
  if (names.length === 0)
    refuse(`${reason}, since it has no header`, "add a first row of names, or leave `column` out");
  if (names.some((name) => name.includes("\ufffd")))
    refuse(`${reason}, and its header in row ${header[0].row} is not in UTF-8`, 'save it as "CSV UTF-8"');
  const listed = names.slice(0, MOST_LISTED).map(quote).join(", ") + (names.length > MOST_LISTED ? ", …" : "");
  return refuse(reason, didYouMean(column, names) ?? `its header in row ${header[0].row} has ${listed}`);
}

/** The numbers under a header's name. Rows above the header are a title. */
export function columnOf(text: string, column: string, given: Decimal | undefined, refuse: Refuse): Read {
  const isNamed = (cell: Cell): boolean => folded(cell.text) === folded(column);
  const isHeader = (row: Row | undefined): boolean => row?.some(isNamed) ?? false;
  const { rows, widthOf, usual } = tableOf(text, isHeader, refuse);
  // A title may be the column's own name.
  const start = rows.findIndex((row, at) => isHeader(row) && !(filled(row) === 1 && isHeader(rows[at + 1])));
  if (start < 0) refuseMissing(rows, column, refuse);
  const [header, ...body] = rows.slice(start);
  const exact = header.filter((cell) => spaced(cell.text) === spaced(column));
  const [name, twin] = exact.length > 0 ? exact : header.filter(isNamed);
  if (twin)
    refuse(`has ${quote(column)} twice in row ${name.row}, as columns ${name.column} and ${twin.column}`, "rename one");
  if (body.length === 0) refuse(`has no rows under its header in row ${name.row}`, "check that it is the right file");
  // Notes in a last column may be left off. Any other short row may have lost a cell in its middle.
  const endsInNumbers = body.some((row) => isNumeric(row[header.length - 1]?.text ?? ""));
  const ragged = body.find((row) => row.length > header.length || (endsInNumbers && widthOf(row) < header.length));
  if (ragged) {
    refuse(
      `has ${ragged.length} cell${ragged.length === 1 ? "" : "s"} in row ${ragged[0].row}, but its header names ${header.length}`,
      "give each row one cell for each name, put a cell that has a comma in quotation marks, and remove notes below the table",
    );
  }
  const cells = body.map((row) => cellIn(row, name.column - 1));
  return { values: numbersIn(cells, body.flat(), { given, usual }, cellRefusal(refuse)), rows: span(body) };
}

/** A matrix is read by position, so a name that stands for a row and a column must have the same place in both. */
function checkOrder(ofRows: readonly Cell[], ofColumns: readonly Cell[], refuse: Refuse): void {
  const columns = new Set(ofColumns.map(({ text }) => folded(text)));
  const at = ofRows.findIndex(({ text }, k) => columns.has(folded(text)) && folded(text) !== folded(ofColumns[k].text));
  if (at < 0) return;
  refuse(
    `names its rows and columns in different orders: row ${ofRows[at].row} is ${quote(ofRows[at].text)}, where the columns have ${quote(ofColumns[at].text)}`,
    "sort both alike",
  );
}

const isNumbering = (cells: readonly Cell[]): boolean =>
  cells.length > 1 && cells.every(({ text }, k) => Number(text) === Number(cells[0].text) + k);

/** Whether the first cell stands between names, the top ones being numbers. If not, it is a name or a faulty entry. */
function isCorner(corner: Cell, top: readonly Cell[], side: readonly Cell[]): boolean {
  if (isNumeric(corner.text) || side.length === 0 || top.length === 0) return false;
  if (side.some(isLabel)) return corner.text === "" || (isNumbering(top) && side.length === top.length);
  const columns = new Set(top.map(({ text }) => text));
  return isNumbering(side) || (columns.size === side.length && side.every(({ text }) => columns.has(text)));
}

/** The table from its first row of numbers on, as a rectangle, and the row above that. */
function bodyOf(all: readonly Row[], refuse: Refuse): { rows: Row[]; above?: Row } {
  const end = all.filter(hasNumber).reduce((most, row) => Math.max(most, row.length), 0);
  // A title may have a number too, but is short.
  const first = all.findIndex((row) => hasNumber(row) && (row.length === end || !row.some(isLabel)));
  if (first < 0) refuse("has no numbers", "check that it is the right file");
  const rows = all.slice(first);
  const margin = rows.reduce(
    (least, row) =>
      Math.min(
        least,
        row.findIndex(({ text }) => text !== ""),
      ),
    end,
  );
  return {
    rows: rows.map((row) => Array.from({ length: end - margin }, (_, at) => cellIn(row, margin + at))),
    above: all[first - 1]?.slice(margin),
  };
}

/** All the numbers, without a title and without the names of rows and columns, which may be numbers too. */
export function matrixOf(text: string, given: Decimal | undefined, refuse: Refuse): Read {
  const { rows: all, usual } = tableOf(text, () => false, refuse);
  const { rows, above } = bodyOf(all, refuse);
  const [[corner, ...top], side] = [rows[0], rows.slice(1).map(([first]) => first)];
  const hasCorner = isCorner(corner, top, side);
  const header = hasCorner ? rows.shift() : above;
  const names = rows.map(([first]) => first);
  const isHeaded = header?.length === top.length + 1;
  const hasNames =
    hasCorner ||
    2 * names.filter(isLabel).length > names.length ||
    (isHeaded && top.length > 0 && (header[0].text === "" || (isNumbering(names) && names.length === top.length)));
  const columns = top.length + Number(!hasNames);
  if (hasNames && header && filled(header) >= columns && columns === rows.length)
    checkOrder(names, header.slice(-columns), refuse);
  const cells = rows.flatMap((row) => row.slice(Number(hasNames)));
  const numbers = numbersIn(cells, [], { given, usual }, cellRefusal(refuse));
  return { values: rows.map((_, k) => numbers.slice(k * columns, (k + 1) * columns)), rows: span(rows) };
}
