import {
  apply,
  differentiate,
  evaluate,
  type Expr,
  fold,
  subformulas,
  substitute,
  variable,
} from "@girsanov/model/formula";
import { JUMPS } from "@girsanov/model/internal";

// Coefficients that switch at fixed times keep a scheme's order on grids that have those times among their own.

const BENDS = new Set<Expr["op"]>(["min", "max", "abs"]);
const MOST_UNIT = 400;

const [OF_TIME, OF_OTHERS] = [1, 2];
const dependences = new WeakMap<Expr, number>();

/** Whether the formula names `t`, and nothing else. */
export function isOfTime(formula: Expr): boolean {
  const visit = (node: Expr, below: number[]): number =>
    node.op === "name" && node.name === "t"
      ? OF_TIME
      : below.reduce((all, one) => all | one, ["name", "mean", "pairMean", "other"].includes(node.op) ? OF_OTHERS : 0);
  return fold(formula, visit, { memo: dependences }) === OF_TIME;
}

/** For a node of `t` alone that jumps or bends, a formula that is constant between the times at which it does. */
export function branchOf(node: Expr): Expr | undefined {
  if (!("args" in node) || !(JUMPS.has(node.op) || BENDS.has(node.op)) || !isOfTime(node)) return undefined;
  return JUMPS.has(node.op) ? node : apply("ge", node.args[0], node.args[1] ?? 0);
}

/** The time at which the node switches, if it does so where a linear formula of `t` alone is zero. */
function switchTime(node: Expr): number | undefined {
  if (!("args" in node) || node.op === "floor" || !branchOf(node)) return undefined;
  const margin = node.args.length === 1 ? node.args[0] : apply("sub", ...node.args);
  if ([...subformulas([margin])].some(({ op }) => !["number", "name", "add", "sub", "neg", "mul", "div"].includes(op)))
    return undefined;
  const slope = differentiate(margin, "t");
  return slope.op === "number" ? -evaluate(margin, new Map([["t", 0]])) / slope.value : undefined;
}

function replaced(formula: Expr, replacement: (node: Expr) => Expr | undefined): Expr {
  return fold<Expr>(
    formula,
    (node, args) =>
      replacement(node) ?? ("args" in node && args.some((arg, i) => arg !== node.args[i]) ? { ...node, args } : node),
  );
}

/** The formula with its jumps in time read at this other time: `all` of them, or those that `alignSwitches` knows. */
export function withJumpsAt(formula: Expr, time: Expr, all: boolean): Expr {
  const moved = new Map([["t", time]]);
  return replaced(formula, (node) =>
    JUMPS.has(node.op) && (all ? branchOf(node) : switchTime(node)) !== undefined ? substitute(node, moved) : undefined,
  );
}

/** The formulas with a name in place of each switch in time, as a grid that has all their times sees them. */
export function betweenSwitches(formulas: readonly Expr[]): Expr[] {
  return formulas.map((formula) => replaced(formula, (node) => branchOf(node) && variable("a switch")));
}

/**
 * The least number of steps whose grid has every switch, and the formulas with names in place of those.
 * Where there is no such number of a usable size, it is 1 and they stay.
 */
export function alignSwitches(formulas: readonly Expr[], horizon: number): { unit: number; between: readonly Expr[] } {
  const parts = [...subformulas(formulas)]
    .map((node) => (switchTime(node) ?? 0) / horizon)
    .filter((part) => part > 0 && part < 1);
  for (let unit = 1; unit <= MOST_UNIT; unit++) {
    if (parts.some((part) => Math.abs(part * unit - Math.round(part * unit)) > 1e-10)) continue;
    const named = (node: Expr): Expr | undefined => (switchTime(node) === undefined ? undefined : variable("a switch"));
    return { unit, between: formulas.map((formula) => replaced(formula, named)) };
  }
  return { unit: 1, between: formulas };
}
