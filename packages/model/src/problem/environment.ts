import type { Field } from "../file/field.js";
import { constantValue } from "../formula/constants.js";
import { type Expr, INDEX, number, variable } from "../formula/expr.js";
import { type Callable, FUNCTIONS, PROBLEM_FUNCTIONS } from "../formula/functions.js";
import { quote } from "../formula/input-error.js";
import { parseInScope } from "../formula/parse.js";
import { Algebra } from "../formula/simplify.js";
import { didYouMean } from "../formula/suggest.js";
import type { Token } from "../formula/tokenize.js";
import { namesIn } from "../formula/walk.js";
import { delayed } from "../formula/warmup.js";
import { checkConstants, checkDepth } from "./checks.js";
import { type Distribution, DISTRIBUTIONS } from "./distributions.js";
import { builtInMeaning, isDifferential, type Role } from "./names.js";
import { inDependencyOrder } from "./order.js";
import { hasIntegral, problemFunction, type Refuse } from "./population-functions.js";

/** What a formula may use. Each context allows the names that the ones before it do. */
export const Context = {
  /** Constant parameters. */
  constant: 0,
  /** Random parameters and `index()`. Distributions are allowed here alone. */
  start: 1,
  /** States, definitions, `t` and means. */
  path: 2,
  /** `dt` and the noises. */
  differential: 3,
} as const;
export type Context = (typeof Context)[keyof typeof Context];

const NOT_IN_DYNAMICS = "which can be used only in the observable, `until`, `control`, `guide` and `score`";
const CONSTANT_CURE = "use numbers and constant parameters here";
const HISTORY_CURE = "give the dynamics their memory through a state, as in `dy: x * dt`";

/** Reads formulas against the names that a file declares, writing out constants and definitions. */
export class Environment {
  readonly algebra = new Algebra();
  /** Each as a formula of the draws and `index()` alone. */
  readonly randomParameters = new Map<string, Expr>();
  /** The names of the draws in all that was read. */
  readonly draws = new Set<string>();
  /** Where each node stands in its own field's text. */
  readonly positions = new Map<Expr, number>();
  readonly #values = new Map<string, Expr>();
  /** Known once the parameters are, which is before any formula may use `count`. */
  #particles = NaN;
  #warmup = 0;

  constructor(
    readonly roles: ReadonlyMap<string, Role>,
    parameters: ReadonlyMap<string, Field>,
    /** Whether the file has `particles`. */
    readonly isFinite: boolean,
  ) {
    for (const field of inDependencyOrder(parameters)) {
      const value = this.finish(this.read(field, Context.start), field);
      (constantValue(value) === null ? this.randomParameters : this.#values).set(field.name, value);
    }
  }

  define(definitions: ReadonlyMap<string, Field>, particles: number | null, warmup: number): void {
    this.#warmup = warmup;
    this.#particles = particles ?? NaN;
    for (const field of inDependencyOrder(definitions)) this.#values.set(field.name, this.read(field, Context.path));
  }

  /** The formula as written, not yet simplified. */
  read(field: Field, context: Context): Expr {
    let draws = 0;
    const newDraw = (): Expr => {
      const name = ++draws === 1 ? `z(${field.name})` : `z(${field.name}, ${draws})`;
      this.draws.add(name);
      return variable(name);
    };
    return parseInScope(field.text, {
      blame: field.blame,
      positions: this.positions,
      value: (name) => this.#value(name, field, context),
      callable: (name) => {
        this.#checkCall(name, field, context);
        const usage = PROBLEM_FUNCTIONS.get(name.text);
        if (usage) return this.#problemFunction(name, usage, field, context);
        const distribution = DISTRIBUTIONS.get(name.text);
        return distribution ? sampler(distribution, newDraw(), name, field) : FUNCTIONS.get(name.text);
      },
    });
  }

  /** Simplifies a formula of `field`, puts it in a time that starts at 0, and refuses it if it cannot have a value. */
  finish(written: Expr, field: Field, { inLogs = false } = {}): Expr {
    const formula = delayed(this.algebra.simplify(written), this.#warmup, this.algebra);
    checkDepth(formula, field);
    checkConstants(formula, field, inLogs);
    return formula;
  }

  constant(field: Field): number {
    return constantValue(this.finish(this.read(field, Context.constant), field)) as number;
  }

  #value(token: Token, field: Field, context: Context): Expr {
    const { text: name, at } = token;
    const role = this.roles.get(name);
    if (name === "pi" || (name === "π" && !role)) return number(Math.PI);
    if (!role && !builtInMeaning(name)) throw field.blame(`unknown name ${quote(name)}`, this.#hint(name, context), at);
    if (isDifferential(name) && context < Context.differential) {
      throw field.blame(
        `${quote(name)} can be used only in \`dynamics\``,
        "move this term into a state's differential",
        at,
      );
    }
    if (role !== "parameter" && context < Context.path) {
      const cure =
        role === "definition"
          ? "move it to `parameters` if it does not change with time"
          : "use numbers and parameters here";
      const meaning = role ? `the ${role} ${quote(name)}` : "the time `t`";
      throw field.blame(`${quote(field.name)} is fixed before time starts, so it cannot use ${meaning}`, cure, at);
    }
    const random = this.randomParameters.get(name);
    if (random && context === Context.constant) {
      throw field.blame(
        `${quote(field.name)} must be a constant, but ${quote(name)} ${namesIn(random).has(INDEX) ? "depends on `index()`" : "is random"}`,
        CONSTANT_CURE,
        at,
      );
    }
    const isInParameter = this.roles.get(field.name) === "parameter" && context === Context.start;
    const known = random && isInParameter ? random : this.#values.get(name);
    if (known && context === Context.differential && hasIntegral(known))
      throw field.blame(`${quote(name)} has \`integral\` in it, ${NOT_IN_DYNAMICS}`, HISTORY_CURE, at);
    if (known) return known;
    const reference = variable(name);
    this.positions.set(reference, at);
    return reference;
  }

  #hint(name: string, context: Context): string {
    if (name === "e") return "write `exp(x)` for a power of e, or add `e: exp(1)` to `parameters`";
    if (/^(nan|inf|infinity|none|true|false)$/i.test(name))
      return "write a finite number, with 1 for true and 0 for false";
    const usage = (FUNCTIONS.get(name) ?? DISTRIBUTIONS.get(name))?.usage ?? PROBLEM_FUNCTIONS.get(name);
    if (usage) return `call the function as in ${quote(usage)}, or add the name to \`parameters\``;
    if (context === Context.differential && name.startsWith("d")) {
      if (this.roles.get(name.slice(1)) === "state") return "write out its terms in `dt` and the noises";
      if (/^d[WwBZ](_?(\d+|t))?$/.test(name)) return "the noises are `dW`, `dW1`, `dW2` and so on";
    }
    const builtIn = context === Context.differential ? ["pi", "dt"] : ["pi"];
    return (
      didYouMean(name, [...this.roles.keys(), ...builtIn]) ?? "add it to `parameters`, or write `*` between two names"
    );
  }

  #problemFunction({ text: name, at }: Token, usage: string, field: Field, context: Context): Callable {
    const refuse: Refuse = (reason, cure) => {
      throw field.blame(reason, cure, at);
    };
    if (name === "integral" || name === "ever") {
      if (name === "integral" && context === Context.differential)
        refuse(`the dynamics have ${quote(name)}, ${NOT_IN_DYNAMICS}`, HISTORY_CURE);
    } else if (context === Context.constant) {
      refuse(`${quote(field.name)} must be a constant, so it cannot use \`index()\``, CONSTANT_CURE);
    } else if (!this.isFinite) {
      const instead = name === "count" ? ", or use `mean` for the share of the population" : "";
      refuse(`${quote(name)} needs \`particles\``, `add \`particles: 100\` or the size of your system${instead}`);
    }
    return problemFunction(name, usage, this.#particles, refuse);
  }

  #checkCall({ text: name, at }: Token, field: Field, context: Context): void {
    const role = this.roles.get(name);
    if (role && (FUNCTIONS.has(name) || DISTRIBUTIONS.has(name) || PROBLEM_FUNCTIONS.has(name))) {
      throw field.blame(
        `the ${role} ${quote(name)} hides the function of that name`,
        `rename it, or write ${quote(`${name} * (...)`)} for a product`,
        at,
      );
    }
    if (role ?? builtInMeaning(name)) {
      throw field.blame(
        `${quote(name)} is not a function`,
        `write ${quote(`${name} * (...)`)} for a product, or ${quote(name)} alone`,
        at,
      );
    }
    if (DISTRIBUTIONS.has(name) && context !== Context.start) {
      const cure =
        context === Context.constant ? CONSTANT_CURE : "give it a name in `parameters`, and use that name here";
      throw field.blame(`${quote(name)} can be used only in \`parameters\` and \`initial\``, cure, at);
    }
    const needsPaths = name === "mean" || (PROBLEM_FUNCTIONS.has(name) && name !== "index");
    if (needsPaths && context < Context.path) {
      throw field.blame(
        `${quote(field.name)} is fixed before time starts, so it cannot use ${quote(name)}`,
        "use numbers and parameters here",
        at,
      );
    }
  }
}

function sampler({ usage, transform, fault }: Distribution, draw: Expr, name: Token, field: Field): Callable {
  return {
    usage,
    arity: 2,
    build([first, second]) {
      const wrong = fault(first, second);
      if (wrong) throw field.blame(...wrong, name.at);
      return transform(first, second, draw);
    },
  };
}
