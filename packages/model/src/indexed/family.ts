import type { Field } from "../file/field.js";
import { type Expr, memberName } from "../formula/expr.js";
import { InputError, quote } from "../formula/input-error.js";
import { tokenize } from "../formula/tokenize.js";
import { type Axis, forEachValue, type Index, wholeNumber, wrapped } from "./indices.js";

/** An entry for one value of its key's indices. Its name has the subscripts filled in. */
export interface Member extends Field {
  readonly general: Field;
  readonly bound: ReadonlyMap<string, number>;
  /** Entries that claim it just as specifically, and so must agree with this one. */
  readonly rivals: readonly Member[];
}

/** What the subscripts of keys mean. */
export interface KeyScope {
  readonly index: (name: string) => Index | undefined;
  readonly constant: (field: Field) => number;
}

/** Each subscript of a key is an index or a number. */
type Pattern = readonly (Index | number)[];

function patternOf(field: Field, scope: KeyScope): Pattern {
  const subscripts = field.indexed?.subscripts ?? [];
  if (subscripts.length > 2)
    throw subscripts[0].blame(`${quote(field.name)} has ${subscripts.length} subscripts`, "use one or two");
  return subscripts.map((subscript) => {
    const index = scope.index(subscript.text);
    if (index) return index;
    if (tokenize(subscript.text, subscript.blame).some(({ text }) => scope.index(text))) {
      throw subscript.blame(
        `the key ${quote(field.name)} has a formula of an index`,
        "write the index alone, and choose between formulas with `if`, as in `if(mod(i, 2) == 0, a, b)`",
      );
    }
    const value = scope.constant(subscript);
    if (Number.isFinite(wholeNumber(value))) return wholeNumber(value);
    throw subscript.blame(`the key ${quote(field.name)} has the subscript ${value}`, "give a whole number");
  });
}

/** The ranges of a family's subscripts: those of the indices in its keys, or else up to the largest number there. */
export function axesOf(fields: readonly Field[], scope: KeyScope): Axis[] {
  const patterns = fields.map((field) => patternOf(field, scope));
  const refuse = (at: number, other: number, what: string, cure: string): never => {
    throw new InputError(
      `${quote(fields[at].name)} and ${quote(fields[other].name)} ${what}`,
      cure,
      fields[at].location,
    );
  };
  const odd = patterns.findIndex(({ length }) => length !== patterns[0].length);
  if (odd >= 0) refuse(odd, 0, "have different numbers of subscripts", "give them the same");
  return patterns[0].map((_, k) => {
    const parts = patterns.map((pattern) => pattern[k]);
    const first = parts.find((part) => typeof part !== "number");
    if (!first) return { size: (parts as number[]).reduce((a, b) => Math.max(a, b), 1), isRing: false };
    const unlike = parts.findIndex((part) => typeof part !== "number" && part.size !== first.size);
    if (unlike >= 0)
      refuse(unlike, parts.indexOf(first), "run over indices of different sizes", "use one index for both");
    return { size: first.size, isRing: parts.some((part) => typeof part !== "number" && part.isRing) };
  });
}

export function rangeOf(family: string, axes: readonly Axis[]): string {
  return `${quote(family)} runs from ${axes.map(({ size }) => `1 to ${size}`).join(", and from ")}`;
}

/** The keys of one indexed name, such as `du[i]`, `du[1]` and `du[n]`. A member takes the one with the fewest indices. */
export class Family {
  readonly #rules: readonly { field: Field; pattern: Pattern; indices: number }[];

  constructor(
    readonly name: string,
    readonly fields: readonly Field[],
    scope: KeyScope,
    readonly axes: readonly Axis[] = axesOf(fields, scope),
  ) {
    const rules = fields.map((field) => {
      const pattern = patternOf(field, scope).map((part, k) => {
        if (typeof part !== "number" || (part >= 1 && part <= axes[k].size)) return part;
        if (axes[k].isRing) return wrapped(part, axes[k].size);
        throw new InputError(
          `the key ${quote(field.name)} is out of range: ${rangeOf(name, axes)}`,
          "for a value beyond the end, write it into the equation of the last site",
          field.location,
        );
      });
      return { field, pattern, indices: new Set(pattern.filter((part) => typeof part !== "number")).size };
    });
    this.#rules = rules.sort((a, b) => a.indices - b.indices);
  }

  /** The subscripts of every member, in order. */
  subscripts(): number[][] {
    const [all, bound] = [new Array<number[]>(), new Map<string, number>()];
    const indices = this.axes.map((axis, k) => ({ ...axis, name: String(k) }));
    forEachValue(indices, bound, () => all.push(indices.map(({ name }) => bound.get(name) as number)));
    return all;
  }

  /** `undefined` if no key has these subscripts. */
  find(subscripts: readonly number[]): Member | undefined {
    const name = memberName(this.name, subscripts);
    const claims: Member[] = [];
    let least = Infinity;
    for (const { field, pattern, indices } of this.#rules) {
      const fits = (part: Index | number, k: number): boolean =>
        subscripts[k] === (typeof part === "number" ? part : subscripts[pattern.indexOf(part)]);
      if (indices > least || !pattern.every(fits)) continue;
      least = indices;
      const bound = new Map(
        pattern.flatMap((part, k) => (typeof part === "number" ? [] : [[part.name, subscripts[k]]])),
      );
      claims.push({ ...field, name, general: field, bound, rivals: [] });
    }
    return claims[0] && { ...claims[0], rivals: claims.slice(1) };
  }

  member(subscripts: readonly number[]): Member {
    const member = this.find(subscripts);
    if (member) return member;
    const [name, general] = [subscripts, ["i", "j"].slice(0, subscripts.length)].map((each) =>
      memberName(this.name, each),
    );
    throw new InputError(
      `no key gives ${quote(name)}`,
      `add it, or a general key such as ${quote(general)}`,
      this.fields[0].location,
    );
  }
}

/** The family's member of these subscripts, which are in range. */
export type Members = (subscripts: readonly number[]) => Expr;
