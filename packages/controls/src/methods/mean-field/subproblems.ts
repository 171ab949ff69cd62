import { apply, compileFormulas, differentiate, type Expr, number, simplify } from "@girsanov/model/formula";
import { COMPARISONS, mapNodes, ownNodes, replaceNodes } from "../../analysis/formulas.js";
import { MOST_PIECES, type Piece, piecesOf } from "../../analysis/pieces.js";
import { norm } from "../../math/vectors.js";
import { withoutRounding } from "./population.js";

/** A formula of the outputs, with its derivatives. */
export interface Smooth {
  readonly value: (outputs: ArrayLike<number>) => number;
  readonly gradient: (outputs: ArrayLike<number>) => Float64Array;
  /** Row-major. */
  readonly hessian: (outputs: ArrayLike<number>) => Float64Array;
}

/** Maximise the reward g(y) = log(G)/N less the action of a particle, subject to the constraints c(y) ≥ 0. */
export interface Subproblem {
  readonly reward: Smooth;
  readonly constraints: readonly Smooth[];
}

export function isFeasible({ constraints }: Subproblem, y: Float64Array): boolean {
  return constraints.every(({ value }) => value(y) >= 0);
}

/** The change in a formula that is large for one particle, given that change in each output. */
export function scaleOf({ gradient }: Smooth, y: Float64Array, scales: Float64Array): number {
  return norm(gradient(y).map((value, i) => value * scales[i]));
}

export function smooth(formula: Expr, names: readonly string[]): Smooth {
  const slopes = names.map((name) => differentiate(formula, name));
  const curvatures = slopes.flatMap((slope) => names.map((name) => differentiate(slope, name)));
  const [value, gradient, hessian] = [[formula], slopes, curvatures].map((list) => compileFormulas(list, names));
  return { value: (y) => value(y)[0], gradient: (y) => gradient(y).slice(), hessian: (y) => hessian(y).slice() };
}

/** Puts the boundary of each condition on a count halfway between two whole numbers. */
function withHalfCounts(observable: Expr): Expr {
  return mapNodes(observable, (node) => {
    if (!("args" in node && COMPARISONS.has(node.op))) return node;
    const side = node.args.findIndex(({ op }) => op === "round");
    const limit = node.args[1 - side];
    if (side < 0 || limit.op !== "number") return node;
    const limitIsAbove = (node.op === "ge" || node.op === "lt") === (side === 0);
    const half = number(limitIsAbove ? Math.ceil(limit.value) - 0.5 : Math.floor(limit.value) + 0.5);
    return { ...node, args: node.args.with(1 - side, half) };
  });
}

/** Splits a piece at each kink of its weight. A best point on a kink is then one on a boundary. */
function withoutKinks(piece: Piece): Piece[] {
  const kink = ownNodes([piece.logWeight]).find(({ op }) => ["abs", "min", "max", "if"].includes(op));
  if (!kink || !("args" in kink)) return [piece];
  const [a, b = apply("neg", a), c] = kink.args;
  // A sum of logs bounds its pivot only to keep it finite.
  if (kink.op !== "if" && b.op === "number" && Math.abs(b.value) >= 1e300)
    return withoutKinks({ ...piece, logWeight: replaceNodes(piece.logWeight, new Map([[kink, a]])) });
  const condition = kink.op === "if" ? a : apply(kink.op === "min" ? "lt" : "gt", a, b);
  const branches = kink.op === "if" ? [b, c] : [a, b];
  const pieces = [condition, apply("not", condition)].flatMap((side, i) =>
    piecesOf(side).flatMap(({ constraints }) =>
      withoutKinks({
        logWeight: replaceNodes(piece.logWeight, new Map([[kink, branches[i]]])),
        constraints: [...piece.constraints, ...constraints],
      }),
    ),
  );
  if (pieces.length > MOST_PIECES) throw new RangeError(`The observable has over ${MOST_PIECES} parts.`);
  return pieces;
}

/** The parts of the observable in which it is smooth. Throws a `RangeError` if there are too many. */
export function smoothPieces(observable: Expr): Piece[] {
  return piecesOf(withoutRounding(withHalfCounts(observable)))
    .flatMap(withoutKinks)
    .map(({ logWeight, constraints }) => ({ logWeight, constraints: constraints.map(simplify) }));
}

/** Keeps each logarithm finite where its argument is 0, as that of a payoff is on the boundary. */
export function withSoftLogs(logWeight: Expr, softness: (argument: Expr) => number): Expr {
  const replacements = new Map<Expr, Expr>();
  for (const node of ownNodes([logWeight])) {
    if (node.op !== "log" || ownNodes(node.args).some(({ op }) => op === "exp")) continue;
    const amount = softness(node.args[0]);
    if (amount > 0 && amount < Infinity) replacements.set(node, apply("log", apply("add", node.args[0], amount)));
  }
  return replaceNodes(logWeight, replacements);
}
