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
    const key = factors
      .map(({ kind, index }) => `${kind}${index}`)
      .sort()
      .join();
    const known = like.get(key);
    like.set(key, {
      factors,
      coefficient: known ? simplify(apply("add", known.coefficient, coefficient)) : coefficient,
    });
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
export function product(a: Polynomial, b: Polynomial): Polynomial | undefined {
  if (degree(a) + degree(b) > 2) return undefined;
  return collect(
    a.flatMap((left) =>
      b.map((right) => ({
        factors: [...left.factors, ...right.factors],
        coefficient: simplify(apply("mul", left.coefficient, right.coefficient)),
      })),
    ),
  );
}

export function rename(polynomial: Polynomial, from: Factor["kind"], kind: Factor["kind"]): Polynomial {
  return collect(
    polynomial.map(({ factors, coefficient }) => ({
      factors: factors.map((factor) => (factor.kind === from ? { ...factor, kind } : factor)),
      coefficient,
    })),
  );
}

/** The average over one of the two particles. It is exact at every N, since deviations sum to zero. */
export function average(polynomial: Polynomial, over: "own" | "other"): Polynomial {
  const even = polynomial.filter(({ factors }) => factors.filter(({ kind }) => kind === over).length !== 1);
  return rename(even, over, "spread");
}
