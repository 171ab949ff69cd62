import { isNumber, ONE, ZERO } from "./constants.js";
import { type Expr, number } from "./expr.js";
import { OTHER, OWN, particlesRead, SHARED } from "./population.js";
import { averageOf, collect, multiplyOut, type Product, theirFormula } from "./products.js";
import { type Algebra, splitCoefficient } from "./simplify.js";
import { argumentsOf, fold } from "./walk.js";

/** What is known of a kernel k, whose mean over the other particle is `average` + pairMean(`rest`). */
interface Expansion {
  readonly average: Expr;
  readonly rest: Expr;
  /** All of k as a sum of products, if it is one. */
  readonly products: readonly Product[] | undefined;
  /** Whether the products stay about as small as k when the states are far from 0. */
  readonly isTame: boolean;
}

/** The products of (a + b)ⁿ can be 2ⁿ times their sum, so higher powers would cost digits. */
const HIGHEST_POWER = 12;

function isMixed(expr: Expr): boolean {
  return particlesRead(expr) === (OWN | OTHER);
}

function readsOther(expr: Expr): boolean {
  return (particlesRead(expr) & OTHER) !== 0;
}

class Expander {
  constructor(readonly algebra: Algebra) {}

  expand(node: Expr, parts: readonly Expansion[]): Expansion {
    if (!isMixed(node)) return this.unmixed(node);
    return this.mixed(node, parts) ?? { average: ZERO, rest: node, products: undefined, isTame: false };
  }

  unmixed(node: Expr): Expansion {
    if (!readsOther(node)) return { average: node, rest: ZERO, products: [{ own: node, theirs: [] }], isTame: true };
    const unprimed = fold<Expr>(
      node,
      (part, args) => (part.op === "other" ? part.args[0] : readsOther(part) ? this.algebra.rebuild(part, args) : part),
      { children: (part) => (part.op !== "other" && readsOther(part) ? argumentsOf(part) : []) },
    );
    const { coefficient, core } = splitCoefficient(unprimed);
    return this.fromProducts([{ own: number(coefficient), theirs: [core] }], false);
  }

  mixed(node: Expr, [a, b]: readonly Expansion[]): Expansion | undefined {
    const [left, right] = argumentsOf(node);
    switch (node.op) {
      case "neg":
        return this.scale("mul", a, number(-1));
      case "add":
        return this.add(a, b);
      case "sub":
        return this.add(a, this.scale("mul", b, number(-1)));
      case "mul":
        if (!readsOther(left)) return this.scale("mul", b, left);
        return readsOther(right) ? this.multiply([a, b]) : this.scale("mul", a, right);
      case "div":
        if (!readsOther(right)) return this.scale("div", a, right);
        return isMixed(right) ? undefined : this.multiply([a, this.unmixed(this.algebra.apply("div", 1, right))]);
      case "pow": {
        const power = right.op === "number" ? right.value : NaN;
        const isSmall = Number.isInteger(power) && power > 0 && power <= HIGHEST_POWER;
        return isSmall ? this.multiply(Array<Expansion>(power).fill(a)) : undefined;
      }
      case "sin":
      case "cos":
        return isAdditive(a.products) ? this.trigonometric(node.op, a.products) : undefined;
      case "exp":
      case "sinh":
      case "cosh":
        return isAdditive(a.products) ? this.exponential(node.op, a.average, a.products) : undefined;
      default:
        return undefined;
    }
  }

  fromProducts(products: readonly Product[], isTame: boolean): Expansion {
    return { average: averageOf(this.algebra, products), rest: ZERO, products, isTame };
  }

  add(a: Expansion, b: Expansion): Expansion {
    return {
      average: this.algebra.apply("add", a.average, b.average),
      rest: this.algebra.apply("add", a.rest, b.rest),
      products: a.products && b.products && collect(this.algebra, [...a.products, ...b.products]),
      isTame: a.isTame && b.isTame,
    };
  }

  /** Multiplies or divides by a factor that does not read the other particle. */
  scale(op: "mul" | "div", a: Expansion, factor: Expr): Expansion {
    const scaled = (expr: Expr): Expr =>
      op === "mul" ? this.algebra.apply(op, factor, expr) : this.algebra.apply(op, expr, factor);
    return {
      average: scaled(a.average),
      rest: isNumber(a.rest, 0) ? ZERO : scaled(a.rest),
      products: a.products?.map(({ own, theirs }) => ({ own: scaled(own), theirs })),
      isTame: a.isTame,
    };
  }

  /** The products of k − mean(k): each g(x′) becomes g(x′) − mean(g), which is small even where g is not. */
  deviations(products: readonly Product[]): Product[] {
    const { algebra } = this;
    return products.filter(hasTheirs).map((product) => {
      const formula = theirFormula(algebra, product);
      return { own: product.own, theirs: [algebra.apply("sub", formula, algebra.apply("mean", formula))] };
    });
  }

  multiply(factors: readonly Expansion[]): Expansion | undefined {
    let result: readonly Product[] | undefined = [{ own: ONE, theirs: [] }];
    for (const { products, average, isTame } of factors) {
      if (!products || !result) return undefined;
      const centred =
        isTame || products.length < 2 ? products : [{ own: average, theirs: [] }, ...this.deviations(products)];
      result = multiplyOut(this.algebra, result, centred);
    }
    const isTame = factors.some((factor) => factor.isTame || factor.products?.length !== 1);
    return result && this.fromProducts(result, isTame);
  }

  total(products: readonly Product[]): Expr {
    const { algebra } = this;
    return algebra.sum(products.map((product) => algebra.apply("mul", product.own, theirFormula(algebra, product))));
  }

  /** A product whose sign has moved out of the other particle's factor, so that sin(x′) and sin(−x′) share a moment. */
  product(own: Expr, theirs: Expr): Product {
    const { coefficient, core } = splitCoefficient(theirs);
    return { own: this.algebra.apply("mul", coefficient, own), theirs: [core] };
  }

  trigonometric(op: "sin" | "cos", argument: readonly Product[]): Expansion {
    const make = this.algebra.apply.bind(this.algebra);
    const a = this.total(argument.filter((product) => !hasTheirs(product)));
    const b = this.total(argument.filter(hasTheirs));
    const slope = op === "sin" ? make("cos", a) : make("neg", make("sin", a));
    return this.fromProducts([this.product(make(op, a), make("cos", b)), this.product(slope, make("sin", b))], true);
  }

  /** The argument is a + b, where a is its mean over the other particle and b the deviation from that. */
  exponential(op: "exp" | "sinh" | "cosh", a: Expr, argument: readonly Product[]): Expansion {
    const make = this.algebra.apply.bind(this.algebra);
    const b = this.total(this.deviations(argument));
    if (op === "exp") return this.fromProducts([this.product(make("exp", a), make("exp", b))], true);
    const halves = [1, -1].map((direction) => {
      const own = make("mul", 0.5, make("exp", make("mul", direction, a)));
      if (op === "cosh") return this.product(own, make("exp", make("mul", direction, b)));
      // With e^b − 1 = 2·sinh(b/2)·e^(b/2), sinh keeps its digits for tiny arguments as well as for large ones.
      const half = make("mul", 0.5 * direction, b);
      return this.product(make("mul", 2 * direction, own), make("mul", make("sinh", half), make("exp", half)));
    });
    return this.fromProducts(op === "cosh" ? halves : [{ own: make("sinh", a), theirs: [] }, ...halves], true);
  }
}

function hasTheirs(product: Product): boolean {
  return product.theirs.length > 0;
}

/** Whether the products add up to f(x) + g(x′). */
function isAdditive(products: readonly Product[] | undefined): products is readonly Product[] {
  return products?.every((product) => !hasTheirs(product) || particlesRead(product.own) === SHARED) ?? false;
}

/** Rewrites pairMean(kernel) with plain means, keeping a pairMean only for the part that does not separate. */
export function expandKernel(algebra: Algebra, kernel: Expr): Expr {
  const expander = new Expander(algebra);
  const { average, rest } = fold<Expansion>(kernel, (node, parts) => expander.expand(node, parts), {
    children: (node) => (isMixed(node) ? argumentsOf(node) : []),
  });
  return algebra.apply("add", average, algebra.apply("pairMean", rest));
}
