import { InputError, type InputLocation, quote } from "../../formula/input-error.js";
import type { DataValues } from "../../formula/problem.js";
import { didYouMean } from "../../formula/suggest.js";
import { toPlainText } from "../../formula/symbols.js";
import { formatLimit, LIMITS } from "../../limits.js";
import { byKey, checkName, entriesOf } from "../field.js";
import { describe, type Entry, fromObject, type Value } from "../tree.js";
import { columnOf, matrixOf } from "./csv.js";
import { partsOf, type Refuse, textIn } from "./folder.js";

/** One entry of `data`. */
export interface Data {
  readonly name: string;
  readonly location: InputLocation;
  readonly values: DataValues;
  /** Its length, or its rows and columns. */
  readonly shape: readonly number[];
  /** Where its numbers are, for messages; empty if they are in the problem. */
  readonly origin: string;
}

const SOURCE_KEYS = ["file", "column", "decimal"];
const FORMS = "write `[0.2, 0.3]`, or `{ file: banks.csv, column: sigma }`";
const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

/** An alias may repeat a long list many times, so the numbers are counted as they come. */
type Count = (numbers: number) => void;

function written(list: readonly Value[], refuse: Refuse, count: Count): DataValues {
  const numberOf = (item: Value, k: number): number => {
    if (item.kind !== "text")
      return refuse(
        `has ${describe(item)} among its numbers, as number ${k + 1} of its list`,
        "fill in a finite number",
      );
    const text = NUMBER.test(item.text) ? item.text : toPlainText(item.text).text.trim();
    if (NUMBER.test(text) && Number.isFinite(Number(text))) return Number(text) + 0;
    return refuse(`has ${quote(item.text)}, which is not a finite number`, "write formulas under `parameters`");
  };
  const numbersOf = (items: readonly Value[]): number[] => {
    if (items.length === 0) refuse("has an empty list", FORMS);
    count(items.length);
    return items.map(numberOf);
  };
  if (list[0]?.kind !== "list") return numbersOf(list);
  const rows = list.map((row) => numbersOf(row.kind === "list" ? row.items() : [row]));
  const ragged = rows.findIndex((row) => row.length !== rows[0].length);
  if (ragged < 0) return rows;
  return refuse(
    `has ${rows[ragged].length} numbers in row ${ragged + 1}, but ${rows[0].length} in the first`,
    "give every row the same length, and write decimals with a point",
  );
}

function sourceOf(entries: readonly Entry[], refuse: Refuse): Partial<Record<string, string>> {
  const texts = [...byKey(entries, (key) => key.toLowerCase(), "data")].map(([key, { value }]) => {
    if (!SOURCE_KEYS.includes(key))
      refuse(
        `has the unknown key ${quote(key)}`,
        didYouMean(key, SOURCE_KEYS) ?? `the keys are ${SOURCE_KEYS.join(", ")}`,
      );
    if (value.kind !== "text" || value.text.trim() === "") refuse(`has no text for ${quote(key)}`, FORMS);
    return [key, value.text.trim()];
  });
  return Object.fromEntries(texts) as Record<string, string>;
}

function readEntry({ key: name, location: place, value }: Entry, folder: string | undefined, count: Count): Data {
  const location = { ...place, key: `data.${name}` };
  const refusal =
    (subject: string): Refuse =>
    (reason, cure) => {
      throw new InputError(`${subject} ${reason}`, cure, location);
    };
  const refuse: Refuse = refusal(quote(name));
  const data = (values: DataValues, origin = ""): Data => {
    const shape = typeof values[0] === "number" ? [values.length] : [values.length, values[0].length];
    return { name, location, values, shape, origin };
  };
  if (value.kind === "list") return data(written(value.items(), refuse, count));
  if (value.kind !== "mapping") refuse(`must be a list or a file, not ${describe(value)}`, FORMS);

  const { file = refuse("names no `file`", FORMS), column, decimal } = sourceOf(value.entries(), refuse);
  if (decimal !== undefined && decimal !== "point" && decimal !== "comma")
    refuse(`has the \`decimal\` ${quote(decimal)}`, "write `point` or `comma`");
  const refuseFile = refusal(quote(file));
  const text = textIn(folder, file, refuseFile);
  const { values, rows } = column ? columnOf(text, column, decimal, refuseFile) : matrixOf(text, decimal, refuseFile);
  const read = data(values, ` in rows ${rows[0]} to ${rows[1]} of ${quote(file)}`);
  count(read.shape.reduce((a, b) => a * b));
  return read;
}

/** The section with the entries of the option `data`, which replace its own of the same name. */
export function withGivenData(section: Entry | undefined, data: unknown): Entry | undefined {
  const given = data === undefined ? [] : entriesOf({ key: "data", location: {}, value: fromObject(data) });
  if (given.length === 0) return section;
  const kept = (section ? entriesOf(section) : []).filter(({ key }) => given.every((entry) => entry.key !== key));
  return { key: "data", location: {}, value: { kind: "mapping", entries: () => [...kept, ...given] } };
}

export function readData(section: Entry | undefined, folder: string | undefined): Map<string, Data> {
  let numbers = 0;
  const all = [...byKey(section ? entriesOf(section) : [], (key) => key, "data")].map(([name, entry]) => {
    checkName(name, entry, "data");
    const count: Count = (more) => {
      if ((numbers += more) <= LIMITS.dataNumbers) return;
      throw new InputError(
        `the data pass the limit of ${formatLimit(LIMITS.dataNumbers)} numbers`,
        "give a sparse network as a list of each node's neighbours, as in `sum(x[near[i, k]] for k)`",
        { ...entry.location, key: `data.${name}` },
      );
    };
    return [name, readEntry(entry, folder, count)] as const;
  });
  return new Map(all);
}

export function filesIn(section: Entry | undefined): string[][] {
  const keys = (section ? entriesOf(section) : []).flatMap(({ value }) =>
    value.kind === "mapping" ? value.entries() : [],
  );
  const paths = keys.flatMap(({ key, value }) =>
    key.trim().toLowerCase() === "file" && value.kind === "text" ? value.text : [],
  );
  return paths.map((path) => partsOf(path.trim())).filter((parts) => parts !== undefined);
}
