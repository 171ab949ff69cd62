import { applyExactly, constantValue, foldNumbers, isNumber, ONE, ZERO } from "./constants.js";
import { apply, type Expr, type Operator, type PointOperator } from "./expr.js";
import { isCondition, isPointOperator } from "./operations.js";
import { OTHER, particlesRead, SHARED } from "./population.js";
import { LONGEST_CHAIN, pairwise } from "./terms.js";
import { argumentsOf, ExprIds, fold, withArguments } from "./walk.js";

/** coefficient × core */
export interface Scaled {
  readonly coefficient: number;
  readonly core: Expr;
}

/** How many terms back a sum is searched for a like term. It keeps long sums linear in cost. */
const LIKE_TERM_REACH = 32;
/** A coefficient beyond this may be what keeps its product within range, so it stays where it was written. */
const LARGEST_MOVABLE = 1e50;

const ODD_FUNCTIONS: ReadonlySet<Operator> = new Set(["sin", "tan", "atan", "sinh", "tanh", "sign", "erf"]);
const EVEN_FUNCTIONS: ReadonlySet<Operator> = new Set(["cos", "cosh", "abs"]);

export function splitCoefficient(expr: Expr): Scaled {
  if (expr.op === "number") return { coefficient: expr.value, core: ONE };
  if (expr.op === "neg") return { coefficient: -1, core: expr.args[0] };
  if (expr.op === "mul" && expr.args[0].op === "number") return { coefficient: expr.args[0].value, core: expr.args[1] };
  return { coefficient: 1, core: expr };
}

function scaled(coefficient: number, core: Expr): Expr {
  if (coefficient === 0) return isBroken(core) ? apply("mul", 0, core) : ZERO;
  const inner = splitCoefficient(core);
  const product = foldNumbers("mul", [coefficient, inner.coefficient]);
  if (product === undefined) return apply("mul", coefficient, core);
  return product === -1 && !isNumber(inner.core, 1)
    ? apply("neg", inner.core)
    : applyExactly("mul", product, inner.core);
}

/** A constant such as log(0), which neither a zero factor nor its own negative can cancel. */
function isBroken(expr: Expr): boolean {
  return !Number.isFinite(constantValue(expr) ?? 0);
}

function movableCoefficient(expr: Expr): Scaled {
  const split = splitCoefficient(expr);
  const size = Math.abs(split.coefficient);
  return size < LARGEST_MOVABLE && size > 1 / LARGEST_MOVABLE ? split : { coefficient: 1, core: expr };
}

function multiply(a: Expr, b: Expr): Expr {
  if (a.op === "number") return scaled(a.value, b);
  if (b.op === "number") return scaled(b.value, a);
  const [left, right] = [a, b].map(movableCoefficient);
  return scaled(left.coefficient * right.coefficient, apply("mul", left.core, right.core));
}

function divide(a: Expr, b: Expr): Expr {
  if (isNumber(b, 0) || isBroken(b)) return apply("div", a, b);
  if (isNumber(a, 0)) return ZERO;
  if (isNumber(b, -1)) return scaled(-1, a);
  if (a.op === "number") return apply("div", a, b);
  const { coefficient, core } = movableCoefficient(a);
  const ratio =
    b.op === "number" && Math.abs(coefficient) !== 1 ? foldNumbers("div", [coefficient, b.value]) : undefined;
  return ratio === undefined ? scaled(coefficient, apply("div", core, b)) : scaled(ratio, core);
}

function append(sum: Expr, term: Expr): Expr {
  if (isNumber(sum, 0)) return term;
  if (splitCoefficient(term).coefficient < 0) return applyExactly("sub", sum, scaled(-1, term));
  return sum.op === "neg" && !isNumber(term, 0) ? apply("sub", term, sum.args[0]) : applyExactly("add", sum, term);
}

function connect(op: "and" | "or", a: Expr, b: Expr): Expr {
  const [constant, rest] = a.op === "number" ? [a, b] : [b, a];
  if (constant.op !== "number") return apply(op, a, b);
  if (op === "and" && constant.value === 0) return ZERO;
  if (op === "or" && constant.value !== 0) return ONE;
  return isCondition(rest) ? rest : apply(op, a, b);
}

/** Builds simplified formulas from simplified parts. Equal results are one object. */
export class Algebra {
  readonly ids = new ExprIds();
  readonly #canonical = new Map<number, Expr>();
  readonly #simplified = new Map<Expr, Expr>();

  simplify(expr: Expr): Expr {
    return fold<Expr>(expr, (node, args) => this.rebuild(node, args), { memo: this.#simplified });
  }

  /** The node's operator, over new and simplified arguments. */
  rebuild(node: Expr, args: readonly Expr[]): Expr {
    if (node.op === "number" || node.op === "name" || node.op === "lookup")
      return this.#share(withArguments(node, args));
    return this.apply(node.op, ...args);
  }

  apply(op: Operator, ...operands: readonly (Expr | number)[]): Expr {
    const args = argumentsOf(apply(op, ...operands));
    if (!isPointOperator(op)) {
      const read = particlesRead(args[0]);
      const isIdle = op === "pairMean" ? (read & OTHER) === 0 : read === SHARED;
      return this.#share(isIdle ? args[0] : apply(op, args[0]));
    }
    const node = applyExactly(op, ...args);
    const isReduced = node.op !== op || args.includes(node);
    return this.#share(isReduced ? node : (this.#rewrite(op, args) ?? node));
  }

  sum(terms: readonly Expr[]): Expr {
    if (terms.length > LONGEST_CHAIN) return pairwise(terms, (a, b) => this.apply("add", a, b));
    return terms.reduce((sum, term) => this.apply("add", sum, term), ZERO);
  }

  #share(expr: Expr): Expr {
    const id = this.ids.of(expr);
    const shared = this.#canonical.get(id) ?? expr;
    this.#canonical.set(id, shared);
    return shared;
  }

  #rewrite(op: PointOperator, [a, b]: readonly Expr[]): Expr | undefined {
    switch (op) {
      case "add":
        return this.#add(a, b);
      case "sub":
        return this.#add(a, scaled(-1, b));
      case "neg":
        return scaled(-1, a);
      case "mul":
        return multiply(a, b);
      case "div":
        return divide(a, b);
      case "pow":
        return isNumber(b, 0) && !isBroken(a) ? ONE : undefined;
      case "and":
      case "or":
        return connect(op, a, b);
      case "log":
        return a.op === "exp" ? a.args[0] : undefined;
      default:
        if (op === "abs" && (a.op === "abs" || a.op === "exp" || isCondition(a))) return a;
        if (splitCoefficient(a).coefficient >= 0) return undefined;
        if (ODD_FUNCTIONS.has(op)) return scaled(-1, this.apply(op, scaled(-1, a)));
        return EVEN_FUNCTIONS.has(op) ? this.apply(op, scaled(-1, a)) : undefined;
    }
  }

  /** Collects like terms along a flat sum only: brackets, as in (x − a) + (x − b), may be what saves the digits. */
  #add(sum: Expr, term: Expr): Expr {
    const added = splitCoefficient(term);
    const passed: Expr[] = [];
    let rest = sum;
    while (!isNumber(rest, 0) && passed.length < LIKE_TERM_REACH && !isBroken(added.core)) {
      const [before, last] = this.#lastTerm(rest, added.core);
      const { coefficient, core } = splitCoefficient(last);
      // In x − 1e6 + 1e-9 the small term would drown in the large one before that has cancelled.
      const isSafe =
        (passed.length === 0 && isNumber(before, 0)) || Math.abs(coefficient) <= 16 * Math.abs(added.coefficient);
      const total = coefficient + added.coefficient;
      if (isSafe && Number.isFinite(total) && this.ids.of(core) === this.ids.of(added.core)) {
        return append(passed.reduceRight(append, before), scaled(total, core));
      }
      passed.push(last);
      rest = before;
    }
    return append(sum, term);
  }

  #lastTerm(sum: Expr, sought: Expr): [before: Expr, last: Expr] {
    if ((sum.op !== "add" && sum.op !== "sub") || this.ids.of(sum) === this.ids.of(sought)) return [ZERO, sum];
    return [sum.args[0], sum.op === "add" ? sum.args[1] : scaled(-1, sum.args[1])];
  }
}

/**
 * Folds constants, drops neutral elements and collects like terms; it never multiplies out.
 * Where the formula is finite the value stays, to rounding. `0 * f` and `f - f` become 0 even if f can be NaN.
 */
export function simplify(expr: Expr): Expr {
  return new Algebra().simplify(expr);
}
