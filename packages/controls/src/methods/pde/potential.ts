import {
  apply,
  differentiate,
  type Expr,
  ExprIds,
  namesIn,
  number,
  type Problem,
  simplify,
  substitute,
} from "@girsanov/model/formula";
import { atTime, dynamicsOf, isMean, isZero, JUMPS, ownNodes, sum } from "../../analysis/formulas.js";

/** A problem whose observable has a further factor exp(∫c dt), if it has the potential c. */
export interface WeightedProblem extends Problem {
  readonly potential?: Expr;
}

/** The k for which the formula is exp(k·I) times a factor without I, where I is the state `name`; or `undefined`. */
function exponentOf(formula: Expr, name: string): Expr | undefined {
  const ids = new ExprIds();
  const reads = (node: Expr): boolean => namesIn(node).has(name);
  const slope = (node: Expr): Expr | undefined =>
    ownNodes([node]).some((part) => (JUMPS.has(part.op) || isMean(part)) && reads(part))
      ? undefined
      : differentiate(node, name);
  const combined = (op: "add" | "sub" | "mul", a?: Expr, b?: Expr): Expr | undefined => a && b && apply(op, a, b);
  /** A factor that all terms share can be taken out of a sum or a choice. */
  const shared = (terms: readonly Expr[]): Expr | undefined => {
    const all = terms.filter((term) => !isZero(term)).map(of);
    return all.every((each) => each && ids.of(simplify(each)) === ids.of(simplify(all[0]!))) ? all[0] : undefined;
  };
  const derive = (node: Expr): Expr | undefined => {
    if (!reads(node)) return number(0);
    if (!("args" in node)) return undefined;
    const [a, b] = node.args;
    switch (node.op) {
      case "exp":
        return slope(a);
      case "mul":
      case "div":
        return combined(node.op === "mul" ? "add" : "sub", of(a), of(b));
      case "sqrt":
        return combined("mul", number(0.5), of(a));
      case "pow":
        return reads(b) ? combined("mul", apply("log", a), slope(b)) : combined("mul", b, of(a));
      case "if":
        return reads(a) ? undefined : shared(node.args.slice(1));
      default:
        return ["neg", "abs", "add", "sub", "min", "max"].includes(node.op) ? shared(node.args) : undefined;
    }
  };
  const known = new Map<Expr, Expr | undefined>();
  const of = (node: Expr): Expr | undefined => (known.has(node) ? known : known.set(node, derive(node))).get(node);
  const exponent = of(formula);
  return exponent && simplify(exponent);
}

/**
 * The problem with one state and a potential, if its observable is g·exp(Σ kᵢ·Iᵢ) and all its other states are such
 * integrals Iᵢ: they have no noise, and only the observable reads them. Otherwise the problem itself.
 */
export function withPotential(problem: Problem): WeightedProblem {
  const { states, flags, observable, horizon } = problem;
  if (states.filter(({ diffusion }) => !diffusion.every(isZero)).length !== 1) return problem;
  const read = new Set([...dynamicsOf(problem), ...flags.map(({ margin }) => margin)].flatMap((f) => [...namesIn(f)]));
  const integrals = states.filter(
    ({ name, initial, diffusion }) => initial.op === "number" && diffusion.every(isZero) && !read.has(name),
  );
  if (integrals.length === 0 || integrals.length !== states.length - 1) return problem;
  const varying = [...states, ...flags].map(({ name }) => name);
  const terms: Expr[] = [];
  for (const { name, drift } of integrals) {
    const k = exponentOf(observable.formula, name);
    if (!k || varying.some((other) => namesIn(k).has(other)) || ownNodes([k]).some(isMean)) return problem;
    terms.push(apply("mul", atTime(k, horizon), drift));
  }
  const starts = new Map(integrals.map(({ name, initial }) => [name, initial]));
  const potential = simplify(sum(terms));
  return {
    ...problem,
    states: states.filter(({ name }) => !starts.has(name)),
    observable: { ...observable, formula: simplify(substitute(observable.formula, starts)) },
    ...(!isZero(potential) && { potential }),
    control: undefined,
    guide: undefined,
    score: undefined,
  };
}
