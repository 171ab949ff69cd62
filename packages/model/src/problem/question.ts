import type { Field } from "../file/field.js";
import type { Outline } from "../file/outline.js";
import { ZERO } from "../formula/constants.js";
import type { Expr } from "../formula/expr.js";
import { quote } from "../formula/input-error.js";
import { hasMean, particlesRead, SHARED } from "../formula/population.js";
import type { Inquiry, Problem } from "../formula/problem.js";
import { Family } from "../indexed/family.js";
import { formatLimit, LIMITS } from "../limits.js";
import { isEvent } from "./checks.js";
import { Context } from "./context.js";
import type { Written } from "./control.js";
import type { Environment } from "./environment.js";
import { byFamily } from "./names.js";

/** The named formulas, with a member of an indexed key for each value of its indices. */
function membersOf(named: ReadonlyMap<string, Field>, environment: Environment): Field[] {
  const members = [...byFamily(named.values())].flatMap(([name, fields]): Field[] => {
    if (!fields[0].indexed) return fields;
    const family = new Family(name, fields, environment);
    environment.prepare(family, Context.path);
    return family.subscripts().flatMap((subscripts) => family.find(subscripts) ?? []);
  });
  if (members.length <= LIMITS.outputs) return members;
  const reason = `the question has more formulas than the limit of ${formatLimit(LIMITS.outputs)}`;
  throw members[LIMITS.outputs].blame(reason, "add them up in groups, or ask for some in a second file", 0);
}

function tailOf(field: Field, environment: Environment): Inquiry["quantile"] {
  const [chance, isLevel] = [environment.constant(field), field.name === "level"];
  if (!(chance > 0 && chance < 1)) {
    const cure =
      chance === 1
        ? `give the small chance of the other side, as in ${quote(`${isLevel ? "tail" : "level"}: 1e-20`)}`
        : `give a chance between 0 and 1, such as ${isLevel ? "0.999 for 99.9%" : "0.001 for 0.1%"}`;
    throw field.blame(`${quote(field.name)} is ${chance}`, cure, 0);
  }
  const isUpper = isLevel ? chance >= 0.5 : chance <= 0.5;
  // Subtracting leaves rounding in the last digits of a level such as 0.9999.
  return { side: isUpper ? 1 : -1, tail: chance <= 0.5 ? chance : Number((1 - chance).toFixed(16)) };
}

/** The formulas of the file's question. */
export class Question {
  readonly #first: Written;
  readonly #named: readonly Written[];
  readonly #given: Written | undefined;

  constructor(
    private readonly outline: Outline,
    private readonly environment: Environment,
  ) {
    const read = (field: Field): Written => ({ field, formula: environment.read(field, Context.path) });
    const { question, given } = outline;
    this.#named = membersOf(question.named, environment).map(read);
    this.#first = question.formula ? read(question.formula) : this.#named[0];
    this.#given = given && read(given);
  }

  get hasMean(): boolean {
    return [this.#first, ...this.#named, this.#given].some((each) => each && hasMean(each.formula));
  }

  /** Checks and simplifies the formulas. What it returns puts them in the problem's terms with `lower`. */
  finish(until: Expr = ZERO): (lower: (written: Written) => Expr) => Pick<Problem, "observable" | "inquiry"> {
    const { key, chance } = this.outline.question;
    const given = this.#given && this.#condition(this.#given, "given", until);
    const asked = (written: Written): Written =>
      key === "probability" ? this.#condition(written, key, until) : this.#simplified(written);
    const [first, named] = [asked(this.#first), this.#named.map(asked)];
    if (chance) this.#checkRandom(first, "quantile", until);
    const quantile = chance && tailOf(chance, this.environment);
    return (lower) => {
      const observable = { kind: key === "probability" ? key : "expectation", formula: lower(first) } as const;
      if (!given && !quantile && named.length === 0) return { observable };
      const outputs = named.map((each) => ({ name: each.field.name, formula: lower(each) }));
      return { observable, inquiry: { ...(given && { given: lower(given) }), outputs, ...(quantile && { quantile }) } };
    };
  }

  #simplified({ field, formula }: Written): Written {
    return { field, formula: this.environment.finish(formula, field, { inLogs: true }) };
  }

  #condition(written: Written, key: "given" | "probability", until: Expr): Written {
    const [{ field }, simplified] = [written, this.#simplified(written)];
    if (!isEvent(written.formula)) {
      const other =
        key === "given" ? "for one value, give a narrow range around it" : "for an average, use `expectation`";
      const reason = `${field.name === key ? quote(key) : `${quote(field.name)} under ${quote(key)}`} must be a condition`;
      throw field.blame(reason, `compare, as in \`x > 3\`, and join with \`and\` or \`or\`; ${other}`, 0);
    }
    this.#checkRandom(simplified, key, until);
    return simplified;
  }

  #checkRandom({ field, formula }: Written, key: string, until: Expr): void {
    const read = [formula, until];
    if (this.outline.particles || !read.some(hasMean) || read.some((part) => particlesRead(part) !== SHARED)) return;
    throw field.blame(
      `this ${quote(key)} is about means alone, which are not random when there are infinitely many particles`,
      `add ${quote("particles: 100")} or the size of your system, or ask about one particle's state`,
      0,
    );
  }
}
