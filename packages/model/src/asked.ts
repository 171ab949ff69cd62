import type { ProblemFile } from "./formula/problem.js";

/** A file's question as it is written, for display. */
export interface Asked {
  readonly kind: "probability" | "expectation" | "quantile";
  /** The one that the result's own fields are about. */
  readonly formula: string;
  readonly given?: string;
  /** A quantile's `level` or `tail`, with that key. */
  readonly chance?: readonly [key: string, value: string];
}

type Question = Pick<ProblemFile, "given" | "probability" | "expectation" | "quantile">;

/** A model of functions has no file. */
export function askedIn(file: Question | null): Asked {
  const { given, probability, expectation = "observable", quantile } = file ?? {};
  if (quantile) {
    const chance = quantile.level === undefined ? ["tail", String(quantile.tail)] : ["level", String(quantile.level)];
    return { kind: "quantile", formula: String(quantile.of), given, chance: chance as [string, string] };
  }
  const [kind, asked] =
    probability === undefined ? (["expectation", expectation] as const) : (["probability", probability] as const);
  if (typeof asked !== "object") return { kind, formula: String(asked), given };
  const [[name, formula]] = Object.entries(asked);
  // An indexed formula has no value until its indices do, so its first member goes by its name.
  return { kind, formula: name.includes("[") ? name.replace(/(?<=[[ ])\p{L}[^,\]]*/gu, "1") : String(formula), given };
}
