import { InputError, quote } from "../formula/input-error.js";
import { didYouMean } from "../formula/suggest.js";
import { byKey, entriesOf, type Field, toField, toFields } from "./field.js";
import { type Entry, refuseEntry } from "./tree.js";

export const QUESTIONS = ["probability", "expectation", "quantile"] as const;
const QUANTILE_KEYS = ["of", "level", "tail", "contributions"];
const QUANTILE_EXAMPLE = "`quantile: { of: x, level: 0.9999 }`";

/** A question of the right shape, with its formulas still unread. */
export interface QuestionOutline {
  readonly key: (typeof QUESTIONS)[number];
  /** The one formula that is asked about, unless there are several under names. */
  readonly formula?: Field;
  /** Those, or a quantile's contributions. */
  readonly named: ReadonlyMap<string, Field>;
  /** A quantile's `level` or `tail`. */
  readonly chance?: Field;
}

function namedIn(entry: Entry): Map<string, Field> {
  const named = toFields(entry);
  if (named.size === 0)
    refuseEntry(entry, `${quote(entry.key)} has no entries`, "add a formula under it, as in `name: x`");
  return named;
}

function quantileOf(entry: Entry): QuestionOutline {
  if (entry.value.kind !== "mapping")
    refuseEntry(entry, "`quantile` needs a formula and a level", `write it as in ${QUANTILE_EXAMPLE}`);
  const parts = byKey(entriesOf(entry), (key) => key.toLowerCase(), entry.key);
  for (const part of parts.values()) {
    if (QUANTILE_KEYS.includes(part.key)) continue;
    const cure = "its keys are `of`, `level` or `tail`, and `contributions`";
    refuseEntry(
      part,
      `\`quantile\` has the unknown key ${quote(part.key)}`,
      didYouMean(part.key, QUANTILE_KEYS) ?? cure,
    );
  }
  const [of, level, tail, contributions] = QUANTILE_KEYS.map((key) => parts.get(key));
  if (!of) refuseEntry(entry, "`quantile` does not say of what", `add \`of\`, as in ${QUANTILE_EXAMPLE}`);
  if (level && tail) refuseEntry(tail, "`quantile` has both `level` and `tail`", "keep one: `tail` is 1 less `level`");
  const chance =
    level ?? tail ?? refuseEntry(entry, "`quantile` has no `level` or `tail`", `add one, as in ${QUANTILE_EXAMPLE}`);
  return {
    key: "quantile",
    formula: toField(of, entry.key),
    chance: toField(chance, entry.key),
    named: contributions ? namedIn(contributions) : new Map(),
  };
}

export function questionOf(entries: ReadonlyMap<string, Entry>): QuestionOutline {
  const [entry, second] = [...entries.values()].filter(({ key }) => QUESTIONS.some((each) => each === key));
  if (!entry)
    throw new InputError(
      "the problem asks no question",
      "add a line such as `probability: x > 3` or `expectation: x^2`",
    );
  if (second) {
    const [a, b] = QUESTIONS.filter((key) => key === entry.key || key === second.key).map(quote);
    refuseEntry(second, `the problem has both ${a} and ${b}`, "keep one, and ask the other in a second file");
  }
  const key = entry.key as QuestionOutline["key"];
  if (key === "quantile") return quantileOf(entry);
  return entry.value.kind === "mapping"
    ? { key, named: namedIn(entry) }
    : { key, formula: toField(entry), named: new Map() };
}

/** The question as `ProblemFile` holds it. */
export function storedQuestion(
  { formula, named, chance }: QuestionOutline,
  stored: (field: Field) => string | number,
): unknown {
  const formulas = Object.fromEntries([...named].map(([name, field]) => [name, stored(field)]));
  if (!formula) return formulas;
  if (!chance) return stored(formula);
  return { of: stored(formula), [chance.name]: stored(chance), ...(named.size > 0 && { contributions: formulas }) };
}
