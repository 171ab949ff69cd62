import type { Field } from "../file/field.js";
import { FUNCTIONS, PROBLEM_FUNCTIONS } from "../formula/functions.js";
import { quote } from "../formula/input-error.js";
import { didYouMean } from "../formula/suggest.js";
import type { Token } from "../formula/tokenize.js";
import { type Refuse, refusalAt } from "./checks.js";
import { DISTRIBUTIONS } from "./distributions.js";
import { builtInMeaning, isDifferential, type Role } from "./names.js";

/** What a formula may use. Each context allows the names that the ones before it do. */
export const Context = {
  /** Constant parameters, indices and data. */
  constant: 0,
  /** Random parameters and `index()`. Distributions are allowed here alone. */
  start: 1,
  /** States, definitions, `t` and means. */
  path: 2,
  /** `dt` and the noises. */
  differential: 3,
} as const;
export type Context = (typeof Context)[keyof typeof Context];

export const NOT_IN_DYNAMICS = "which can be used only in the observable, `until`, `control`, `guide` and `score`";
export const CONSTANT_CURE = "use numbers and constant parameters here";
export const HISTORY_CURE = "give the dynamics their memory through a state, as in `dy: x * dt`";

export const usageOf = (name: string): string | undefined =>
  (FUNCTIONS.get(name) ?? DISTRIBUTIONS.get(name))?.usage ?? PROBLEM_FUNCTIONS.get(name);

/** Refuses the names and the calls that one field may not have. */
export class Rules {
  constructor(
    readonly field: Field,
    readonly context: Context,
    readonly roles: ReadonlyMap<string, Role>,
    /** Whether the file has `particles`. */
    readonly isFinite: boolean,
  ) {}

  checkName({ text: name, at }: Token, isSubscripted = false): void {
    const [{ field, context }, role] = [this, this.roles.get(name)];
    const refuse: Refuse = refusalAt(field, at);
    if (!role && !builtInMeaning(name)) refuse(`unknown name ${quote(name)}`, this.#hint(name, isSubscripted));
    if (isDifferential(name) && context < Context.differential)
      refuse(`${quote(name)} can be used only in \`dynamics\``, "move this term into a state's differential");
    if (context >= Context.path || role === "parameter" || role === "index" || role === "data") return;
    refuse(
      `${quote(field.name)} is fixed before time starts, so it cannot use ${role ? `the ${role} ${quote(name)}` : "the time `t`"}`,
      role === "definition"
        ? "move it to `parameters` if it does not change with time"
        : "use numbers and parameters here",
    );
  }

  /** Refuses a call of one of the file's own names, or of a built-in value. */
  checkCallable({ text: name, at }: Token, isIndexed = false): void {
    const [role, refuse] = [this.roles.get(name), refusalAt(this.field, at)];
    const product = quote(`${name} * (...)`);
    if (role && usageOf(name))
      refuse(
        `the ${role} ${quote(name)} hides the function of that name`,
        `rename it, or write ${product} for a product`,
      );
    if (isIndexed)
      refuse(`${quote(name)} is not a function`, `put a subscript in square brackets, as in ${quote(`${name}[i]`)}`);
    if (role ?? builtInMeaning(name))
      refuse(`${quote(name)} is not a function`, `write ${product} for a product, or ${quote(name)} alone`);
  }

  checkCall({ text: name, at }: Token): void {
    const { field, context } = this;
    const refuse: Refuse = refusalAt(field, at);
    if (name === "sum")
      refuse("`sum` runs over an index", "write it as in `sum(x[i] for i)`, or `N * mean(x)` over particles");
    if (DISTRIBUTIONS.has(name) && context !== Context.start) {
      const cure =
        context === Context.constant ? CONSTANT_CURE : "give it a name in `parameters`, and use that name here";
      refuse(`${quote(name)} can be used only in \`parameters\` and \`initial\``, cure);
    }
    const needsPaths = name === "mean" || (PROBLEM_FUNCTIONS.has(name) && name !== "index");
    if (needsPaths && context < Context.path)
      refuse(
        `${quote(field.name)} is fixed before time starts, so it cannot use ${quote(name)}`,
        "use numbers and parameters here",
      );
    if (name === "integral" && context === Context.differential)
      refuse(`the dynamics have ${quote(name)}, ${NOT_IN_DYNAMICS}`, HISTORY_CURE);
    if (name !== "index" && name !== "count") return;
    if (context === Context.constant)
      refuse(`${quote(field.name)} must be a constant, so it cannot use \`index()\``, CONSTANT_CURE);
    if (this.isFinite) return;
    const hasIndices = [...this.roles.values()].includes("index");
    const instead = hasIndices
      ? ", or run over an index, as in `count(x[i] > 0 for i)`"
      : ", or use `mean` for the share of the population";
    refuse(
      `${quote(name)} needs \`particles\``,
      `add \`particles: 100\` or the size of your system${name === "count" ? instead : ""}`,
    );
  }

  #hint(name: string, isSubscripted: boolean): string {
    if (name === "e") return "write `exp(x)` for a power of e, or add `e: exp(1)` to `parameters`";
    if (/^(nan|inf|infinity|none|true|false)$/i.test(name))
      return "write a finite number, with 1 for true and 0 for false";
    const usage = usageOf(name);
    if (usage) return `call the function as in ${quote(usage)}, or add the name to \`parameters\``;
    const isInDynamics = this.context === Context.differential;
    if (isInDynamics && name.startsWith("d")) {
      if (this.roles.get(name.slice(1)) === "state") return "write out its terms in `dt` and the noises";
      if (/^d[WwBZ](_?(\d+|t))?$/.test(name)) return "the noises are `dW`, `dW1`, `dW2` and so on";
    }
    const [, family, index] = /^(.+)_(.+)$/.exec(name) ?? [];
    if (this.roles.get(index) === "index") return `write ${quote(`${family}[${index}]`)}`;
    const guess = didYouMean(name, [...this.roles.keys(), "pi", ...(isInDynamics ? ["dt"] : [])]);
    if (guess ?? isSubscripted)
      return guess ?? `add ${quote(`${name}[i]`)} to \`parameters\`, or ${quote(name)} to \`data\``;
    const isIndex = /^[ijk]$/.test(name) && `${this.field.name}${this.field.text}`.includes("[");
    return isIndex
      ? `declare it under \`indices\`, as in ${quote(`${name}: 10`)}`
      : "add it to `parameters`, or write `*` between two names";
  }
}
