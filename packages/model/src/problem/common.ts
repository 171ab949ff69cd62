import type { Field } from "../file/field.js";
import { type Expr, INDEX, splitMember } from "../formula/expr.js";
import { quote } from "../formula/input-error.js";
import { didYouMean } from "../formula/suggest.js";
import { tokenize } from "../formula/tokenize.js";
import { namesIn } from "../formula/walk.js";
import type { Declarations } from "./declarations.js";
import { isNoise } from "./names.js";

/** The noise or the draws that one entry of `common` stands for. */
function sharedBy({ name, blame }: Field, noises: readonly string[], declared: Declarations): string[] {
  if (noises.includes(name)) return [name];
  const members = noises.filter((noise) => splitMember(noise).family === name);
  if (members.length > 0) return members;
  const role = declared.roles.get(name);
  if (role === "parameter") {
    // A constant is accepted, so that a random parameter can be set to a number.
    const values = declared.subscriptsOf(name)?.map((at) => declared.memberOf(name, at)) ?? [declared.values.get(name)];
    const draws = new Set(values.flatMap((value) => [...namesIn(value as Expr)]));
    if (!draws.has(INDEX)) return [...draws];
    throw blame(
      `${quote(name)} depends on \`index()\`, so the particles cannot share it`,
      "give its random part a name of its own, and list that in `common`",
    );
  }
  if (role) {
    throw blame(
      `\`common\` lists the ${role} ${quote(name)}, but takes noises and random parameters`,
      "list the noises that drive it, and the parameters that it starts from",
    );
  }
  const guess = didYouMean(name, [...noises, ...declared.randomParameters.keys()]);
  throw isNoise(name)
    ? blame(`\`common\` lists ${quote(name)}, which drives no state`, guess ?? "remove it, or use it in `dynamics`")
    : blame(`unknown name ${quote(name)} in \`common\``, guess ?? "list noises and random parameters, as in `[dW0]`");
}

/** The noises and draws that the entries of `common` make all particles share. */
export function readCommon(entries: readonly Field[], noises: readonly string[], declared: Declarations): Set<string> {
  if (entries.length > 0 && !declared.isFinite) {
    throw entries[0].blame(
      "`common` needs `particles`",
      "add `particles: 100` or the size of your system, or remove `common`",
    );
  }
  return new Set(entries.flatMap((entry) => sharedBy(entry, noises, declared)));
}

/** Refuses the `dW0` of a differential in a population that does not list it as common. */
export function undeclaredCommonNoise(field: Field, isFinite: boolean): Error {
  return field.blame(
    "`dW0` usually means a noise that all particles share, but `common` does not list it",
    `add \`common: [dW0]\`${isFinite ? "" : " and `particles`"}; if each particle has its own, call it \`dW1\` or another number`,
    tokenize(field.text, field.blame).find(({ text }) => text === "dW0")?.at,
  );
}
