import { isNumber, ONE } from "./constants.js";
import type { Expr } from "./expr.js";
import type { Algebra } from "./simplify.js";

/** own(x) × Π theirs[i](x′). The factors of `theirs` are written without primes, and repeated for powers. */
export interface Product {
  readonly own: Expr;
  readonly theirs: readonly Expr[];
}

/** Each product costs one moment. Past this many, a kernel is summed pair by pair. */
const MOST_PRODUCTS = 64;

/** Adds up the products that have the same factors of the other particle; `undefined` if too many remain. */
export function collect(algebra: Algebra, products: readonly Product[]): Product[] | undefined {
  const byFactors = new Map<string, Product>();
  for (const product of products) {
    const theirs = product.theirs.toSorted((a, b) => algebra.ids.of(a) - algebra.ids.of(b));
    const key = theirs.map((factor) => algebra.ids.of(factor)).join();
    const earlier = byFactors.get(key);
    byFactors.set(key, { own: earlier ? algebra.apply("add", earlier.own, product.own) : product.own, theirs });
  }
  const collected = [...byFactors.values()].filter(({ own }) => !isNumber(own, 0));
  return collected.length <= MOST_PRODUCTS ? collected : undefined;
}

export function multiplyOut(
  algebra: Algebra,
  left: readonly Product[],
  right: readonly Product[],
): Product[] | undefined {
  const products = left.flatMap((a) =>
    right.map((b) => ({ own: algebra.apply("mul", a.own, b.own), theirs: [...a.theirs, ...b.theirs] })),
  );
  // Squaring a square again and again would otherwise double the list of factors each time.
  return products.some(({ theirs }) => theirs.length > MOST_PRODUCTS) ? undefined : collect(algebra, products);
}

/** The other particle's factors as one formula. */
export function theirFormula(algebra: Algebra, { theirs }: Product): Expr {
  const powers = new Map<Expr, number>();
  for (const factor of theirs) powers.set(factor, (powers.get(factor) ?? 0) + 1);
  return [...powers].reduce(
    (all, [factor, power]) => algebra.apply("mul", all, algebra.apply("pow", factor, power)),
    ONE,
  );
}

/** Σ own × mean(theirs) */
export function averageOf(algebra: Algebra, products: readonly Product[]): Expr {
  return algebra.sum(
    products.map((product) => algebra.apply("mul", product.own, algebra.apply("mean", theirFormula(algebra, product)))),
  );
}
