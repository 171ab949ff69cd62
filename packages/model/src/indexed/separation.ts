// Σⱼ f(i, j) costs n² if it is summed for each i. Where f is a short sum of products g(i)·h(j), one sum serves every i.
// Weights wᵢⱼ prevent that, but sin(θⱼ − θᵢ) still gains: it then takes n sines, and not n².
import { isNumber, ONE, ZERO } from "../formula/constants.js";
import { apply, type Expr } from "../formula/expr.js";
import { argumentsOf } from "../formula/walk.js";
import { traitsOf } from "./template.js";

/** outer × inner, where the outer factor does not read the indices of the sum. */
export interface Product {
  readonly outer: Expr;
  readonly inner: Expr;
}

const MOST_PRODUCTS = 8;

const times = (a: Expr, b: Expr): Expr => (a === ONE ? b : b === ONE ? a : apply("mul", a, b));
const total = (terms: readonly Expr[]): Expr => terms.reduce((sum, term) => apply("add", sum, term), ZERO);
const negated = (products: readonly Product[]): Product[] =>
  products.map(({ outer, inner }) => ({ outer: apply("neg", outer), inner }));

class Separator {
  splitsAngle = false;

  constructor(readonly summed: ReadonlySet<string>) {}

  reads(template: Expr, isSummed: boolean): boolean {
    return [...(traitsOf(template)?.free.keys() ?? [])].some((index) => this.summed.has(index) === isSummed);
  }

  productsOf(template: Expr): Product[] {
    if (!this.reads(template, true)) return [{ outer: template, inner: ONE }];
    const products = this.reads(template, false) ? this.mixed(template) : undefined;
    return products && products.length <= MOST_PRODUCTS ? products : [{ outer: ONE, inner: template }];
  }

  mixed(template: Expr): Product[] | undefined {
    const [{ op }, args] = [template, argumentsOf(template)];
    if (op === "lookup") return undefined;
    const [a, b, c] = args.map((arg) => this.productsOf(arg));
    switch (op) {
      case "neg":
        return negated(a);
      case "add":
      case "sub":
        return [...a, ...(op === "add" ? b : negated(b))];
      case "mul":
        // Multiplying out two differences would cost digits.
        if (a.length > 1 && b.length > 1) return undefined;
        return a.flatMap((x) => b.map((y) => ({ outer: times(x.outer, y.outer), inner: times(x.inner, y.inner) })));
      case "div": {
        const side = this.reads(args[1], true) ? "inner" : "outer";
        return a.map((product) => ({ ...product, [side]: apply("div", product[side], args[1]) }));
      }
      case "if": {
        const at = args.findLastIndex((arg) => isNumber(arg, 0));
        const products = at === 2 ? b : c;
        if (at < 1 || products.some(({ outer }) => traitsOf(outer)?.matters)) return undefined;
        return products.map(({ outer, inner }) => ({ outer, inner: apply("if", ...args.with(3 - at, inner)) }));
      }
      case "sin":
      case "cos":
        return this.ofAngle(op, a);
      default:
        return undefined;
    }
  }

  ofAngle(op: "sin" | "cos", angle: readonly Product[]): Product[] | undefined {
    const terms = angle.map(({ outer, inner }) => times(outer, inner));
    const [own, summed] = [false, true].map((side) => total(terms.filter((term) => this.reads(term, true) === side)));
    if (this.reads(summed, false)) return undefined;
    this.splitsAngle = true;
    return [
      { outer: apply(op, own), inner: apply("cos", summed) },
      { outer: op === "sin" ? apply("cos", own) : apply("neg", apply("sin", own)), inner: apply("sin", summed) },
    ];
  }
}

/** The body of a sum as products, if that saves work. */
export function separated(body: Expr, summed: ReadonlySet<string>): Product[] | undefined {
  const separator = new Separator(summed);
  if (traitsOf(body)?.draws || !separator.reads(body, false)) return undefined;
  const products = separator.productsOf(body);
  return separator.splitsAngle || products.every(({ inner }) => !separator.reads(inner, false)) ? products : undefined;
}
