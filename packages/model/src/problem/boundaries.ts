import { constantValue, isNumber } from "../formula/constants.js";
import { type Expr, number } from "../formula/expr.js";
import { quote } from "../formula/input-error.js";
import { printFormula } from "../formula/print.js";
import type { Algebra } from "../formula/simplify.js";
import { argumentsOf, fold } from "../formula/walk.js";
import { formatLimit, LIMITS } from "../limits.js";
import { type Refuse, sizeOf } from "./checks.js";

/** high > low, or high ≥ low. */
export interface Boundary {
  readonly high: Expr;
  readonly low: Expr;
  readonly isStrict: boolean;
}

/** One way for a condition to hold: all of its parts at once. */
export interface Clause {
  /** Conditions that never change with time. */
  readonly fixed: readonly Expr[];
  readonly boundaries: readonly Boundary[];
}

export function conditionOf({ high, low, isStrict }: Boundary, algebra: Algebra): Expr {
  return algebra.apply(isStrict ? "gt" : "ge", high, low);
}

/** Stands for the margin of a clause that a fixed condition decides. */
const FAR = 1e100;

/** One formula that is positive where any of the clauses holds. */
export function marginOf(clauses: readonly Clause[], algebra: Algebra): Expr {
  const joined = (op: "min" | "max", parts: readonly Expr[], none: number): Expr =>
    parts.length > 0 ? parts.reduce((all, one) => algebra.apply(op, all, one)) : number(none);
  const ofClause = ({ fixed, boundaries }: Clause): Expr => {
    const margins = boundaries.map(({ high, low }) => algebra.apply("sub", high, low));
    return fixed.reduce((margin, part) => algebra.apply("if", part, margin, -FAR), joined("min", margins, FAR));
  };
  return joined("max", clauses.map(ofClause), -FAR);
}

/** What watches a condition, for the messages that refuse it. */
export interface Watcher {
  readonly name: "ever" | "until";
  readonly refuse: Refuse;
}

/** A formula as the larger or the smaller of two. */
interface Kink {
  readonly isMax: boolean;
  readonly pieces: readonly Expr[];
}

/** Splits a condition into clauses with smooth boundaries, since a Brownian bridge sees only one boundary at a time. */
export class ClauseSplitter {
  #comparisons = 0;

  constructor(
    readonly algebra: Algebra,
    /** Whether a formula changes with time. */
    readonly moves: (formula: Expr) => boolean,
    readonly watcher: Watcher,
  ) {}

  /** The clauses of which one holds just when the condition does, or just when it does not. */
  split(condition: Expr, holds = true): Clause[] {
    const { algebra } = this;
    if (!this.moves(condition)) {
      const fails = algebra.apply("not", condition);
      const fixed = holds ? algebra.apply("not", fails) : fails;
      return isNumber(fixed, 0) ? [] : [{ fixed: [fixed], boundaries: [] }];
    }
    const [a, b, c] = argumentsOf(condition);
    switch (condition.op) {
      case "not":
        return this.split(a, !holds);
      case "and":
      case "or":
        return this.#join((condition.op === "or") === holds, this.split(a, holds), this.split(b, holds));
      case "if":
        return [
          ...this.#join(false, this.split(a), this.split(b, holds)),
          ...this.#join(false, this.split(a, false), this.split(c, holds)),
        ];
      case "gt":
      case "ge":
      case "lt":
      case "le": {
        const [high, low] = (condition.op === "gt" || condition.op === "ge") === holds ? [a, b] : [b, a];
        return this.#compare({ high, low, isStrict: (condition.op === "gt" || condition.op === "lt") === holds });
      }
      default: {
        const shown = sizeOf(condition) < 100 ? quote(printFormula(condition)) : "a number";
        const { name, refuse } = this.watcher;
        const example = quote(name === "ever" ? "ever(x > 0)" : "x > 0");
        return refuse(`${shown} stands as a condition inside ${quote(name)}`, `compare it, as in ${example}`);
      }
    }
  }

  #checkCount(count: number): void {
    if (count <= LIMITS.boundaries) return;
    const { name, refuse } = this.watcher;
    refuse(
      `${quote(name)} has more than ${formatLimit(LIMITS.boundaries)} boundaries to watch`,
      "simplify its condition",
    );
  }

  #join(isEither: boolean, left: readonly Clause[], right: readonly Clause[]): Clause[] {
    if (isEither) return [...left, ...right];
    this.#checkCount(left.length * right.length);
    return left.flatMap((a) =>
      right.map((b) => ({ fixed: [...a.fixed, ...b.fixed], boundaries: [...a.boundaries, ...b.boundaries] })),
    );
  }

  #compare(boundary: Boundary): Clause[] {
    const { high, low, isStrict } = boundary;
    const again = (above: Expr, below: Expr): Clause[] =>
      this.split(this.algebra.apply(isStrict ? "gt" : "ge", above, below));
    const [highRoot, lowRoot] = [this.#roots(high, low), this.#roots(low, high)];
    if (highRoot) return again(highRoot[0], highRoot[1]);
    if (lowRoot) return again(lowRoot[1], lowRoot[0]);
    const [above, below] = [this.#kink(high), this.#kink(low)];
    if (above) return this.#join(above.isMax, again(above.pieces[0], low), again(above.pieces[1], low));
    if (below) return this.#join(!below.isMax, again(high, below.pieces[0]), again(high, below.pieces[1]));
    this.#checkCount(++this.#comparisons);
    return [{ fixed: [], boundaries: [boundary] }];
  }

  /** An even power and a positive constant compare as their roots do. */
  #roots(power: Expr, level: Expr): [Expr, Expr] | undefined {
    if (power.op !== "pow" || level.op !== "number" || level.value <= 0) return undefined;
    const exponent = constantValue(power.args[1]) ?? NaN;
    if (!(exponent > 0 && exponent % 2 === 0)) return undefined;
    return [this.algebra.apply("abs", power.args[0]), this.algebra.apply("pow", level, 1 / exponent)];
  }

  /** The first `abs`, `min` or `max` that the formula depends on linearly, with a known sign. */
  #kink(formula: Expr): Kink | undefined {
    const { algebra } = this;
    const visit = (node: Expr, kinks: readonly (Kink | undefined)[]): Kink | undefined => {
      if (!this.moves(node)) return undefined;
      const args = argumentsOf(node);
      if (node.op === "abs") return { isMax: true, pieces: [args[0], algebra.apply("neg", args[0])] };
      if (node.op === "min" || node.op === "max") return { isMax: node.op === "max", pieces: args };
      const at = kinks.findIndex((kink) => kink !== undefined);
      const kink = kinks[at];
      const slope = kink && slopeIn(node, at);
      if (!kink || !slope) return undefined;
      const around = (piece: Expr): Expr => algebra.rebuild(node, args.with(at, piece));
      return { isMax: kink.isMax === slope > 0, pieces: kink.pieces.map(around) };
    };
    return fold(formula, visit, { children: (node) => (LINEAR.has(node.op) ? argumentsOf(node) : []) });
  }
}

const LINEAR: ReadonlySet<Expr["op"]> = new Set(["add", "sub", "neg", "mul", "div"]);

/** A number with the sign of a linear node's slope in one argument, if that is known. */
function slopeIn(node: Expr, at: number): number | null {
  if (node.op === "mul" || (node.op === "div" && at === 0)) return constantValue(node.args[1 - at]);
  if (node.op === "div") return null;
  return node.op === "neg" || (node.op === "sub" && at === 1) ? -1 : 1;
}
