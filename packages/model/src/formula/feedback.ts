import type { Flag, Problem } from "./problem.js";
import { subformulas } from "./walk.js";

/** The flags that the dynamics read, in means too. */
export function fedBackFlags({ states, flags }: Pick<Problem, "states" | "flags">): Flag[] {
  if (flags.length === 0) return [];
  const coefficients = states.flatMap(({ drift, diffusion }) => [
    drift,
    ...diffusion.filter(({ op }) => op !== "number"),
  ]);
  const named = new Set([...subformulas(coefficients)].flatMap((node) => (node.op === "name" ? [node.name] : [])));
  return flags.filter(({ name }) => named.has(name));
}

export const hasFeedback = (problem: Pick<Problem, "states" | "flags">): boolean => fedBackFlags(problem).length > 0;
