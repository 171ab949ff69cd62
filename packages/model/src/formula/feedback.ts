import type { Problem } from "./problem.js";
import { subformulas } from "./walk.js";

/** Whether the dynamics read a flag, in a mean or not. */
export function hasFeedback({ states, flags }: Problem): boolean {
  if (flags.length === 0) return false;
  const names = new Set(flags.map(({ name }) => name));
  const coefficients = states.flatMap(({ drift, diffusion }) => [
    drift,
    ...diffusion.filter(({ op }) => op !== "number"),
  ]);
  return [...subformulas(coefficients)].some((node) => node.op === "name" && names.has(node.name));
}
