import { apply, type Expr, number, simplify } from "@girsanov/model/formula";
import { isZero } from "../../analysis/formulas.js";

/**
 * A state is its `mean` plus this particle's deviation from it, `own`, or the other particle's, `other`.
 * Two `spread` factors together are the population's covariance of two states; one never stands alone.
 */
export interface Factor {
  readonly kind: "mean" | "own" | "other" | "spread";
  readonly index: number;
}

/** At most two factors, times a formula of `t`. */
export interface Term {
  readonly factors: readonly Factor[];
  readonly coefficient: Expr;
}

/** Terms with distinct factors and no zero coefficient. */
export type Polynomial = readonly Term[];

export function collect(terms: readonly Term[]): Polynomial {
  const like = new Map<string, Term>();
  for (const { factors, coefficient } of terms) {
    const names = factors.map(({ kind, index }) => `${kind}${index}`);
    const key = names.sort().join();
    const known = like.get(key)?.coefficient;
    like.set(key, { factors, coefficient: known ? simplify(apply("add", known, coefficient)) : coefficient });
  }
  return [...like.values()].filter(({ coefficient }) => !isZero(coefficient));
}

export function constant(coefficient: Expr): Polynomial {
  return collect([{ factors: [], coefficient: simplify(coefficient) }]);
}

export function monomial(kind: Factor["kind"], index: number): Polynomial {
  return [{ factors: [{ kind, index }], coefficient: number(1) }];
}

export function degree(polynomial: Polynomial): number {
  return polynomial.reduce((most, { factors }) => Math.max(most, factors.length), 0);
}

export function constantPart(polynomial: Polynomial): Expr {
  return polynomial.find(({ factors }) => factors.length === 0)?.coefficient ?? number(0);
}

export function reads(polynomial: Polynomial, kind: Factor["kind"]): boolean {
  return polynomial.some(({ factors }) => factors.some((factor) => factor.kind === kind));
}

export function mapCoefficients(polynomial: Polynomial, map: (coefficient: Expr) => Expr): Polynomial {
  return collect(polynomial.map(({ factors, coefficient }) => ({ factors, coefficient: simplify(map(coefficient)) })));
}

/** `undefined` beyond the second degree. */
function product(a: Polynomial, b: Polynomial): Polynomial | undefined {
  if (degree(a) + degree(b) > 2) return undefined;
  const times = (left: Term, right: Term): Term => ({
    factors: [...left.factors, ...right.factors],
    coefficient: simplify(apply("mul", left.coefficient, right.coefficient)),
  });
  return collect(a.flatMap((left) => b.map((right) => times(left, right))));
}

function rename(polynomial: Polynomial, from: Factor["kind"], kind: Factor["kind"]): Polynomial {
  const renamed = (factor: Factor): Factor => (factor.kind === from ? { ...factor, kind } : factor);
  return collect(polynomial.map((term) => ({ ...term, factors: term.factors.map(renamed) })));
}

/** The average over one of the two particles. It is exact at every N, since deviations sum to zero. */
export function average(polynomial: Polynomial, over: "own" | "other"): Polynomial {
  const even = polynomial.filter(({ factors }) => factors.filter(({ kind }) => kind === over).length !== 1);
  return rename(even, over, "spread");
}

/** Gives a formula as a polynomial of at most the second degree, or `undefined` unless it plainly is one. */
export type Expander = (formula: Expr) => Polynomial | undefined;

/** `names` gives the polynomial of each name but `t`. A formula with any other name has none. */
export function expander(names: ReadonlyMap<string, Polynomial>): Expander {
  const done = new Map<Expr, Polynomial | undefined>();
  const expand: Expander = (node) => (done.has(node) ? done : done.set(node, visit(node))).get(node);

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
