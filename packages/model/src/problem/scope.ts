import { familyOf, type Field } from "../file/field.js";
import { isNumber } from "../formula/constants.js";
import { differentiate } from "../formula/differentiate.js";
import { apply, type Expr, INDEX, number, splitMember, variable } from "../formula/expr.js";
import { type Callable, FUNCTIONS, PROBLEM_FUNCTIONS } from "../formula/functions.js";
import { quote } from "../formula/input-error.js";
import type { Scope } from "../formula/parse.js";
import { hasMean } from "../formula/population.js";
import type { Blame, Token } from "../formula/tokenize.js";
import { namesIn } from "../formula/walk.js";
import { aggregate, AGGREGATES } from "../indexed/aggregates.js";
import type { Index } from "../indexed/indices.js";
import { type Subscript, subscripted } from "../indexed/subscripts.js";
import { deferred, fillOf, hole, type Instance, traitsOf } from "../indexed/template.js";
import { type Refuse, refusalAt } from "./checks.js";
import { CONSTANT_CURE, Context, HISTORY_CURE, NOT_IN_DYNAMICS, Rules } from "./context.js";
import type { Declarations } from "./declarations.js";
import { type Distribution, DISTRIBUTIONS, drawnFrom } from "./distributions.js";
import { equalityOf } from "./equality.js";
import { hasDifferential, isNoise } from "./names.js";
import { hasEver, hasIntegral, problemFunction } from "./population-functions.js";

/** What the names in one field mean. It writes out constants and definitions, and leaves holes for what has indices. */
export class FieldScope implements Scope {
  readonly blame: Blame;
  readonly #rules: Rules;
  /** The holes that are an index alone. */
  readonly #bare = new Map<Expr, Index>();
  /** What a field with no index draws is numbered as it is read. */
  readonly #sole: Instance | undefined;

  constructor(
    readonly field: Field,
    readonly context: Context,
    readonly declared: Declarations,
    readonly positions: Map<Expr, number>,
  ) {
    this.blame = field.blame;
    this.#rules = new Rules(field, context, declared.roles, declared.isFinite);
    const isPlain = !field.indexed && !(declared.indices.size > 0 && /\bfor\b/.test(field.text));
    this.#sole = isPlain ? { name: field.name, bound: new Map(), draws: 0 } : undefined;
  }

  readonly value = (token: Token): Expr => {
    const [{ text: name, at }, { declared }] = [token, this];
    if (name === "pi" || (name === "π" && !declared.roles.has(name))) return number(Math.PI);
    this.#rules.checkName(token);
    const index = declared.indices.get(name);
    if (index) {
      const node = hole(
        [],
        ({ bound }) => number(bound.get(name) as number),
        () => ({ free: new Map([[name, at]]) }),
      );
      this.#bare.set(node, index);
      return node;
    }
    if (declared.isIndexed(name))
      throw this.blame(
        `${quote(name)} needs a subscript`,
        `write ${quote(`${name}[1]`)}, or run over it as in ${quote(`sum(${name}[i] for i)`)}`,
        at,
      );
    const meaning = this.#checked(name, declared.values.get(name), at);
    if (!declared.values.has(name)) this.positions.set(meaning, at);
    return meaning;
  };

  readonly subscripted = (token: Token, templates: readonly Expr[]): Expr => {
    const [{ text: name, at }, { declared }] = [token, this];
    const refuse: Refuse = refusalAt(this.field, at);
    this.#rules.checkName(token, true);
    if (!declared.isIndexed(name) && !isNoise(name))
      refuse(
        `${quote(name)} takes no subscript`,
        `remove it, or declare the name with one, as in ${quote(`${name}[i]`)}`,
      );
    if (templates.length > 2) refuse(`${quote(name)} has ${templates.length} subscripts`, "use one or two");
    const subscripts = templates.map((template): Subscript => {
      const read = [...(traitsOf(template)?.free.keys() ?? [])].map((each) => declared.indices.get(each));
      const ring = read.length === 1 && read[0]?.isRing && this.#isShift(template) ? read[0] : undefined;
      return { template, index: this.#bare.get(template) ?? ring, isBare: this.#bare.has(template) };
    });
    const target = declared.target(name, subscripts, (member, known) => this.#checked(member, known, at));
    return subscripted(target, subscripts, declared.withParticles, refuse, isNoise(name) ? [name] : []);
  };

  readonly over = (token: Token, body: Expr, names: readonly Token[]): Expr => {
    const [{ text: name, at }, { declared }] = [token, this];
    this.#rules.checkCallable(token);
    if (!AGGREGATES.includes(name))
      throw this.blame(`${quote(name)} cannot run over an index`, `only ${AGGREGATES.join(", ")} can`, at);
    const indices = names.map(({ text, at: place }, k) => {
      const index = declared.indices.get(text);
      if (index && names.findIndex((each) => each.text === text) === k) return index;
      throw index
        ? this.blame(`${quote(name)} runs over ${quote(text)} twice`, "declare a second index of the same size", place)
        : this.blame(
            `${quote(text)} is not an index`,
            `declare it under \`indices\`, as in ${quote(`${text}: 10`)}`,
            place,
          );
    });
    return aggregate(name, body, indices, declared.budget, refusalAt(this.field, at));
  };

  readonly restricted = ({ text: symbol, at }: Token, left: Expr, right: Expr): Expr => {
    const refuse = refusalAt(this.field, at);
    if (symbol !== "∘") return deferred([left, right], (sides) => equalityOf(symbol, sides, this.#moves, refuse));
    if (this.declared.isStratonovich) return apply("mul", left, right);
    return refuse(
      "`∘` is Stratonovich's product, but the file is read in Itô's sense",
      "add the line `calculus: stratonovich`",
    );
  };

  readonly callable = (token: Token): Callable | undefined => {
    const [{ text: name, at }, { declared }] = [token, this];
    const refuse = refusalAt(this.field, at);
    this.#rules.checkCallable(token, declared.isIndexed(name));
    this.#rules.checkCall(token);
    const [usage, distribution] = [PROBLEM_FUNCTIONS.get(name), DISTRIBUTIONS.get(name)];
    if (distribution) return this.#sampler(distribution, refuse);
    if (!usage && name !== "mean") return FUNCTIONS.get(name);
    const callable =
      name === "diff"
        ? { usage: usage as string, arity: 2, build: (args: readonly Expr[]) => this.#derivative(args, refuse) }
        : usage
          ? problemFunction(name, usage, declared.particles, refuse)
          : (FUNCTIONS.get(name) as Callable);
    return { ...callable, build: (args) => deferred(args, callable.build) };
  };

  readonly #moves = (name: string): boolean =>
    name === "t" || this.declared.roles.get(splitMember(name).family) === "state";

  /** Whether the subscript moves along its index, and is not looked up in data. */
  #isShift(template: Expr): boolean {
    if (this.#bare.has(template) || !traitsOf(template)) return true;
    return (template.op === "add" || template.op === "sub") && template.args.every((arg) => this.#isShift(arg));
  }

  /** What a name or a member stands for here, given its formula if it has one. */
  #checked(name: string, known: Expr | undefined, at: number): Expr {
    const { field, context, declared } = this;
    const random = declared.randomParameters.get(name);
    if (random && context === Context.constant) {
      const cause = namesIn(random).has(INDEX) ? "depends on `index()`" : "is random";
      throw field.blame(`${quote(field.name)} must be a constant, but ${quote(name)} ${cause}`, CONSTANT_CURE, at);
    }
    const isInParameter = context === Context.start && declared.roles.get(familyOf(field)) === "parameter";
    if (random) return isInParameter ? random : variable(name);
    if (known && context === Context.differential && hasIntegral(known))
      throw field.blame(`${quote(name)} has \`integral\` in it, ${NOT_IN_DYNAMICS}`, HISTORY_CURE, at);
    return known ?? variable(name);
  }

  #derivative([formula, state]: readonly Expr[], refuse: Refuse): Expr {
    if (state.op !== "name" || state.name === "t" || !this.#moves(state.name))
      return refuse("the second argument of `diff` must be a state", "write it as in `diff(V, x)` or `diff(V, x[i])`");
    if (hasEver(formula) || hasIntegral(formula) || hasDifferential(formula))
      refuse("`diff` takes a formula of the present states", "move `ever`, `integral`, `dt` and the noises outside it");
    const derivative = differentiate(formula, state.name);
    if (!isNumber(derivative, 0) || !hasMean(formula) || !namesIn(formula).has(state.name)) return derivative;
    return refuse(
      `\`diff\` holds the other particles fixed, and ${quote(state.name)} is only inside \`mean\``,
      "write one particle's own potential, as in `diff(mean((x - x')^2) / 2, x)`",
    );
  }

  #sampler(distribution: Distribution, refuse: Refuse): Callable {
    const { usage } = distribution;
    const newDraw = (instance: Instance): Expr => {
      const name = ++instance.draws === 1 ? `z(${instance.name})` : `z(${instance.name}, ${instance.draws})`;
      this.declared.draws.add(name);
      return variable(name);
    };
    const transformed = (args: readonly Expr[], draw: Expr): Expr => {
      const drawn = drawnFrom(distribution, args, draw);
      return Array.isArray(drawn) ? refuse(...drawn) : drawn;
    };
    const draw = this.#sole && newDraw(this.#sole);
    const build = (args: readonly Expr[]): Expr => {
      if (draw) return deferred(args, (filled) => transformed(filled, draw));
      const fills = args.map(fillOf);
      const fill = (instance: Instance): Expr => {
        const own = newDraw(instance);
        return transformed(
          fills.map((each) => each(instance)),
          own,
        );
      };
      return hole(args, fill, () => ({ draws: true }));
    };
    return { usage, arity: usage.split(",").length, build };
  }
}
