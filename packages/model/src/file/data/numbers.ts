import { quote } from "../../formula/input-error.js";

export type Decimal = "point" | "comma";

/** A cell's text, with its place as a spreadsheet counts it. */
export interface Cell {
  readonly text: string;
  readonly row: number;
  readonly column: number;
}

/** Refuses one cell. The reason goes on from its place. */
export type RefuseCell = (cell: Cell, reason: string, cure: string) => never;

const spelling = (mark: string, separators: string): RegExp =>
  new RegExp(`^([+-]?)(\\d*|[1-9]\\d{0,2}(?:[${separators}]\\d{3})+)(?:${mark}(\\d*))?(?:[eE]([+-]?\\d+))? ?(%?)$`);
const SPELLINGS = { point: spelling("\\.", ", '’"), comma: spelling(",", ". '’") };

/** NaN if the text is no number with this decimal mark. */
function valueOf(text: string, decimal: Decimal): number {
  const [, sign, whole, part = "", exponent = "0", percent] =
    SPELLINGS[decimal].exec(text.replace(/[−–]/g, "-").replace(/\p{Zs}/gu, " ")) ?? [];
  if (!whole && !part) return NaN;
  // A percentage moves the exponent, so that 7% has the very bits of 0.07. Adding 0 turns −0 into 0.
  return Number(`${sign}${whole.replace(/\D/g, "")}.${part}0e${Number(exponent) - (percent ? 2 : 0)}`) + 0;
}

const isWhole = (text: string): boolean => /^\d+$/.test(text);

export function isNumeric(text: string): boolean {
  return isWhole(text) || !Number.isNaN(valueOf(text, "point")) || !Number.isNaN(valueOf(text, "comma"));
}

/** The first of the cells that is a number with one decimal mark only, and that mark. */
function witnessOf(cells: Iterable<Cell>): { cell: Cell; decimal: Decimal } | undefined {
  for (const cell of cells) {
    if (isWhole(cell.text)) continue;
    const [isPoint, isComma] = [valueOf(cell.text, "point"), valueOf(cell.text, "comma")].map((x) => !Number.isNaN(x));
    if (isPoint !== isComma) return { cell, decimal: isPoint ? "point" : "comma" };
  }
  return undefined;
}

/**
 * The cells' values. 1,250 and 1.250 each have two readings, so the mark is the one that is `given`, or that another cell shows,
 * of these or of the whole `table`. Where none does, only the mark that is `usual` beside the file's delimiter is believed.
 */
export function numbersIn(
  cells: readonly Cell[],
  table: readonly Cell[],
  { given, usual }: { readonly given?: Decimal; readonly usual: Decimal },
  refuse: RefuseCell,
): number[] {
  const witness = given ? undefined : (witnessOf(cells) ?? witnessOf(table));
  const decimal = given ?? witness?.decimal ?? usual;
  const other = decimal === "point" ? "comma" : "point";
  return cells.map((cell) => {
    const { text } = cell;
    const value = isWhole(text) ? Number(text) : valueOf(text, decimal);
    if (!given && !witness && text.includes(other === "point" ? "." : ",") && isNumeric(text)) {
      const readings = `${valueOf(text, other)} or ${value}`;
      refuse(
        cell,
        `has ${quote(text)}, which could be ${readings}`,
        "add `decimal: point` or `decimal: comma` beside `file`",
      );
    }
    if (Number.isFinite(value)) return value;
    if (text === "") refuse(cell, "is empty", "fill it in, with 0 if that is meant");
    if (!isNumeric(text) || !Number.isNaN(value))
      refuse(cell, `has ${quote(text)}, which is not a finite number`, "write a plain number, with no unit");
    const why = witness ? `row ${witness.cell.row} has ${quote(witness.cell.text)}` : `\`decimal\` is \`${decimal}\``;
    return refuse(cell, `has ${quote(text)} with a decimal ${other}, but ${why}`, "use one decimal mark throughout");
  });
}
