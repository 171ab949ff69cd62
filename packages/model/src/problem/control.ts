import type { Field } from "../file/field.js";
import { ZERO } from "../formula/constants.js";
import type { Expr } from "../formula/expr.js";
import { InputError, quote } from "../formula/input-error.js";
import { didYouMean } from "../formula/suggest.js";
import type { System } from "../formula/variation.js";
import { isSameForAll } from "./sameness.js";

/** A simplified formula, with the field that it came from. */
export interface Written {
  readonly field: Field;
  readonly formula: Expr;
}

/** One shift for each noise from the entries of `control`, each passed through `lower`. */
export function toShifts(
  entries: readonly Written[],
  { noises, common }: System,
  sameNames: ReadonlySet<string>,
  lower: (entry: Written) => Expr,
): Expr[] {
  for (const { field, formula } of entries) {
    const { name } = field;
    if (!noises.includes(name)) {
      const known = noises.length > 0 ? `the noises are ${noises.slice(0, 20).join(", ")}` : "remove `control`";
      const reason = `\`control\` shifts ${quote(name)}, which is not a noise of \`dynamics\``;
      throw new InputError(reason, didYouMean(name, noises) ?? known, field.location);
    }
    if (common.includes(name) && !isSameForAll(formula, sameNames)) {
      throw field.blame(
        `all particles share ${quote(name)}, but its shift differs between them`,
        "write it with `t`, means and common parameters, as in `mean(x)` for `x`",
      );
    }
  }
  const byNoise = new Map(entries.map((entry) => [entry.field.name, entry]));
  return noises.map((noise) => {
    const entry = byNoise.get(noise);
    return entry ? lower(entry) : ZERO;
  });
}
