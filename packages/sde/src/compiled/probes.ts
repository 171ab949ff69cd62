import { apply, type Expr, namesIn, subformulas, variable } from "@girsanov/model/formula";
import { COMPARISONS } from "@girsanov/model/internal";

const MOST_OF_A_KIND = 12;

/** What the observable turns on: how far each of its comparisons is from flipping, and the states that it reads. */
export function probesOf(
  observable: Expr,
  states: readonly string[],
  summaries: readonly string[],
): { margins: Expr[]; inputs: Expr[] } {
  const margins = [...subformulas([observable])].flatMap((node) =>
    "args" in node && COMPARISONS.has(node.op) ? [apply("sub", ...node.args)] : [],
  );
  const named = namesIn(observable);
  // A mean or a flag hides the states that it reads, so then any of them may count.
  const hidden = summaries.some((name) => named.has(name));
  const inputs = states.filter((name) => hidden || named.has(name)).map(variable);
  return { margins: margins.slice(0, MOST_OF_A_KIND), inputs: inputs.slice(0, MOST_OF_A_KIND) };
}
