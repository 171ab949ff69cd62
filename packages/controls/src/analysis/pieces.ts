import { apply, type Expr, logMagnitude, number, simplify } from "@girsanov/model/formula";
import { COMPARISONS, isZero, marginOf, overExtremes, ownNodes, replaceNodes } from "./formulas.js";

/** A part of the observable that is smooth inside a region: exp(`logWeight`) where every constraint is positive. */
export interface Piece {
  readonly logWeight: Expr;
  readonly constraints: readonly Expr[];
}

export const MOST_PIECES = 64;
const MOST_TERMS = 8;

interface Summand {
  readonly value: Expr;
  readonly constraints: readonly Expr[];
}

const CONDITIONS = new Set<Expr["op"]>([...COMPARISONS, "and", "or", "not"]);
const ONE = number(1);

function limited(terms: Summand[]): Summand[] {
  if (terms.length > MOST_PIECES) throw new RangeError(`The event has over ${MOST_PIECES} parts.`);
  return terms;
}

function product(first: readonly Summand[], second: readonly Summand[]): Summand[] {
  return limited(
    first.flatMap((a) =>
      second.map((b) => ({ value: apply("mul", a.value, b.value), constraints: [...a.constraints, ...b.constraints] })),
    ),
  );
}

/** A `max`, `min` or `abs` in which the formula increases (sign 1) or decreases (−1). */
function findKink(formula: Expr, sign: number): { node: Expr; sign: number } | undefined {
  if (!("args" in formula)) return undefined;
  const [a, b] = formula.args;
  switch (formula.op) {
    case "max":
    case "min":
    case "abs":
      return { node: formula, sign };
    case "add":
    case "sub":
      return findKink(a, sign) ?? findKink(b, formula.op === "add" ? sign : -sign);
    case "neg":
      return findKink(a, -sign);
    case "mul":
    case "div":
      if (b.op === "number") return findKink(a, sign * Math.sign(b.value));
      return a.op === "number" && formula.op === "mul" ? findKink(b, sign * Math.sign(a.value)) : undefined;
    default:
      return undefined;
  }
}

/** The region where the formula is positive, as a union of intersections. */
function positive(formula: Expr): Summand[] {
  const kink = findKink(formula, 1);
  if (!kink || !("args" in kink.node)) return [{ value: ONE, constraints: [formula] }];
  const [a, b = apply("neg", a)] = kink.node.args;
  const [first, second] = [a, b].map((branch) => positive(replaceNodes(formula, new Map([[kink.node, branch]]))));
  return (kink.node.op !== "min") === kink.sign > 0 ? limited([...first, ...second]) : product(first, second);
}

/** A margin with too many kinks to split at, such as a long sum of `abs`, is searched whole. */
function positiveOrWhole(formula: Expr): Summand[] {
  try {
    return positive(formula);
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    return [{ value: ONE, constraints: [formula] }];
  }
}

function where(condition: Expr, holds: boolean): Summand[] {
  const [a, b] = "args" in condition ? condition.args : [];
  switch (condition.op) {
    case "not":
      return where(a, !holds);
    case "and":
    case "or":
      return (condition.op === "and") === holds
        ? product(where(a, holds), where(b, holds))
        : limited([...where(a, holds), ...where(b, holds)]);
    case "gt":
    case "ge":
    case "lt":
    case "le":
      // The extreme of many sites has a route for each, and a search of it whole would find one.
      if (overExtremes(condition).op === (holds ? "or" : "and")) return where(overExtremes(condition), holds);
      return positiveOrWhole(marginOf(condition.op, condition.args, holds));
    default:
      // A number that stands for a condition has no boundary to aim at.
      return [{ value: ONE, constraints: [] }];
  }
}

/** Terms whose sizes together bound the formula's. */
function summandsOf(formula: Expr): Summand[] {
  const whole = [{ value: formula, constraints: [] }];
  if (isZero(formula)) return [];
  if (CONDITIONS.has(formula.op)) return where(formula, true);
  const [a, b, c] = "args" in formula ? formula.args : [];
  const each = (inner: Expr, change: (value: Expr) => Expr): Summand[] =>
    summandsOf(inner).map(({ value, constraints }) => ({ value: change(value), constraints }));
  switch (formula.op) {
    case "if":
      return limited([...product(where(a, true), summandsOf(b)), ...product(where(a, false), summandsOf(c))]);
    case "max":
    case "min":
      if (!isZero(a) && !isZero(b)) return whole;
      return summandsOf(apply("if", apply(formula.op === "max" ? "gt" : "lt", a, b), a, b));
    case "mul":
      return product(summandsOf(a), summandsOf(b));
    case "div":
      return each(a, (value) => apply("div", value, b));
    case "pow":
      return b.op === "number" && b.value > 0 ? each(a, (value) => apply("pow", value, b)) : whole;
    case "neg":
    case "abs":
      return summandsOf(a);
    case "add":
    case "sub": {
      const terms = [...summandsOf(a), ...summandsOf(b)];
      return terms.some(({ constraints }) => constraints.length > 0) ? limited(terms) : whole;
    }
    default:
      return whole;
  }
}

/** Splits an observable at its conditions, so that each way into an event is searched. Pieces may overlap. */
export function piecesOf(observable: Expr): Piece[] {
  return summandsOf(observable).map(({ value, constraints }) => ({
    logWeight: logMagnitude(simplify(value)).log,
    constraints: constraints.map(simplify),
  }));
}

const isExponential = (term: Expr): boolean => ownNodes([term]).some(({ op }) => op === "exp");

/** The terms of a sum or a `max`, with products multiplied out. */
function termsOf(formula: Expr): Expr[] {
  if (!("args" in formula) || !isExponential(formula)) return [formula];
  const [a, b] = formula.args;
  let terms: Expr[] = [formula];
  if (formula.op === "add" || (formula.op === "max" && isExponential(a) && isExponential(b)))
    terms = [...termsOf(a), ...termsOf(b)];
  else if (formula.op === "mul") terms = termsOf(b).flatMap((y) => termsOf(a).map((x) => apply("mul", x, y)));
  else if (formula.op === "div") terms = termsOf(a).map((x) => apply("div", x, b));
  return terms.length > MOST_TERMS ? [formula] : terms;
}

/**
 * The pieces of each term of a sum of exponentials. The sum's own optimum shows only the term that is largest there,
 * although another may make up for a lower peak by a wider one. Terms that may cancel are left together.
 */
export function piecesByTerm(observable: Expr): Piece[] {
  const terms = termsOf(observable);
  const isPositive = (term: Expr): boolean =>
    summandsOf(term).every(({ value }) => {
      const sign = simplify(logMagnitude(simplify(value)).sign);
      return sign.op === "number" && sign.value > 0;
    });
  const pieces = terms.length > 1 && terms.every(isPositive) ? terms.flatMap(piecesOf) : undefined;
  return pieces && pieces.length <= MOST_PIECES ? pieces : piecesOf(observable);
}
