// Splitting is unbiased with any score, but it finds only the parts of the answer that a score leads to. One score for a
// union follows whichever part is the likelier at first, and loses the others. So a score is derived for each part that
// the observable's formula shows: each side of an `or`, a `max` or an `abs`, and each kind of term in a sum.
import {
  apply,
  type Expr,
  ExprIds,
  fold,
  INDEX,
  subformulas,
  logMagnitude,
  namesIn,
  number,
  type Operator,
  type Problem,
  simplify,
  variable,
} from "@girsanov/model/formula";
import { argumentsOf, coefficientsOf, COMPARISONS, isIntegral, type Term, termsOf } from "@girsanov/model/internal";
import { highestMargin, isZero } from "@girsanov/sde/internal";
import type { Scores } from "../contract/setup.js";

const MOST_SCORES = 12;
/** The states and parameters whose excursions are climbed. */
const MOST_EXCURSIONS = 3;
const INCREASING = new Set<Expr["op"]>([
  "exp",
  "log",
  "sqrt",
  "tanh",
  "atan",
  "sinh",
  "normcdf",
  "erf",
  "round",
  "floor",
  "sign",
]);
const LINEAR = new Set<Expr["op"]>(["add", "sub", "neg", "mean", "pairMean", "other"]);
const NEVER_NEGATIVE = new Set<Expr["op"]>(["exp", "sqrt", "abs", "cosh", "normcdf"]);

const signed = (formula: Expr, up: boolean): Expr => (up ? formula : apply("neg", formula));
const joined = (op: Operator, terms: readonly Expr[]): Expr => terms.reduce((all, term) => apply(op, all, term));
const isEven = (exponent: Expr): boolean => exponent.op === "number" && exponent.value % 2 === 0;

/** A term without its names and coefficients, so that x² and 2y² are of one kind, and x⁴ of another. */
function kindOf(term: Expr): string {
  return fold<string>(term, (node, kinds) => {
    const exponent = node.op === "pow" && node.args[1].op === "number" ? node.args[1].value : "";
    const isLinear =
      ["name", "number", "add", "sub", "neg"].includes(node.op) ||
      (node.op === "mul" && argumentsOf(node).some(({ op }) => op === "number"));
    const inner = [...new Set(kinds)].sort().join("");
    return isLinear ? inner : `${node.op}${exponent}(${inner})`;
  });
}

class Derivation {
  private readonly flags: ReadonlySet<string>;
  private readonly random = new Map<Expr, boolean>();

  constructor(
    private readonly problem: Problem,
    /** The standard deviation of a margin over plain paths, which puts unlike margins on one scale. */
    private readonly spreadOf: (margin: Expr) => number,
  ) {
    this.flags = new Set(problem.flags.map(({ name }) => name));
  }

  /** Formulas that grow as this one grows, or with `up` false as it falls. The first is for the whole, if any is. */
  scores(formula: Expr, up: boolean): Expr[] {
    if (!this.isRandom(formula)) return [];
    if (this.isCondition(formula)) {
      const clauses = this.clauses(formula, up) ?? [[this.margin(formula, up)]];
      return clauses.flatMap((margins) =>
        margins.length === 1 ? this.scores(margins[0], true) : [this.least(margins)],
      );
    }
    const terms = termsOf(formula).filter(([, term]) => this.isRandom(term));
    if (terms.length > 1) return this.ofSum(terms, up);
    if (terms[0][1] !== formula) return this.scores(terms[0][1], up === terms[0][0] > 0);

    const args = argumentsOf(formula);
    const [[a, b], moving, whole] = [args, args.filter((arg) => this.isRandom(arg)), signed(this.soft(formula), up)];
    const bothWays = (inner: Expr): Expr[] => [...this.scores(inner, true), ...this.scores(inner, false)];
    if (INCREASING.has(formula.op)) return this.scores(a, up);
    switch (formula.op) {
      case "max":
      case "min":
        return moving.length === 1 || up === (formula.op === "max")
          ? moving.flatMap((arg) => this.scores(arg, up))
          : [whole];
      case "abs":
      case "cosh":
        return up ? bothWays(a) : [whole];
      case "pow":
        if (b.op !== "number" || b.value < 0) return [whole];
        return !isEven(b) ? this.scores(a, up) : up ? bothWays(a) : [whole];
      case "mul":
      case "div": {
        // A product's size is compared in logs, where it neither overflows nor vanishes.
        const factors = (formula.op === "mul" ? args : [a]).filter((factor) => this.isNeverNegative(factor));
        const joint = this.isNeverNegative(formula)
          ? signed(logMagnitude(simplify(this.soft(formula))).log, up)
          : whole;
        return [joint, ...factors.flatMap((factor) => this.scores(factor, up || !this.isNeverNegative(formula)))];
      }
      case "if": {
        // What is 0 outside a condition is large only where the condition holds too.
        const joint =
          isZero(args[2]) && this.isRandom(b) && this.isCondition(a)
            ? this.scores(apply("mul", a, b), up).slice(0, 1)
            : [];
        return [whole, ...joint, ...bothWays(a), ...args.slice(1).flatMap((branch) => this.scores(branch, up))];
      }
      default:
        return [whole];
    }
  }

  /** Whether the formula's shape proves it. */
  isNeverNegative(formula: Expr): boolean {
    return fold<boolean>(formula, (node, [a, b, c]) => {
      if (node.op === "number") return node.value >= 0;
      if (NEVER_NEGATIVE.has(node.op) || this.isCondition(node)) return true;
      if (node.op === "pow") return a || isEven(node.args[1]);
      if (node.op === "max") return a || b;
      if (node.op === "if") return b && c;
      return ["add", "mul", "div", "min", "mean", "pairMean", "other", "round"].includes(node.op) && a && b !== false;
    });
  }

  /** The names that the formula reads other than linearly. */
  bentNames(formula: Expr): string[] {
    const children = (node: Expr): readonly Expr[] => (this.isRandom(node) ? argumentsOf(node) : []);
    const isBent = (node: Expr): boolean => {
      const [a, b] = children(node).map((arg) => this.isRandom(arg));
      return node.op === "mul" ? a && b : node.op === "div" ? b : a !== undefined && !LINEAR.has(node.op);
    };
    const names = new Set<string>();
    const visit = (node: Expr): void => void (isBent(node) && namesIn(node).forEach((name) => names.add(name)));
    fold(formula, visit, { children: (node) => (isBent(node) ? [] : children(node)) });
    return [...names].filter((name) => name !== "t");
  }

  private ofSum(terms: readonly Term[], up: boolean): Expr[] {
    const sum = (part: typeof terms): Expr =>
      signed(
        this.soft(
          joined(
            "add",
            part.map(([factor, term]) => apply("mul", factor, term)),
          ),
        ),
        up,
      );
    const kinds = new Map<string, Term[]>();
    for (const each of terms) kinds.set(kindOf(each[1]), [...(kinds.get(kindOf(each[1])) ?? []), each]);
    // A few terms are each a part of their own, unless they are linear, and so have one best direction.
    const parts = [...kinds].flatMap(([kind, part]) =>
      kind !== "" && terms.length <= 3 ? part.map((term) => [term]) : [part],
    );
    const alone = (part: typeof terms): Expr[] =>
      part.length > 1 ? [sum(part)] : this.scores(part[0][1], up === part[0][0] > 0);
    return [sum(terms), ...(parts.length > 1 ? parts.flatMap(alone) : [])];
  }

  /** The condition, or with `holds` false its opposite, as a union of regions where all of some margins are positive. */
  private clauses(condition: Expr, holds: boolean): Expr[][] | undefined {
    const [a, b] = argumentsOf(condition);
    if (condition.op === "not") return this.clauses(a, !holds);
    if (condition.op !== "and" && condition.op !== "or")
      return [this.isRandom(condition) ? [this.margin(condition, holds)] : []];
    const [first, second] = [this.clauses(a, holds), this.clauses(b, holds)];
    if (!first || !second) return undefined;
    const all =
      (condition.op === "or") === holds ? [...first, ...second] : first.flatMap((x) => second.map((y) => [...x, ...y]));
    return all.length <= MOST_SCORES ? all : undefined;
  }

  private least(margins: readonly Expr[]): Expr {
    return margins.length === 0
      ? number(0)
      : joined(
          "min",
          margins.map((margin) => this.standardised(this.soft(margin))),
        );
  }

  /** What is positive where the condition holds, or else where it fails. */
  margin(condition: Expr, holds: boolean): Expr {
    const [a, b] = argumentsOf(condition);
    if (condition.op === "not") return this.margin(a, !holds);
    if (condition.op === "and" || condition.op === "or") {
      const sides = [a, b].map((side) => this.standardised(this.soft(this.margin(side, holds))));
      return joined((condition.op === "or") === holds ? "max" : "min", sides);
    }
    if (condition.op === "name" && this.flags.has(condition.name))
      return signed(variable(highestMargin(condition.name)), holds);
    if (!COMPARISONS.has(condition.op)) return signed(apply("sub", apply("abs", condition), 0.5), holds);
    return (condition.op === "gt" || condition.op === "ge") === holds ? apply("sub", a, b) : apply("sub", b, a);
  }

  private standardised(margin: Expr): Expr {
    return apply("div", margin, this.spreadOf(margin));
  }

  /** The formula with each condition as a step that rises all the way, so that a count also tells how near the next is. */
  private soft(formula: Expr): Expr {
    const isLeaf = (node: Expr): boolean => !this.isRandom(node) || this.isCondition(node) || node.op === "pairMean";
    const children = (node: Expr): readonly Expr[] =>
      isLeaf(node) ? [] : argumentsOf(node).slice(node.op === "if" ? 1 : 0);
    return fold<Expr>(
      formula,
      (node, args) => {
        if (this.isCondition(node) && this.isRandom(node)) {
          const margin = this.standardised(this.soft(this.margin(node, true)));
          const tail = apply("div", 0.5, apply("pow", apply("add", 1, apply("abs", margin)), 4));
          return apply("if", apply("gt", margin, 0), apply("sub", 1, tail), tail);
        }
        if (isLeaf(node) || !("args" in node)) return node;
        return node.op === "round" ? args[0] : { ...node, args: node.op === "if" ? [node.args[0], ...args] : args };
      },
      { children },
    );
  }

  private isCondition(node: Expr): boolean {
    if (node.op === "name") return this.flags.has(node.name);
    return COMPARISONS.has(node.op) || node.op === "and" || node.op === "or" || node.op === "not";
  }

  /** In the limit a mean belongs to the law, which no path can move. */
  private isRandom(formula: Expr): boolean {
    const isLaw = ({ op }: Expr): boolean => op === "mean" && this.problem.particles === null;
    return fold<boolean>(
      formula,
      (node, below) => (node.op === "name" ? node.name !== "t" : !isLaw(node) && below.includes(true)),
      { memo: this.random },
    );
  }
}

/**
 * Formulas of which one at least should grow on each way to a large |observable|. Nonlinear dynamics may have a
 * further well or regime that the observable does not lead to, since a path gains nothing until it is there. So the
 * highest and lowest points of what they read are climbed too.
 */
export function scoresOf(problem: Problem, spreadOf: (margin: Expr) => number): Required<Scores> {
  const derivation = new Derivation(problem, spreadOf);
  const { formula } = problem.observable;
  const signs = derivation.isNeverNegative(formula) ? [true] : [true, false];
  const ids = new ExprIds();
  const scores = signs
    .flatMap((up) => derivation.scores(formula, up).slice(0, MOST_SCORES / signs.length))
    .map(simplify);
  const distinct =
    scores.length > 0 ? [...new Map(scores.map((score) => [ids.of(score), score])).values()] : [number(0)];
  const coefficients = problem.states.filter(({ name }) => !isIntegral(name)).flatMap(coefficientsOf);
  // What a condition reads comes first, since no path shows anything of it until it flips.
  const switches = [...subformulas(coefficients)].filter(({ op }) => COMPARISONS.has(op));
  const bent = new Set([...switches, ...coefficients].flatMap((each) => derivation.bentNames(each)));
  const excursions = [...bent]
    .filter((name) => name !== INDEX)
    .slice(0, MOST_EXCURSIONS)
    .map((name) => (problem.particles === null ? variable(name) : apply("mean", variable(name))))
    .flatMap((state) => [state, signed(state, false)]);
  return { formulas: [...distinct, ...excursions], peaks: excursions.length, isUsers: false };
}

/** For an event with `ever` the user's score counts where it is largest, since the path may come back. */
export function usersScore({ score, observable, flags }: Problem): Scores {
  const named = namesIn(observable.formula);
  return { formulas: [score!], peaks: Number(flags.some(({ name }) => named.has(name))), isUsers: true };
}

/** What is positive where a probability's event holds. */
export function marginOf(problem: Problem, spreadOf: (margin: Expr) => number): Expr {
  return simplify(new Derivation(problem, spreadOf).margin(problem.observable.formula, true));
}
