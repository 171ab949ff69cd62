import {
  apply,
  compileFormula,
  type Expr,
  ExprIds,
  type Flag,
  namesIn,
  number,
  type Problem,
  simplify,
  variable,
} from "@girsanov/model/formula";
import { termsOf } from "@girsanov/model/internal";
import { atTime, COMPARISONS, JUMPS, overExtremes, ownNodes, replaceNodes, sum } from "../../analysis/formulas.js";

/** The recursion over the count costs the conditions times the points of its lattice. */
const [MOST_CONDITIONS, MOST_POINTS] = [256, 40];
/** An observable that goes on growing with the count is followed for this many further conditions. */
const FURTHER = 4;
const SCAN_POINTS = 4096;
const COUNT = "the count";

/** A comparison at the horizon, or an `ever`. */
export interface Condition {
  /** Positive where the comparison holds. */
  readonly margin: Expr;
  readonly flag?: Flag;
  /** Whether it counts where it holds, or else where it fails. */
  readonly holds: boolean;
  readonly weight: number;
}

/** An observable that depends only on the sum of the weights of the conditions that count. */
export interface Count {
  /** Their weights are whole numbers. */
  readonly conditions: readonly Condition[];
  /** The observable's size at each sum, over the largest. The last stands for all higher sums too. */
  readonly values: readonly number[];
  /** Whether the file itself adds conditions up. */
  readonly isSum: boolean;
}

/** A constant plus weighted conditions. */
interface Sum {
  constant: number;
  readonly conditions: Condition[];
}

/** Adds weight·[node] to the sum, if the node is a condition. |f| > K is the two conditions f > K and −f > K. */
function addCondition(found: Sum, node: Expr, flags: readonly Flag[], weight: number): boolean {
  const flag = flags.find(({ name }) => node.op === "name" && name === node.name);
  const args = "args" in node ? node.args : [];
  const addOpposite = (opposite: Expr): boolean => (
    (found.constant += weight),
    addCondition(found, opposite, flags, -weight)
  );
  if (node.op === "not") return addOpposite(args[0]);
  if (flag) found.conditions.push({ margin: flag.margin, flag, holds: true, weight });
  else if (COMPARISONS.has(node.op)) {
    const [high, low] = node.op === "gt" || node.op === "ge" ? args : args.toReversed();
    if (low.op === "abs" && high.op === "number") return addOpposite(apply("gt", low, high));
    const sides = high.op === "abs" && low.op === "number" ? [high.args[0], apply("neg", high.args[0])] : [high];
    found.conditions.push(...sides.map((side) => ({ margin: apply("sub", side, low), holds: true, weight })));
  }
  return flag !== undefined || COMPARISONS.has(node.op);
}

function asSum(node: Expr, flags: readonly Flag[]): Sum | undefined {
  const found: Sum = { constant: 0, conditions: [] };
  for (const [factor, term] of termsOf(node)) {
    const [test, yes, no] = term.op === "if" ? term.args : [term, number(1), number(0)];
    if (term.op === "number") found.constant += factor * term.value;
    else if (yes.op !== "number" || no.op !== "number") return undefined;
    else if (addCondition(found, test, flags, factor * (yes.value - no.value))) found.constant += factor * no.value;
    else return undefined;
  }
  return found;
}

/** All, or any, of some conditions as a bound on their number. */
function asBound(written: Expr): Expr {
  const formula = overExtremes(written);
  const parts = (node: Expr): Expr[] =>
    node.op === formula.op && "args" in node ? node.args.map(overExtremes).flatMap(parts) : [node];
  if (formula.op !== "and" && formula.op !== "or") return formula;
  return apply("ge", sum(parts(formula)), formula.op === "and" ? parts(formula).length : 1);
}

/** Counts from one end, on a lattice that reaches just past where the observable changes. */
function onLattice(
  conditions: Condition[],
  size: (count: number) => number,
): Pick<Count, "conditions" | "values"> & { span: number } {
  const weights = conditions.map(({ weight }) => weight);
  const [total, least] = [weights.reduce((a, b) => a + b), Math.min(...weights)];
  const scan = Array.from({ length: SCAN_POINTS + 1 }, (_, j) => size((total * j) / SCAN_POINTS));
  const [first, last] = [
    scan.findIndex((value) => value !== scan[0]),
    scan.findLastIndex((value) => value !== scan[SCAN_POINTS]) + 1,
  ];
  const span = Math.min((total * last) / SCAN_POINTS, (total * first) / SCAN_POINTS + FURTHER * Math.max(...weights));
  const isWhole = weights.every((weight) => Math.abs(weight / least - Math.round(weight / least)) < 1e-9);
  const unit = isWhole && span / least <= MOST_POINTS * 2 ? least : span / MOST_POINTS;
  // Rounding must enlarge the event, since a control that aims at too little still reaches all of it.
  const round = (units: number): number =>
    scan[SCAN_POINTS] > scan[0] ? Math.ceil(units - 1e-9) : Math.floor(units + 1e-9);
  const values = Array.from({ length: Math.ceil(span / unit) + 1 }, (_, j) => size(Math.min(j * unit, total)));
  while (values.length > 2 && values.at(-1) === values.at(-2)) values.pop();
  const largest = Math.max(...values);
  return {
    conditions: conditions.map((condition) => ({ ...condition, weight: round(condition.weight / unit) })),
    values: values.map((value) => value / largest),
    span,
  };
}

const known = new WeakMap<Problem, Count | string>();

/** The problem's observable as a count, or why it is none, as a clause. */
export function countOf(problem: Problem): Count | string {
  if (!known.has(problem)) known.set(problem, counted(problem));
  return known.get(problem)!;
}

function counted({ observable, flags, horizon }: Problem): Count | string {
  const own = simplify(atTime(observable.formula, horizon));
  const formula = asBound(own);
  // From the outside in, the first sum of conditions. Its constants are then left outside it, if they can be.
  const nodes = ownNodes([formula]);
  const isRead = (node: Expr): boolean => {
    const conditions = asSum(node, flags)?.conditions ?? [];
    const isPlain = (part: Expr): boolean =>
      !JUMPS.has(part.op) && !flags.some(({ name }) => part.op === "name" && part.name === name);
    return conditions.length > 0 && ownNodes(conditions.map(({ margin }) => margin)).every(isPlain);
  };
  let node = nodes.find(isRead);
  const refusal =
    "its observable must be a function of how many of some comparisons hold, each at the horizon or `ever`";
  if (!node) return refusal;
  while ((node.op === "add" || node.op === "sub") && node.args[1].op === "number") node = node.args[0];

  const ids = new ExprIds();
  const id = ids.of(node);
  const outer = replaceNodes(
    formula,
    new Map(nodes.filter((each) => ids.of(each) === id).map((each) => [each, variable(COUNT)])),
  );
  if (namesIn(outer).size > 1) return refusal;
  const { constant, conditions } = asSum(node, flags)!;
  if (conditions.length > MOST_CONDITIONS) return `it counts at most ${MOST_CONDITIONS} conditions`;
  const valueAt = compileFormula(outer, [COUNT]);
  const [upwards, downwards] = [1, -1].map((sign) => {
    const start = conditions.reduce((least, { weight }) => least + (sign * weight < 0 ? weight : 0), constant);
    return onLattice(
      conditions.map((each) => ({
        ...each,
        holds: each.holds === sign * each.weight > 0,
        weight: Math.abs(each.weight),
      })),
      (count) => Math.abs(valueAt([start + sign * count])),
    );
  });
  const best = downwards.span < upwards.span ? downwards : upwards;
  if (!(best.span > 0 && best.values.every(Number.isFinite)))
    return "its observable does not change with the count, or has no value";
  return { conditions: best.conditions, values: best.values, isSum: formula === own && termsOf(node).length > 1 };
}
