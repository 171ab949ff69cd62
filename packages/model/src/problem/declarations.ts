import type { Outline } from "../file/outline.js";
import { type Expr, memberName, variable } from "../formula/expr.js";
import type { Budget } from "../indexed/aggregates.js";
import type { Family, Member } from "../indexed/family.js";
import { type Axis, type Index, subscriptUses, withoutRing } from "../indexed/indices.js";
import { MemberMemo } from "../indexed/memo.js";
import { dataMembers, type Subscript, type Subscripted, type WithParticles } from "../indexed/subscripts.js";
import { declareNames, type Role } from "./names.js";

/** Reads a member's entry. A random parameter is entered as such. */
type ReadMember = (member: Member) => Expr;

/** What is known so far of the names that a file declares. */
export class Declarations {
  readonly roles: ReadonlyMap<string, Role>;
  /** Whether the file has `particles`. */
  readonly isFinite: boolean;
  readonly isStratonovich: boolean;
  readonly indices = new Map<string, Index>();
  /** The constant parameters and the definitions that have no subscript. */
  readonly values = new Map<string, Expr>();
  /** Each as a formula of the draws and `index()` alone. */
  readonly randomParameters = new Map<string, Expr>();
  /** The names of the draws in all that was read. */
  readonly draws = new Set<string>();
  readonly budget: Budget = { terms: 0 };
  /** Known once the parameters are, which is before any formula may use `count`. */
  particles = NaN;
  /** A state's members are names, and need no reading. */
  readonly #families = new Map<string, { readonly family: Family; readonly read?: ReadMember }>();
  readonly #memo = new MemberMemo();
  readonly #variables = new Map<string, Expr>();
  readonly #uses: ReadonlyMap<string, readonly (ReadonlySet<string> | undefined)[]>;
  readonly #waiting: Parameters<WithParticles>[0][] = [];

  constructor(readonly outline: Outline) {
    this.roles = declareNames(outline);
    this.isFinite = outline.particles !== undefined;
    this.isStratonovich = outline.stratonovich !== undefined;
    const { parameters, definitions, initial, dynamics } = outline;
    this.#uses = subscriptUses([parameters, definitions, initial, dynamics].flatMap((fields) => [...fields.values()]));
  }

  readonly withParticles: WithParticles = (check) =>
    Number.isNaN(this.particles) ? void this.#waiting.push(check) : check(this.particles);

  setParticles(particles: number): void {
    this.particles = particles;
    for (const check of this.#waiting.splice(0)) check(particles);
  }

  addFamily(family: Family, read?: ReadMember): void {
    this.#families.set(family.name, { family, read });
  }

  isIndexed(name: string): boolean {
    return this.#families.has(name) || this.outline.data.has(name);
  }

  /** The formula of a member of a parameter or a definition. */
  memberOf(name: string, subscripts: readonly number[]): Expr | undefined {
    const { family, read } = this.#families.get(name) ?? {};
    return family && read && this.#memo.get(memberName(name, subscripts), () => family.member(subscripts), read);
  }

  /** The subscripts of every member of a declared family. */
  subscriptsOf(name: string): number[][] | undefined {
    return this.#families.get(name)?.family.subscripts();
  }

  /** What `name[subscripts]` chooses from. `meaning` says what a member stands for where it is read. */
  target(name: string, subscripts: readonly Subscript[], meaning: (member: string, known?: Expr) => Expr): Subscripted {
    const [data, { family, read } = {}] = [this.outline.data.get(name), this.#families.get(name)];
    const perParticle: Subscripted["perParticle"] = (choice, formula) => {
      if (!this.randomParameters.has(choice)) this.randomParameters.set(choice, formula());
      return meaning(choice);
    };
    if (data) {
      const { sizes, members } = dataMembers(data, subscripts.length);
      const axes = sizes.map((size, k) => ({ size, isRing: this.#ringAt(name, k) !== undefined }));
      return { name, axes, members, data, perParticle };
    }
    if (family && read) {
      const members = (at: readonly number[]): Expr => meaning(memberName(name, at), this.memberOf(name, at));
      const inDraws = (at: readonly number[]): Expr => this.memberOf(name, at) as Expr;
      return {
        name,
        axes: family.axes,
        members,
        ...(this.roles.get(name) === "parameter" && { perParticle, inDraws }),
      };
    }
    const ringOf = ({ index }: Subscript, k: number): Axis | undefined =>
      index?.isRing ? index : this.indices.get(this.#ringAt(name, k) ?? "");
    return {
      name,
      axes: family?.axes ?? subscripts.map(ringOf),
      members: (at) => this.#variable(memberName(name, at)),
    };
  }

  /** The ring that runs over this subscript of a noise or of data, anywhere in the model. */
  #ringAt(name: string, k: number): string | undefined {
    return [...(this.#uses.get(name)?.[k] ?? [])].find((used) => {
      const field = this.outline.indices.get(used);
      return field && withoutRing(field).text !== field.text;
    });
  }

  #variable(name: string): Expr {
    if (!this.#variables.has(name)) this.#variables.set(name, variable(name));
    return this.#variables.get(name) as Expr;
  }
}
