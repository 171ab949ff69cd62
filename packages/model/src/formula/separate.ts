import { expandKernel } from "./expand-kernel.js";
import { apply, type Expr, variable } from "./expr.js";
import { Algebra } from "./simplify.js";
import { fold, withArguments } from "./walk.js";

/** A value that stands for a mean. Its formula may name `t`, the particle's values and earlier interactions. */
export type Interaction =
  /** The population's average of `summand`: one number for all particles. */
  | { readonly kind: "moment"; readonly name: string; readonly summand: Expr }
  /** For each particle, the average of `kernel` over the other one. In it, `other` wraps only per-particle names. */
  | { readonly kind: "pair"; readonly name: string; readonly kernel: Expr };

/** Gives each distinct mean a name, inner ones first. */
function nameInteractions(algebra: Algebra, formulas: readonly Expr[]): ReturnType<typeof separate> {
  const interactions: Interaction[] = [];
  const names = new Map<number, Expr>();
  const sharedNames = new Set(["t"]);
  const [named, primed] = [new Map<Expr, Expr>(), new Map<Expr, Expr>()];

  function prime(node: Expr, args: readonly Expr[]): Expr {
    return node.op === "name" && !sharedNames.has(node.name) ? apply("other", node) : withArguments(node, args);
  }

  function replace(node: Expr, args: readonly Expr[]): Expr {
    if (node.op === "other") return fold<Expr>(args[0], prime, { memo: primed });
    if (node.op !== "mean" && node.op !== "pairMean") return withArguments(node, args);
    const id = algebra.ids.of(apply(node.op, args[0]));
    const known = names.get(id);
    if (known) return known;
    const kind = node.op === "mean" ? "moment" : "pair";
    const name = `${kind}#${interactions.length + 1}`;
    interactions.push(kind === "moment" ? { kind, name, summand: args[0] } : { kind, name, kernel: args[0] });
    if (kind === "moment") sharedNames.add(name);
    const reference = variable(name);
    names.set(id, reference);
    return reference;
  }

  return {
    formulas: formulas.map((formula) => named.get(formula) ?? fold<Expr>(formula, replace, { memo: named })),
    interactions,
  };
}

/**
 * Replaces every mean by a generated name, and lists what the names stand for in the order to compute them.
 * A kernel k(x, x′) becomes Σ fᵢ(x)·mean(gᵢ) as far as it can, which costs O(P) for P particles instead of O(P²).
 * Every name but `t` counts as a particle's own. The formulas come back simplified.
 */
export function separate(formulas: readonly Expr[]): { formulas: Expr[]; interactions: Interaction[] } {
  const algebra = new Algebra();
  const memo = new Map<Expr, Expr>();
  const expand = (node: Expr, args: readonly Expr[]): Expr =>
    node.op === "pairMean" ? expandKernel(algebra, args[0]) : algebra.rebuild(node, args);
  const expanded = formulas.map((formula) => memo.get(formula) ?? fold<Expr>(formula, expand, { memo }));
  return nameInteractions(algebra, expanded);
}
