import type { Field } from "../file/field.js";
import { constantValue, isNumber } from "../formula/constants.js";
import type { Expr } from "../formula/expr.js";
import { quote } from "../formula/input-error.js";
import { logMagnitude } from "../formula/log-magnitude.js";
import { isCondition } from "../formula/operations.js";
import { printFormula } from "../formula/print.js";
import { argumentsOf, fold, property } from "../formula/walk.js";
import { formatLimit, LIMITS } from "../limits.js";

/** Refuses the part of a formula that is being read. */
export type Refuse = (reason: string, cure: string) => never;

export function refusalAt(field: Field, at?: number): Refuse {
  return (reason, cure) => {
    throw field.blame(reason, cure, at);
  };
}

/** The number of nodes when shared subformulas are written out, as in JSON. */
export const sizeOf = property<number>((_, sizes) => sizes.reduce((sum, size) => sum + size, 1));

const depthOf = property<number>((_, depths) => 1 + Math.max(0, ...depths));

/** Whether a formula can only be 0 or 1 because of how it is built. */
export const isEvent = property<boolean>((node, below) => {
  const isTruthValue = (branch: number): boolean =>
    below[branch] || [0, 1].some((value) => isNumber(argumentsOf(node)[branch], value));
  if (node.op === "lookup") return node.table === "ever";
  if (node.op === "other") return below[0];
  return isCondition(node) || (node.op === "if" && isTruthValue(1) && isTruthValue(2));
});

export function checkDepth(formula: Expr, field: Field): void {
  if (depthOf(formula) <= LIMITS.formulaDepth) return;
  throw field.blame(
    `${quote(field.name)} is nested more than ${LIMITS.formulaDepth} operations deep, with its names written out`,
    "simplify it",
  );
}

function checkSize(nodes: number, field: Field, limit: number = LIMITS.formulaNodes): void {
  if (nodes <= limit) return;
  throw field.blame(
    `with its names written out, the problem passes the limit of ${formatLimit(limit)} operations`,
    "simplify its formulas, or use smaller indices",
  );
}

/** The formulas that a problem keeps. They are refused once they are too many. */
export class Kept {
  readonly #nodes = new Set<Expr>();
  #written = 0;

  readonly keep = (formula: Expr, field: Field): Expr => {
    checkDepth(formula, field);
    checkSize((this.#written += sizeOf(formula)), field, LIMITS.writtenNodes);
    for (const stack = [formula]; stack.length > 0;) {
      const node = stack.pop() as Expr;
      if (node.op !== "number" && this.#nodes.size < this.#nodes.add(node).size) stack.push(...argumentsOf(node));
    }
    checkSize(this.#nodes.size, field);
    return formula;
  };

  get names(): string[] {
    return [...this.#nodes].flatMap((node) => (node.op === "name" ? node.name : []));
  }
}

/** The arguments that are computed whatever the state: a branch that is not taken is harmless. */
function alwaysComputed(node: Expr): readonly Expr[] {
  if (constantValue(node) !== null || node.op === "and" || node.op === "or") return [];
  return argumentsOf(node).slice(0, node.op === "if" ? 1 : undefined);
}

/** Refuses constants that are NaN or infinite. A formula that is computed `inLogs` may have a factor like exp(1000). */
export function checkConstants(formula: Expr, field: Field, inLogs: boolean): void {
  checkSize(sizeOf(formula), field);
  const check = (node: Expr): void => {
    const value = constantValue(node);
    const dividesByZero = node.op === "div" && isNumber(node.args[1], 0);
    if (!dividesByZero && Number.isFinite(value ?? 0)) return;
    if (inLogs && node !== formula && Number.isFinite(constantValue(logMagnitude(node).log))) return;
    const fault = dividesByZero ? "divides by zero" : Number.isNaN(value) ? "is not a number" : "is infinite";
    const reason = `${quote(printFormula(node))} in ${quote(field.name)} ${fault}`;
    throw field.blame(reason, "check the formula and the values of the parameters in it");
  };
  fold<void>(formula, check, { children: alwaysComputed });
}
