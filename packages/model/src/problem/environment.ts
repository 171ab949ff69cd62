import type { Field } from "../file/field.js";
import type { Outline } from "../file/outline.js";
import { checkSupported } from "../file/unsupported.js";
import { constantValue } from "../formula/constants.js";
import type { Expr } from "../formula/expr.js";
import { quote } from "../formula/input-error.js";
import { parseInScope } from "../formula/parse.js";
import { Algebra } from "../formula/simplify.js";
import { delayed } from "../formula/warmup.js";
import { checkTerms } from "../indexed/aggregates.js";
import { checkAgreement } from "../indexed/agreement.js";
import { type Index, readIndex, sizeOf } from "../indexed/indices.js";
import { Family, type KeyScope, type Member } from "../indexed/family.js";
import { type Fill, fillOf, traitsOf } from "../indexed/template.js";
import { checkConstants, checkDepth, refusalAt } from "./checks.js";
import { Context } from "./context.js";
import { Declarations } from "./declarations.js";
import { byFamily } from "./names.js";
import { inDependencyOrder } from "./order.js";
import { FieldScope } from "./scope.js";

/** A field that has been parsed, with the indices that it reads. */
export interface Template {
  readonly fill: Fill;
  readonly indices: readonly Index[];
}

/** Reads formulas against the names that a file declares, writing out constants, definitions and indices. */
export class Environment implements KeyScope {
  readonly algebra = new Algebra();
  readonly declared: Declarations;
  /** Where each node stands in its own field's text. */
  readonly positions = new Map<Expr, number>();
  readonly #templates = new Map<Field, Template>();
  #warmup = 0;

  constructor(outline: Outline, parameters: ReadonlyMap<string, Field>) {
    const declared = (this.declared = new Declarations(outline));
    const read = (field: Field): Expr => {
      const value = this.finish(this.read(field, Context.start), field);
      if (constantValue(value) === null) declared.randomParameters.set(field.name, value);
      return value;
    };
    const entries = byFamily([...parameters.values(), ...outline.indices.values()]);
    for (const name of inDependencyOrder(entries)) {
      const fields = entries.get(name) as Field[];
      if (outline.indices.has(name)) declared.indices.set(name, readIndex(fields[0], this.constant));
      else this.#declare(name, fields, Context.start, read);
    }
  }

  readonly index = (name: string): Index | undefined => this.declared.indices.get(name);

  readonly constant = (field: Field): number =>
    constantValue(this.finish(this.read(field, Context.constant), field)) as number;

  /** Reads the definitions, once the states are declared. */
  define(definitions: ReadonlyMap<string, Field>, particles: number | null, warmup: number): void {
    this.#warmup = warmup;
    if (particles !== null) this.declared.setParticles(particles);
    const entries = byFamily(definitions.values());
    for (const name of inDependencyOrder(entries))
      this.#declare(name, entries.get(name) as Field[], Context.path, (field) => this.read(field, Context.path));
  }

  /** Parses the keys of a family, so that a fault is found even in one that no member takes. */
  prepare({ fields }: Family, context: Context): void {
    for (const field of fields) {
      const keyed = field.indexed?.subscripts.flatMap(({ text }) => this.index(text) ?? []) ?? [];
      this.#templates.set(field, this.parse(field, context, keyed));
    }
  }

  /** A field whose indices are bound by its caller. With no list of them, it may read any. */
  parse(field: Field, context: Context, bound?: readonly Index[]): Template {
    const { roles, indices } = this.declared;
    checkSupported(field, (name) => roles.get(name));
    const written = parseInScope(field.text, new FieldScope(field, context, this.declared, this.positions));
    const traits = indices.size > 0 || field.text.includes("[") ? traitsOf(written) : undefined;
    if (!traits) return { fill: () => written, indices: [] };
    checkDepth(written, field);
    checkTerms(sizeOf(bound ?? []) * traits.terms, quote(field.name), refusalAt(field));
    for (const [name, at] of traits.free) {
      if (!bound || bound.some((index) => index.name === name)) continue;
      throw field.blame(
        `${quote(field.name)} reads the index ${quote(name)}, which has no value there`,
        `run over it, as in ${quote(`sum(... for ${name})`)}, or write a number in its place`,
        at,
      );
    }
    return { fill: fillOf(written), indices: [...traits.free.keys()].flatMap((name) => this.index(name) ?? []) };
  }

  /** The formula as written, not yet simplified. A member's family must have been prepared. */
  read(field: Field | Member, context: Context): Expr {
    if (!("general" in field))
      return this.parse(field, context, []).fill({ name: field.name, bound: new Map(), draws: 0 });
    const filled = ({ general, name, bound }: Member): Expr =>
      (this.#templates.get(general) as Template).fill({ name, bound: new Map(bound), draws: 0 });
    const formula = filled(field);
    checkAgreement(field, formula, filled);
    return formula;
  }

  /** Simplifies a formula of `field`, puts it in a time that starts at 0, and refuses it if it cannot have a value. */
  finish(written: Expr, field: Field, { inLogs = false } = {}): Expr {
    const formula = delayed(this.algebra.simplify(written), this.#warmup, this.algebra);
    checkDepth(formula, field);
    checkConstants(formula, field, inLogs);
    return formula;
  }

  #declare(name: string, fields: readonly Field[], context: Context, read: (field: Field) => Expr): void {
    if (!fields[0].indexed) return void this.declared.values.set(name, read(fields[0]));
    const family = new Family(name, fields, this);
    this.declared.addFamily(family, read);
    this.prepare(family, context);
  }
}
