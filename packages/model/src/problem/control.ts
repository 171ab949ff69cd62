import type { Field } from "../file/field.js";
import { type Expr, splitMember } from "../formula/expr.js";
import { InputError, quote } from "../formula/input-error.js";
import { didYouMean } from "../formula/suggest.js";
import type { System } from "../formula/variation.js";
import { Family } from "../indexed/family.js";
import { Context } from "./context.js";
import type { Environment } from "./environment.js";
import { byFamily } from "./names.js";
import { isSameForAll } from "./sameness.js";

/** A simplified formula, with the field that it came from. */
export interface Written {
  readonly field: Field;
  readonly formula: Expr;
}

/** The entries of `control`, with a member of an indexed key for each noise that it names. */
export function controlFields(
  entries: ReadonlyMap<string, Field>,
  noises: readonly string[],
  environment: Environment,
): Field[] {
  const all = [...byFamily(entries.values())].flatMap(([name, fields]): Field[] => {
    if (!fields[0].indexed) return fields;
    const family = new Family(name, fields, environment);
    environment.prepare(family, Context.path);
    const members = noises
      .map(splitMember)
      .filter((noise) => noise.family === name && noise.subscripts.length === family.axes.length);
    const found = members.flatMap(({ subscripts }) => family.find(subscripts) ?? []);
    return found.length > 0 ? found : fields;
  });
  const order = new Map(noises.map((noise, k) => [noise, k]));
  const stray = all.find(({ name }) => !order.has(name));
  if (!stray) return all.sort((a, b) => (order.get(a.name) as number) - (order.get(b.name) as number));
  const known = noises.length > 0 ? `the noises are ${noises.slice(0, 20).join(", ")}` : "remove `control`";
  const reason = `\`control\` shifts ${quote(stray.name)}, which is not a noise of \`dynamics\``;
  throw new InputError(reason, didYouMean(stray.name, noises) ?? known, stray.location);
}

/** The shift of each noise that the entries name, passed through `lower`. */
export function toShifts(
  entries: readonly Written[],
  { common }: System,
  sameNames: ReadonlySet<string>,
  lower: (entry: Written) => Expr,
): Map<string, Expr> {
  for (const { field, formula } of entries) {
    if (!common.includes(field.name) || isSameForAll(formula, sameNames)) continue;
    throw field.blame(
      `all particles share ${quote(field.name)}, but its shift differs between them`,
      "write it with `t`, means and common parameters, as in `mean(x)` for `x`",
    );
  }
  return new Map(entries.map((entry) => [entry.field.name, lower(entry)]));
}
