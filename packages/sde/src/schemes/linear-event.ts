import { apply, type Expr, type Problem, separate } from "@girsanov/model/formula";
import { slopesOf } from "./gradient.js";
import { isSmooth } from "./regularity.js";
import { areEqual, isZero, namesAny } from "./terms.js";

/** margin > 0 for one margin, or for both or either of two. */
interface Sides {
  readonly margins: readonly Expr[];
  readonly join: "and" | "or";
}

/** An event on one linear function of the states: a half-line, a window, or both tails. */
interface LinearEvent extends Sides {
  /** The first margin's gradient. The second's is its negative. */
  readonly normal: readonly Expr[];
  /** The observable, with this in place of the event's indicator. */
  readonly observableWith: (chance: Expr) => Expr;
}

function negated({ margins, join }: Sides): Sides {
  return { margins: margins.map((margin) => apply("neg", margin)), join: join === "and" ? "or" : "and" };
}

function exceeds(high: Expr, low: Expr): Sides {
  if (low.op === "abs" && high.op !== "abs") return negated(exceeds(low, high));
  const highs = high.op === "abs" ? [high.args[0], apply("neg", high.args[0])] : [high];
  return { margins: highs.map((side) => apply("sub", side, low)), join: "or" };
}

function sidesOf(condition: Expr): Sides | undefined {
  if (!("args" in condition)) return undefined;
  const { op, args } = condition;
  if (op === "gt" || op === "ge") return exceeds(args[0], args[1]);
  if (op === "lt" || op === "le") return exceeds(args[1], args[0]);
  if (op !== "not" && op !== "and" && op !== "or") return undefined;
  const [first, second] = args.map(sidesOf);
  if (op === "not") return first && negated(first);
  const margins = first && second ? [...first.margins, ...second.margins] : [];
  return margins.length === 2 ? { margins, join: op } : undefined;
}

/** The event of which the formula is a multiple. */
function scaledSides(
  formula: Expr,
  states: ReadonlySet<string>,
): (Sides & Pick<LinearEvent, "observableWith">) | undefined {
  const sides = sidesOf(formula);
  if (sides || !("args" in formula)) return sides && { ...sides, observableWith: (chance) => chance };
  const { op, args } = formula;
  const moving = args.filter((arg) => namesAny(arg, states));
  const isMultiple = op === "mul" || op === "neg" || (op === "div" && moving[0] === args[0]);
  const isPayment = op === "if" && moving[0] === args[0] && isZero(args[2]);
  if (moving.length !== 1 || !(isMultiple || (isPayment && sidesOf(args[0])))) return undefined;
  const inner = scaledSides(moving[0], states);
  if (!inner) return undefined;
  const observableWith = (chance: Expr): Expr =>
    isPayment
      ? apply("mul", args[1], chance)
      : { ...formula, args: args.map((arg) => (arg === moving[0] ? inner.observableWith(chance) : arg)) };
  return { ...inner, observableWith };
}

/** `undefined` unless the observable is a multiple of such an event. In the limit, a mean counts as a constant. */
export function linearEventOf(problem: Problem): LinearEvent | undefined {
  const { observable, states, particles, flags } = problem;
  const names = new Set(states.map(({ name }) => name));
  const sides = flags.length === 0 ? scaledSides(observable.formula, names) : undefined;
  if (!sides) return undefined;
  const { formulas, interactions } = separate(sides.margins);
  const margins = particles === null ? formulas : sides.margins;
  if (interactions.some(({ kind }) => kind === "pair") || !isSmooth(margins, names)) return undefined;
  const gradientOf = (margin: Expr): Expr[] => slopesOf(margin, problem);
  const [first, second] = margins.map(gradientOf);
  if ([...first, ...(second ?? [])].some((slope) => namesAny(slope, names))) return undefined;
  const opposite = second?.map((slope) => apply("neg", slope));
  if (opposite && !areEqual(first, opposite)) return undefined;
  return { ...sides, normal: gradientOf(sides.margins[0]) };
}
