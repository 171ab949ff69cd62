import { apply, type Expr } from "@girsanov/model/formula";
import {
  average,
  collect,
  constant,
  constantPart,
  degree,
  mapCoefficients,
  type Polynomial,
  product,
  reads,
  rename,
} from "./polynomial.js";

/** Gives a formula as a polynomial of at most the second degree, or `undefined` unless it plainly is one. */
export type Expander = (formula: Expr) => Polynomial | undefined;

/** `names` gives the polynomial of each name but `t`. A formula with any other name has none. */
export function expander(names: ReadonlyMap<string, Polynomial>): Expander {
  const done = new Map<Expr, Polynomial | undefined>();

  function expand(node: Expr): Polynomial | undefined {
    if (!done.has(node)) done.set(node, visit(node));
    return done.get(node);
  }

  function visit(node: Expr): Polynomial | undefined {
    if (node.op === "number") return constant(node);
    if (node.op === "name") return node.name === "t" ? constant(node) : names.get(node.name);
    if (node.op === "lookup") return undefined;
    const [base, exponent] = node.args;
    const isSquare = node.op === "pow" && exponent.op === "number" && exponent.value === 2;
    const parts = (isSquare && base.op === "abs" ? [base.args[0], exponent] : node.args).map(expand);
    if (!parts.every((part) => part !== undefined)) return undefined;
    const [a, b, c] = parts;
    if (node.op === "mean") return reads(a, "other") ? undefined : average(a, "own");
    if (node.op === "pairMean") return average(a, "other");
    if (node.op === "other") return reads(a, "other") ? undefined : rename(a, "own", "other");
    if (parts.every((part) => degree(part) === 0)) return constant(apply(node.op, ...parts.map(constantPart)));
    switch (node.op) {
      case "add":
        return collect([...a, ...b]);
      case "sub":
        return collect([...a, ...negative(b)]);
      case "neg":
        return negative(a);
      case "mul":
        return product(a, b);
      case "div":
        return degree(b) === 0 ? mapCoefficients(a, (value) => apply("div", value, constantPart(b))) : undefined;
      case "pow":
        return isSquare ? product(a, a) : undefined;
      case "if":
        return degree(a) === 0 ? choice(constantPart(a), b, c) : undefined;
      default:
        return undefined;
    }
  }

  return expand;
}

function negative(polynomial: Polynomial): Polynomial {
  return mapCoefficients(polynomial, (value) => apply("neg", value));
}

function choice(condition: Expr, then: Polynomial, otherwise: Polynomial): Polynomial {
  return collect([
    ...mapCoefficients(then, (value) => apply("if", condition, value, 0)),
    ...mapCoefficients(otherwise, (value) => apply("if", condition, 0, value)),
  ]);
}
