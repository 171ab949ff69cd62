import { SMALLEST_NORMAL } from "../formula/constants.js";
import { InputError, quote } from "../formula/input-error.js";
import type { ProblemFile } from "../formula/problem.js";
import { didYouMean } from "../formula/suggest.js";
import { toPlainText } from "../formula/symbols.js";
import { formatLimit, LIMITS } from "../limits.js";
import { type Data, filesIn, readData, withGivenData } from "./data/data.js";
import { decode } from "./decode.js";
import { byKey, entriesOf, type Field, toField, toFields, toNames } from "./field.js";
import { type QuestionOutline, questionOf, QUESTIONS, storedQuestion } from "./question.js";
import { describe, type Entry, fromObject, refuseEntry, type Value } from "./tree.js";
import { unsupportedKey } from "./unsupported.js";
import { fromYaml } from "./yaml.js";
import { commonSlip } from "./yaml-syntax.js";

/** A problem file of the right shape, with its formulas still unread. */
export interface Outline {
  readonly file: ProblemFile;
  readonly parameters: ReadonlyMap<string, Field>;
  readonly indices: ReadonlyMap<string, Field>;
  readonly data: ReadonlyMap<string, Data>;
  readonly definitions: ReadonlyMap<string, Field>;
  readonly initial: ReadonlyMap<string, Field>;
  readonly dynamics: ReadonlyMap<string, Field>;
  readonly correlation: ReadonlyMap<string, Field>;
  /** Present if the noise is Stratonovich's. */
  readonly stratonovich: Field | undefined;
  readonly warmup: Field | undefined;
  /** It is missing only if there is an `until`. */
  readonly horizon: Field | undefined;
  readonly until: Field | undefined;
  readonly particles: Field | undefined;
  readonly given: Field | undefined;
  readonly question: QuestionOutline;
  readonly common: readonly Field[];
  readonly control: ReadonlyMap<string, Field>;
  readonly guide: Field | undefined;
  readonly score: Field | undefined;
}

const FORMAT = 1;
const LABELS = ["name", "description"];
const MODEL = ["parameters", "indices", "data", "definitions", "initial", "dynamics", "correlation", "calculus"];
const SECTIONS = ["parameters", "indices", "definitions", "initial", "dynamics", "control"];
const KEYS = [
  "format",
  ...LABELS,
  ...MODEL,
  "common",
  "warmup",
  "horizon",
  "until",
  "particles",
  "given",
  ...QUESTIONS,
  "control",
  "guide",
  "score",
];
const NEEDED = "`initial`, `dynamics`, `horizon` or `until`, and `probability`, `expectation` or `quantile`";

function topLevel(root: Value): Map<string, Entry> {
  const entries = root.kind === "mapping" ? root.entries() : [];
  if (entries.length > 0) return byKey(entries, (key) => key.toLowerCase());
  if (root.kind === "null" || root.kind === "mapping")
    throw new InputError("the problem is empty", `it needs ${NEEDED}`);
  const location = root.kind === "text" ? root.locate(0) : {};
  throw (
    (root.kind === "text" ? commonSlip(root.text, location) : undefined) ??
    new InputError(`this is ${describe(root)}, not a problem`, `a problem is YAML or JSON with ${NEEDED}`, location)
  );
}

function checkFormat(entry: Entry): void {
  const format = Number(toField(entry).text);
  if (format > FORMAT)
    refuseEntry(entry, `format ${format} is too new for this version, which reads format ${FORMAT}`, "update girsanov");
  if (format !== FORMAT) refuseEntry(entry, `\`format\` must be ${FORMAT}`, "correct it, or leave it out");
}

function checkKey(entry: Entry): void {
  const { key } = entry;
  if (/^\/[/*]/.test(key)) refuseEntry(entry, "a comment cannot start with `/`", "remove it, or start it with `#`");
  if (KEYS.includes(key) || key === "$schema") return;
  const unsupported = unsupportedKey(key);
  if (unsupported) refuseEntry(entry, ...unsupported);
  const cure = didYouMean(key, KEYS) ?? `indent it if it belongs to a section; the keys are ${KEYS.join(", ")}`;
  refuseEntry(entry, `unknown key ${quote(key)}`, cure);
}

function label(entry: Entry): string {
  if (entry.value.kind === "text") return entry.value.text;
  refuseEntry(entry, `${quote(entry.key)} must be text, not ${describe(entry.value)}`, "put it in quotation marks");
}

/** A formula as `ProblemFile` holds it: in plain symbols, and as a number if it is one. */
function normalised({ text }: Field): string | number {
  const plain = toPlainText(text).text.trim();
  const value = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(plain) ? Number(plain) : NaN;
  const isExact = Number.isFinite(value) && (Math.abs(value) >= SMALLEST_NORMAL || !/[1-9]/.test(plain));
  return isExact ? value + 0 : plain;
}

function calculusOf(entry: Entry): string {
  const calculus = label(entry).trim().toLowerCase().normalize("NFD").replace(/\p{M}/gu, "");
  if (calculus === "ito" || calculus === "stratonovich") return calculus;
  refuseEntry(entry, `there is no calculus ${quote(label(entry))}`, "write `ito` or `stratonovich`");
}

/** Their keys are formulas too. */
function toPairs(entry: Entry): Map<string, Field> {
  const pairs = byKey(entriesOf(entry), (key) => key, entry.key);
  return new Map([...pairs].map(([key, pair]) => [key, toField(pair, entry.key)]));
}

function toFile(
  entries: ReadonlyMap<string, Entry>,
  sections: ReadonlyMap<string, ReadonlyMap<string, Field>>,
  data: ReadonlyMap<string, Data>,
  question: QuestionOutline,
): ProblemFile {
  const content = (entry: Entry): unknown => {
    if (entry.key === question.key) return storedQuestion(question, normalised);
    if (entry.key === "calculus") return calculusOf(entry);
    if (entry.key === "data") return Object.fromEntries([...data].map(([name, { values }]) => [name, values]));
    if (LABELS.includes(entry.key)) return label(entry);
    if (entry.key === "common") return toNames(entry).map(({ name }) => name);
    const fields = sections.get(entry.key);
    if (!fields) return normalised(toField(entry));
    return Object.fromEntries([...fields].map(([name, field]) => [name, normalised(field)]));
  };
  const present = KEYS.flatMap((key) => entries.get(key) ?? []);
  return Object.fromEntries(present.map((entry) => [entry.key, content(entry)])) as unknown as ProblemFile;
}

function entriesIn(source: unknown): Map<string, Entry> {
  const isText = typeof source === "string" || ArrayBuffer.isView(source);
  return topLevel(isText ? fromYaml(decode(source as string | Uint8Array)) : fromObject(source));
}

/** The files of data that a problem names, each as the parts of its path below the folder. */
export function dataFilesOf(source: unknown): string[][] {
  return filesIn(entriesIn(source).get("data"));
}

/** Files of data are read only from the `folder`. */
export function readOutline(
  source: string | Uint8Array | ProblemFile,
  { folder, data: extra }: { readonly folder?: string; readonly data?: unknown } = {},
): Outline {
  const entries = entriesIn(source);
  for (const [key, { value }] of entries) if (value.kind === "null") entries.delete(key);
  const joined = withGivenData(entries.get("data"), extra);
  if (joined) entries.set("data", joined);

  // A newer format may have keys that this version does not know, so it is checked first.
  const format = entries.get("format");
  if (format) checkFormat(format);
  entries.forEach(checkKey);

  const sections = new Map<string, ReadonlyMap<string, Field>>();
  for (const [key, entry] of entries) if (SECTIONS.includes(key)) sections.set(key, toFields(entry));
  if (entries.has("correlation")) sections.set("correlation", toPairs(entries.get("correlation") as Entry));
  const formulas = [...sections.values()].flatMap((fields) => [...fields.values()]);
  const characters =
    formulas.reduce((sum, { text }) => sum + text.length, 0) +
    [...entries.values()].reduce((sum, { value }) => sum + (value.kind === "text" ? value.text.length : 0), 0);
  if (characters > LIMITS.formulaCharacters) {
    const limit = formatLimit(LIMITS.formulaCharacters);
    throw new InputError(`the formulas are longer than the limit of ${limit} characters`, "write them with `indices`");
  }

  function required(key: string, example: string): Entry {
    const entry = entries.get(key);
    if (entry && sections.get(key)?.size !== 0) return entry;
    if (entry) refuseEntry(entry, `${quote(key)} has no entries`, `add ${example}`);
    const misplaced = formulas.find(({ name }) => name === key);
    if (misplaced)
      throw new InputError(`${quote(key)} is inside another section`, "remove its indentation", misplaced.location);
    throw new InputError(`${quote(key)} is missing`, `add ${example}`, { key });
  }

  required("initial", "each state's start under `initial:`, as in `x: 0`");
  required("dynamics", "each state's differential under `dynamics:`, as in `dx: -x * dt + dW`");
  const section = (key: string): ReadonlyMap<string, Field> => sections.get(key) ?? new Map();
  const [particles, common, guide, score] = ["particles", "common", "guide", "score"].map((key) => entries.get(key));
  if (guide && section("control").size > 0)
    refuseEntry(
      guide,
      "the problem has both `control` and `guide`",
      "keep one: a guide is another way to write a control",
    );
  const [warmup, until] = [entries.get("warmup"), entries.get("until")];
  const horizon = until
    ? entries.get("horizon")
    : required(
        "horizon",
        "the final time, as in `horizon: 1`, or a condition that stops the path, as in `until: x > 1`",
      );
  const [calculus, data] = [entries.get("calculus"), readData(entries.get("data"), folder)];
  const [given, question] = [entries.get("given"), questionOf(entries)];
  return {
    parameters: section("parameters"),
    indices: section("indices"),
    data,
    definitions: section("definitions"),
    initial: section("initial"),
    dynamics: section("dynamics"),
    correlation: section("correlation"),
    stratonovich: calculus && calculusOf(calculus) === "stratonovich" ? toField(calculus) : undefined,
    warmup: warmup && toField(warmup),
    horizon: horizon && toField(horizon),
    until: until && toField(until),
    particles: particles && toField(particles),
    given: given && toField(given),
    question,
    common: common ? toNames(common) : [],
    control: section("control"),
    guide: guide && toField(guide),
    score: score && toField(score),
    file: toFile(entries, sections, data, question),
  };
}
