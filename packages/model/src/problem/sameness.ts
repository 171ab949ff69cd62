import { drivingOf } from "../formula/coefficients.js";
import type { Expr } from "../formula/expr.js";
import type { System } from "../formula/variation.js";
import { argumentsOf, fold } from "../formula/walk.js";

/** The names that a formula reads at this particle. */
export function ownNames(formula: Expr): string[] {
  const names: string[] = [];
  fold<void>(formula, (node) => void (node.op === "name" && names.push(node.name)), {
    children: (node) => (node.op === "mean" || node.op === "other" ? [] : argumentsOf(node)),
  });
  return names;
}

/** Whether the formula is the same for all particles, given the names that are. */
export function isSameForAll(formula: Expr, sameNames: ReadonlySet<string>): boolean {
  return ownNames(formula).every((name) => sameNames.has(name));
}

/** `t`, the common draws, and the parameters and states that nothing of a particle's own ever reaches. */
export function namesSameForAll(
  { states, noises, common }: System,
  randomParameters: ReadonlyMap<string, Expr>,
): Set<string> {
  const isCommon = noises.map((noise) => common.includes(noise));
  const inputs = new Map([...randomParameters].map(([name, value]) => [name, ownNames(value)]));
  for (const { name, initial, drift, diffusion } of states) {
    const driving = drivingOf(diffusion);
    if (driving.every((k) => isCommon[k]))
      inputs.set(name, [initial, drift, ...driving.map((k) => diffusion[k])].flatMap(ownNames));
  }
  const same = new Set(["t", ...common, ...inputs.keys()]);
  for (let before = Infinity; same.size < before;) {
    before = same.size;
    for (const [name, read] of inputs) if (!read.every((input) => same.has(input))) same.delete(name);
  }
  return same;
}
