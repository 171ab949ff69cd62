import { constantValue, isNumber, ONE, ZERO } from "../formula/constants.js";
import { differentiate } from "../formula/differentiate.js";
import { type Expr, isIntegral, variable } from "../formula/expr.js";
import { quote } from "../formula/input-error.js";
import { isStep } from "../formula/operations.js";
import type { Flag } from "../formula/problem.js";
import { type Algebra, splitCoefficient } from "../formula/simplify.js";
import { pairwise } from "../formula/terms.js";
import { type System, variationRate } from "../formula/variation.js";
import { argumentsOf, fold, namesIn, property } from "../formula/walk.js";
import { type Boundary, ClauseSplitter, conditionOf, marginOf, type Watcher } from "./boundaries.js";
import { quorumOf } from "./quorum.js";
import { isSameForAll } from "./sameness.js";

/** Whether a formula has a step or a branch that is decided by something that `changes`. */
function hasJump(formula: Expr, changes: (part: Expr) => boolean, children = argumentsOf): boolean {
  const visit = (node: Expr, below: readonly boolean[]): boolean =>
    below.includes(true) || (isStep(node) && changes(node)) || (node.op === "if" && changes(node.args[0]));
  return fold<boolean>(formula, visit, { children });
}

/** A flag that still lacks its variance. */
interface Draft {
  readonly flag: Omit<Flag, "variance">;
  readonly margins: readonly Expr[];
  /** Where it fails, one particle's crossing cannot set the flag. */
  readonly isDecisive: Expr;
  readonly watcher: Watcher;
}

/** Turns each `ever` into flags. */
export class Flags {
  readonly #names = new Map<number, string>();
  readonly #drafts: Draft[] = [];
  readonly #moves: (formula: Expr) => boolean;
  readonly #isNoisy: (formula: Expr) => boolean;

  constructor(
    readonly algebra: Algebra,
    states: ReadonlySet<string>,
    readonly particles: number | null,
    readonly sameNames: ReadonlySet<string>,
  ) {
    const isState = (name: string): boolean => states.has(name) || isIntegral(name);
    this.#moves = property<boolean>((node, below) =>
      node.op === "name" ? node.name === "t" || isState(node.name) : below.includes(true),
    );
    this.#isNoisy = property<boolean>((node, below) =>
      node.op === "name" ? isState(node.name) : !this.#isLaw(node) && below.includes(true),
    );
  }

  /** The flags that are new since the last call. */
  finish(system: System): Flag[] {
    return this.#drafts.splice(0).map(({ flag, margins, isDecisive, watcher }) => {
      const { name, condition, margin, ...rest } = flag;
      const rateOf = (formula: Expr): Expr =>
        variationRate(formula, system) ??
        watcher.refuse(
          `${quote(watcher.name)} cannot watch a \`mean\` over pairs that has another such \`mean\` under a prime`,
          "write the inner one with plain means, as in `mean(x) - x` for `mean(x' - x)`",
        );
      const gate = this.algebra.apply("and", this.#gate(margins, rateOf), isDecisive);
      return { name, condition, margin, variance: this.algebra.apply("if", gate, rateOf(margin), 0), ...rest };
    });
  }

  /** ever(condition), as a formula of flags. */
  ever(condition: Expr, watcher: Watcher): Expr {
    const { algebra } = this;
    const ways = new ClauseSplitter(algebra, this.#moves, watcher).split(condition).map(({ fixed, boundaries }) => {
      const parts = [...fixed, ...this.#watch(boundaries, watcher)];
      return parts.reduce((all, part) => algebra.apply("and", all, part));
    });
    return ways.length === 0 ? ZERO : pairwise(ways, (any, way) => algebra.apply("or", any, way));
  }

  /** In the limit a mean is a smooth function of time, whatever is inside it. */
  #isLaw(node: Expr): boolean {
    return node.op === "mean" && this.particles === null;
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
      .map((boundary) => conditionOf(boundary, algebra))
      .reduce((all, one) => algebra.apply("and", all, one));
    const known = this.#names.get(algebra.ids.of(condition));
    if (known) return variable(known);

    const margins = boundaries.map(({ high, low }) => algebra.apply("sub", high, low));
    const jumping = margins.findIndex((margin) => this.#jumps(margin));
    if (jumping >= 0) return this.#ofCount(boundaries[jumping], boundaries.toSpliced(jumping, 1), condition, watcher);
    return this.#add({ condition, shared: isSameForAll(condition, this.sameNames) }, margins, ONE, watcher);
  }

  #jumps(margin: Expr): boolean {
    return hasJump(margin, this.#isNoisy, (node) => (this.#isLaw(node) ? [] : argumentsOf(node)));
  }

  /** A count first reaches k when one particle crosses its own boundary while k − 1 others are past theirs. */
  #ofCount(jumping: Boundary, others: readonly Boundary[], condition: Expr, watcher: Watcher): Expr {
    const { algebra, particles } = this;
    const refuse = (): never =>
      watcher.refuse(
        `${quote(watcher.name)} compares a quantity that jumps as the states move, so it cannot be watched between steps`,
        "compare continuous quantities, and join them with `and` or `or`; a count can be compared with a constant, and joined by `and` only to conditions on `t`, as in `count(x < 0) >= 3 and t < 1`",
      );
    const quorum = particles === null ? undefined : quorumOf(conditionOf(jumping, algebra), particles);
    const windows = others.map(({ high, low }) => algebra.apply("sub", high, low));
    if (!quorum || windows.some((margin) => [...namesIn(margin)].some((name) => name !== "t"))) return refuse();
    const { least } = quorum;
    const counted = quorum.holds ? quorum.counted : algebra.apply("not", quorum.counted);
    const within = (part: Expr): Expr =>
      others.reduce((all, other) => algebra.apply("and", all, conditionOf(other, algebra)), part);
    if (least === 0 || least > particles!) return this.ever(within(least === 0 ? ONE : ZERO), watcher);
    if (isSameForAll(counted, this.sameNames)) return this.ever(within(counted), watcher);
    if (least === 1) {
      const share = algebra.apply("mean", this.ever(within(counted), watcher));
      return algebra.apply("ge", algebra.apply("round", algebra.apply("mul", particles!, share)), 1);
    }
    const clauses = new ClauseSplitter(algebra, this.#moves, watcher).split(counted);
    // The boundaries of a lone clause stay apart, so that a window of time among them gates the bridge.
    const lone = clauses.length === 1 ? clauses[0].boundaries.map((one) => [{ ...clauses[0], boundaries: [one] }]) : [];
    const margins = (lone.length > 0 ? lone : [clauses]).map((part) => marginOf(part, algebra));
    if (margins.some((margin) => this.#jumps(margin))) return refuse();
    const lacksOne = algebra.apply("gt", algebra.apply("mean", counted), (least - 1.5) / particles!);
    return this.#add(
      { condition, shared: true, atOnce: least },
      [...margins, ...windows],
      algebra.apply("and", lacksOne, algebra.apply("not", counted)),
      watcher,
    );
  }

  #add(
    parts: Omit<Flag, "name" | "margin" | "variance">,
    margins: readonly Expr[],
    isDecisive: Expr,
    watcher: Watcher,
  ): Expr {
    const name = `ever#${this.#names.size + 1}`;
    const margin = margins.reduce((least, one) => this.algebra.apply("min", least, one));
    this.#names.set(this.algebra.ids.of(parts.condition), name);
    this.#drafts.push({ flag: { name, margin, ...parts }, margins, isDecisive, watcher });
    return variable(name);
  }

  /** Whether the noiseless parts of a clause hold just after now. While one fails, no noise can meet the clause. */
  #gate(margins: readonly Expr[], rateOf: (margin: Expr) => Expr): Expr {
    const { algebra } = this;
    const noiseless = margins.filter((margin) => isNumber(rateOf(margin), 0));
    if (noiseless.length === margins.length) return ZERO;
    return noiseless
      .map((margin) => algebra.apply("gt", algebra.apply("if", margin, margin, differentiate(margin, "t")), 0))
      .reduce((all, one) => algebra.apply("and", all, one), ONE);
  }
}
