import { constantValue } from "../formula/constants.js";
import type { Expr } from "../formula/expr.js";
import { quote } from "../formula/input-error.js";
import { isStep } from "../formula/operations.js";
import { equality } from "../formula/parse.js";
import { fold, property } from "../formula/walk.js";
import { truth, valueOf } from "../indexed/template.js";
import { isEvent, type Refuse } from "./checks.js";
import { isEver } from "./population-functions.js";

/** Whether the formula's shape shows that it is a whole number. */
const isWhole = property<boolean>((node, below) => {
  if (node.op === "number") return Number.isInteger(node.value);
  if (isStep(node) || isEvent(node)) return true;
  if (node.op === "if") return below[1] && below[2];
  return ["add", "sub", "mul", "neg", "abs", "min", "max", "other"].includes(node.op) && !below.includes(false);
});

/** `a == b` or `a != b`. It is refused if a side moves continuously, as `moves` says that a name does. */
export function equalityOf(
  symbol: string,
  [a, b]: readonly Expr[],
  moves: (name: string) => boolean,
  refuse: Refuse,
): Expr {
  const [left, right] = [valueOf(a), valueOf(b)];
  if (left !== undefined && right !== undefined) return truth((left === right) === (symbol === "=="));
  const visit = (node: Expr, below: readonly boolean[], isInSteps: boolean): boolean => {
    if (node.op === "name") return moves(node.name);
    if (isInSteps && (isStep(node) || isEver(node))) return false;
    if (isInSteps && node.op === "mean") return fold<boolean>(node, (part, under) => visit(part, under, false));
    return (node.op === "lookup" && !isEver(node)) || below.slice(isInSteps && node.op === "if" ? 1 : 0).includes(true);
  };
  if ([a, b].some((side) => fold<boolean>(side, (node, below) => visit(node, below, true)))) {
    refuse(
      `${quote(symbol)} compares a quantity that varies continuously, which has any one value with probability 0`,
      "give a window such as `abs(x - 1) < 0.01`; only counts, and formulas free of states and `t`, can be equal",
    );
  }
  const isCount = (side: Expr): boolean => isWhole(side) || Number.isInteger(constantValue(side));
  return equality(symbol, a, b, isCount(a) && isCount(b) ? 1 : 0);
}
