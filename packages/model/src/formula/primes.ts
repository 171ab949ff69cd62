import { apply, type Expr } from "./expr.js";
import { hasFreePrime, OWN, particlesRead } from "./population.js";
import type { Algebra } from "./simplify.js";
import { argumentsOf, fold } from "./walk.js";

/** Rebuilds a kernel from new forms of its primed parts, which come without the prime, and of its other parts. */
function mapSides(algebra: Algebra, kernel: Expr, theirs: (part: Expr) => Expr, own: (part: Expr) => Expr): Expr {
  return fold<Expr>(
    kernel,
    (node, args) => {
      if (node.op === "other") return theirs(node.args[0]);
      return hasFreePrime(node) ? algebra.rebuild(node, args) : own(node);
    },
    { children: (node) => (node.op !== "other" && hasFreePrime(node) ? argumentsOf(node) : []) },
  );
}

const unchanged = (part: Expr): Expr => part;

/** Moves each free prime down to the names and pair means under it. */
export function spreadPrimes(algebra: Algebra, kernel: Expr): Expr {
  const below = (node: Expr): readonly Expr[] =>
    node.op === "mean" || node.op === "pairMean" ? [] : argumentsOf(node);
  const prime = (node: Expr, args: readonly Expr[]): Expr =>
    args.length > 0 ? algebra.rebuild(node, args) : algebra.apply("other", node);
  return mapSides(algebra, kernel, (part) => fold<Expr>(part, prime, { children: below }), unchanged);
}

/** k(x′, x) from k(x, x′). */
export function transposed(algebra: Algebra, kernel: Expr): Expr {
  return mapSides(algebra, kernel, unchanged, (part) => algebra.apply("other", part));
}

/** k(x, x) from k(x, x′). */
export function diagonal(algebra: Algebra, kernel: Expr): Expr {
  return mapSides(algebra, kernel, unchanged, unchanged);
}

/** The kernel's average over the other particle, as a plain mean if it does not read this one. */
export function overOthers(algebra: Algebra, kernel: Expr): Expr {
  return particlesRead(kernel) & OWN
    ? algebra.apply("pairMean", kernel)
    : algebra.apply("mean", diagonal(algebra, kernel));
}

/** What `mean(f)` means as it is written: a prime in it makes it an average over the other particle alone. */
export function writtenMean(argument: Expr): Expr {
  return apply(hasFreePrime(argument) ? "pairMean" : "mean", argument);
}
