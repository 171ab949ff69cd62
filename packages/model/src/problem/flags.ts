import { constantValue, isNumber, ONE, ZERO } from "../formula/constants.js";
import { differentiate } from "../formula/differentiate.js";
import { type Expr, isIntegral, variable } from "../formula/expr.js";
import { quote } from "../formula/input-error.js";
import { isStep } from "../formula/operations.js";
import type { Flag } from "../formula/problem.js";
import { type Algebra, splitCoefficient } from "../formula/simplify.js";
import { type System, variationRate } from "../formula/variation.js";
import { argumentsOf, fold, property } from "../formula/walk.js";
import { type Boundary, ClauseSplitter, type Watcher } from "./boundaries.js";
import { isSameForAll } from "./sameness.js";

/** Whether a formula has a step or a branch that is decided by something that `changes`. */
function hasJump(formula: Expr, changes: (part: Expr) => boolean, children = argumentsOf): boolean {
  const visit = (node: Expr, below: readonly boolean[]): boolean =>
    below.includes(true) || (isStep(node) && changes(node)) || (node.op === "if" && changes(node.args[0]));
  return fold<boolean>(formula, visit, { children });
}

/** Turns each `ever` into flags, and keeps them. */
export class Flags {
  readonly #byCondition = new Map<number, Flag>();
  readonly #moves: (formula: Expr) => boolean;
  readonly #isNoisy: (formula: Expr) => boolean;

  constructor(
    readonly algebra: Algebra,
    readonly system: System,
    readonly sameNames: ReadonlySet<string>,
  ) {
    const states = new Set(system.states.map(({ name }) => name));
    const isState = (name: string): boolean => states.has(name) || isIntegral(name);
    this.#moves = property<boolean>((node, below) =>
      node.op === "name" ? node.name === "t" || isState(node.name) : below.includes(true),
    );
    this.#isNoisy = property<boolean>((node, below) =>
      node.op === "name" ? isState(node.name) : !this.#isLaw(node) && below.includes(true),
    );
  }

  get all(): Flag[] {
    return [...this.#byCondition.values()];
  }

  /** ever(condition), as a formula of flags. */
  ever(condition: Expr, watcher: Watcher): Expr {
    const { algebra } = this;
    const ways = new ClauseSplitter(algebra, this.#moves, watcher).split(condition).map(({ fixed, boundaries }) => {
      const parts = [...fixed, ...this.#watch(boundaries, watcher)];
      return parts.reduce((all, part) => algebra.apply("and", all, part));
    });
    return ways.length === 0 ? ZERO : ways.reduce((any, way) => algebra.apply("or", any, way));
  }

  /** In the limit a mean is a smooth function of time, whatever is inside it. */
  #isLaw(node: Expr): boolean {
    return node.op === "mean" && this.system.particles === null;
  }

  /** Conditions on flags that all hold if the boundaries were ever passed all at once. */
  #watch(boundaries: readonly Boundary[], watcher: Watcher): Expr[] {
    if (boundaries.length === 0) return [];
    const width = boundaries.length === 2 ? this.#bandWidth(boundaries[0], boundaries[1]) : undefined;
    if (width === undefined) return [this.#flag(boundaries, watcher)];
    if (width < 0 || (width === 0 && boundaries.some(({ isStrict }) => isStrict))) return [ZERO];
    // A continuous path that has been above a band's floor and below its ceiling has been in it, even within a step.
    return boundaries.map((boundary) => this.#flag([boundary], watcher));
  }

  /** b − a, if the two boundaries say that one continuous formula lies between the constants a and b. */
  #bandWidth(...boundaries: readonly [Boundary, Boundary]): number | undefined {
    const [first, second] = boundaries.map(({ high, low }) => {
      const [top, bottom] = [constantValue(high), constantValue(low)];
      const { coefficient, core } = splitCoefficient(top === null ? high : low);
      return { core, slope: top === null ? coefficient : -coefficient, level: (top ?? bottom ?? NaN) / coefficient };
    });
    const isBand =
      this.algebra.ids.of(first.core) === this.algebra.ids.of(second.core) && first.slope * second.slope < 0;
    const width = Math.sign(first.slope) * (second.level - first.level);
    return isBand && Number.isFinite(width) && !hasJump(first.core, this.#moves) ? width : undefined;
  }

  #flag(boundaries: readonly Boundary[], watcher: Watcher): Expr {
    const { algebra } = this;
    const condition = boundaries
      .map(({ high, low, isStrict }) => algebra.apply(isStrict ? "gt" : "ge", high, low))
      .reduce((all, one) => algebra.apply("and", all, one));
    const id = algebra.ids.of(condition);
    const known = this.#byCondition.get(id);
    if (known) return variable(known.name);

    const margins = boundaries.map(({ high, low }) => algebra.apply("sub", high, low));
    const margin = margins.reduce((least, one) => algebra.apply("min", least, one));
    if (hasJump(margin, this.#isNoisy, (node) => (this.#isLaw(node) ? [] : argumentsOf(node)))) {
      const counting =
        watcher.name === "ever"
          ? "to count particles, write `count(ever(...))`"
          : "to count the particles that have met a condition so far, write `count(ever(x < 0)) >= 3`";
      watcher.refuse(
        `${quote(watcher.name)} compares a quantity that jumps as the states move, so it cannot be watched between steps`,
        `compare continuous quantities, and join them with \`and\` or \`or\`; ${counting}`,
      );
    }
    const variance = algebra.apply("if", this.#gate(margins, watcher), this.#rate(margin, watcher), 0);
    const name = `ever#${this.#byCondition.size + 1}`;
    this.#byCondition.set(id, { name, condition, margin, variance, shared: isSameForAll(condition, this.sameNames) });
    return variable(name);
  }

  /** Whether the noiseless parts of a clause hold just after now. While one fails, no noise can meet the clause. */
  #gate(margins: readonly Expr[], watcher: Watcher): Expr {
    const { algebra } = this;
    const noiseless = margins.filter((margin) => isNumber(this.#rate(margin, watcher), 0));
    if (noiseless.length === margins.length) return ZERO;
    return noiseless
      .map((margin) => algebra.apply("gt", algebra.apply("if", margin, margin, differentiate(margin, "t")), 0))
      .reduce((all, one) => algebra.apply("and", all, one), ONE);
  }

  #rate(margin: Expr, watcher: Watcher): Expr {
    return (
      variationRate(margin, this.system) ??
      watcher.refuse(
        `${quote(watcher.name)} cannot watch a \`mean\` over pairs that has another such \`mean\` under a prime`,
        "write the inner one with plain means, as in `mean(x) - x` for `mean(x' - x)`",
      )
    );
  }
}
