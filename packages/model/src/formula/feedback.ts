import { coefficientsOf } from "./coefficients.js";
import type { Problem } from "./problem.js";
import { subformulas } from "./walk.js";

/** Whether the dynamics read a flag, in a mean or not. */
export function hasFeedback({ states, flags }: Problem): boolean {
  if (flags.length === 0) return false;
  const names = new Set(flags.map(({ name }) => name));
  return [...subformulas(states.flatMap(coefficientsOf))].some((node) => node.op === "name" && names.has(node.name));
}
