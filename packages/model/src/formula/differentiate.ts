import { isNumber, ONE, ZERO } from "./constants.js";
import { type Expr, number, type UnaryFunction } from "./expr.js";
import { isStep } from "./operations.js";
import { Algebra } from "./simplify.js";
import { argumentsOf, fold, property } from "./walk.js";

/** The slope of exprel is 0/0 at 0, and Σ (k + 1)xᵏ/(k + 2)! near it. These terms leave 1e-18, and 1e-13 after two more derivatives. */
const EXPREL_SLOPE = [2, 3, 8, 30, 144, 840, 5760, 45_360, 403_200, 3_991_680].map((divisor) => 1 / divisor);
const EXPREL_SERIES_END = 0.0625;

const PIECEWISE: ReadonlySet<Expr["op"]> = new Set(["if", "min", "max", "abs"]);

/** Whether the formula has pieces, and so may be exactly 0 on a whole interval. */
const isPiecewise = property<boolean>((node, below) => PIECEWISE.has(node.op) || isStep(node) || below.includes(true));

function isFrozen(node: Expr): boolean {
  return node.op === "mean" || node.op === "other" || isStep(node);
}

/** The rules of differentiation. Arguments named d… are derivatives. */
class Rules {
  constructor(readonly algebra: Algebra) {}

  derivative(node: Expr, derivatives: readonly Expr[]): Expr {
    const { algebra } = this;
    const [a, b] = argumentsOf(node);
    const [da, db] = derivatives;
    switch (node.op) {
      case "add":
      case "sub":
      case "neg":
      case "pairMean":
        return algebra.apply(node.op, ...derivatives);
      case "mul":
        return algebra.apply("add", this.chain("mul", da, b), this.chain("mul", db, a));
      case "div":
        // This form has no b², whose powers would overflow in higher derivatives.
        return this.chain("div", algebra.apply("sub", da, this.chain("mul", db, node)), b);
      case "pow":
        return this.power(node, da, db);
      case "if":
        return algebra.apply("if", a, da, db);
      case "min":
      case "max": {
        const wins = node.op === "min" ? "lt" : "gt";
        // A tie goes to the constant side, so max(0, x) and max(x, 0) agree.
        return isNumber(da, 0)
          ? algebra.apply("if", algebra.apply(wins, b, a), db, da)
          : algebra.apply("if", algebra.apply(wins, a, b), da, db);
      }
      case "lookup":
        throw new TypeError(`The table \`${node.table}\` has no derivative as a formula. Tabulate the derivative too.`);
      default:
        return this.unary(node, da);
    }
  }

  /** Scales a derivative. Where it is 0 by a branch it stays 0, even if the factor is infinite there. */
  chain(op: "mul" | "div", derivative: Expr, factor: Expr): Expr {
    if (isNumber(derivative, 0)) return ZERO;
    if (derivative.op === "if" && derivative.args.slice(1).some((branch) => isNumber(branch, 0))) {
      const [condition, ...branches] = derivative.args;
      return this.algebra.apply("if", condition, ...branches.map((branch) => this.chain(op, branch, factor)));
    }
    return op === "mul" ? this.algebra.apply(op, factor, derivative) : this.algebra.apply(op, derivative, factor);
  }

  /** A root is infinitely steep at 0, but constant wherever its argument stays at 0, as in sqrt(x + abs(x)). */
  flatAtZero(base: Expr, derivative: Expr): Expr {
    return isPiecewise(base) ? this.algebra.apply("if", base, derivative, 0) : derivative;
  }

  power(node: Expr, dBase: Expr, dExponent: Expr): Expr {
    const { algebra } = this;
    const [base, exponent] = argumentsOf(node);
    if (isNumber(base, 0)) return ZERO;
    const lowered = algebra.apply("pow", base, algebra.apply("sub", exponent, 1));
    // A negative base is valid only where the exponent is flat, and there its logarithm must not be NaN.
    const logBase = algebra.apply("log", algebra.apply("abs", base));
    const derivative = algebra.apply(
      "add",
      this.chain("mul", dBase, algebra.apply("mul", exponent, lowered)),
      this.chain("mul", dExponent, algebra.apply("mul", node, logBase)),
    );
    return exponent.op === "number" && exponent.value >= 1 ? derivative : this.flatAtZero(base, derivative);
  }

  unary(node: Expr, da: Expr): Expr {
    const [a] = argumentsOf(node);
    const make = this.algebra.apply.bind(this.algebra);
    switch (node.op as Exclude<UnaryFunction, "sign" | "floor">) {
      case "sin":
        return this.chain("mul", da, make("cos", a));
      case "cos":
        return this.chain("mul", da, make("neg", make("sin", a)));
      case "tan":
        return this.chain("mul", da, make("add", 1, make("pow", node, 2)));
      case "atan":
        return this.chain("div", da, make("add", 1, make("pow", a, 2)));
      case "sinh":
        return this.chain("mul", da, make("cosh", a));
      case "cosh":
        return this.chain("mul", da, make("sinh", a));
      case "tanh":
        return this.chain("mul", da, make("sub", 1, make("pow", node, 2)));
      case "exp":
        return this.chain("mul", da, node);
      case "log":
        return this.chain("div", da, a);
      case "expm1":
        return this.chain("mul", da, make("exp", a));
      case "log1p":
        return this.chain("div", da, make("add", 1, a));
      case "exprel": {
        const series = EXPREL_SLOPE.reduceRight((higher, next) => make("add", make("mul", higher, a), next), ZERO);
        const closed = make("div", make("add", 1, make("mul", make("sub", a, 1), node)), a);
        return this.chain("mul", da, make("if", make("lt", make("abs", a), EXPREL_SERIES_END), series, closed));
      }
      case "sqrt":
        return this.flatAtZero(a, this.chain("div", this.chain("mul", da, number(0.5)), node));
      case "abs":
        return this.chain("mul", da, make("sign", a));
      case "erf":
        return this.chain("mul", da, make("mul", 2 / Math.sqrt(Math.PI), make("exp", make("neg", make("pow", a, 2)))));
      case "normcdf": {
        const bell = make("exp", make("mul", -0.5, make("pow", a, 2)));
        return this.chain("mul", da, make("mul", 1 / Math.sqrt(2 * Math.PI), bell));
      }
    }
  }
}

/** weight × factor, which stays 0 where the weight is 0 by a branch, even if the factor is NaN there. */
export function weighted(algebra: Algebra, weight: Expr, factor: Expr): Expr {
  return isNumber(factor, 0) ? ZERO : new Rules(algebra).chain("mul", weight, factor);
}

const varyingArguments = (node: Expr): readonly Expr[] =>
  isFrozen(node) ? [] : argumentsOf(node).slice(node.op === "if" ? 1 : 0);

/** A formula's derivative in any name. Each visits only the nodes above that name, so a long sum's gradient is cheap. */
function differentiator(expr: Expr): { readonly size: number; readonly by: (name: string) => Expr } {
  const rules = new Rules(new Algebra());
  const root = rules.algebra.simplify(expr);
  const readers = new Map<Expr | string, Expr[]>();
  const note = (read: Expr | string, node: Expr): unknown => readers.get(read)?.push(node) ?? readers.set(read, [node]);
  const link = (node: Expr): void => {
    if (node.op === "name") note(node.name, node);
    for (const argument of varyingArguments(node)) note(argument, node);
  };
  fold<void>(root, link, { children: varyingArguments });
  const by = (name: string): Expr => {
    const varying = new Set(readers.get(name));
    for (const node of varying) for (const reader of readers.get(node) ?? []) varying.add(reader);
    const visit = (node: Expr, derivatives: readonly Expr[]): Expr => {
      if (node.op === "name") return node.name === name ? ONE : ZERO;
      return derivatives.every((derivative) => isNumber(derivative, 0)) ? ZERO : rules.derivative(node, derivatives);
    };
    return fold(root, visit, { children: (node) => (varying.has(node) ? varyingArguments(node) : []) });
  };
  return { size: readers.size, by };
}

/** A formula of more nodes than this keeps its differentiator, for its other names. */
const LONG = 64;
const differentiators = new WeakMap<Expr, ReturnType<typeof differentiator>>();

/**
 * The simplified derivative with respect to one name, valid almost everywhere: steps and conditions have derivative 0.
 * The law is frozen, so only this particle's values vary. It throws if a table's argument depends on the name.
 */
export function differentiate(expr: Expr, name: string): Expr {
  const made = differentiators.get(expr) ?? differentiator(expr);
  if (made.size > LONG) differentiators.set(expr, made);
  return made.by(name);
}
