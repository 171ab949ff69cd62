import { type Expr, fold, type Problem } from "@girsanov/model/formula";
import { coefficientsOf, withCoefficients } from "@girsanov/model/internal";

const OF_POPULATION = new Set<Expr["op"]>(["mean", "pairMean", "other"]);
const alone = new WeakMap<Expr, Expr>();

/** The formula in a population whose particles all coincide, so that it has a value at one point. */
export function withoutMeans(formula: Expr): Expr {
  if (formula.op === "number") return formula;
  const visit = (node: Expr, args: Expr[]): Expr => {
    if (OF_POPULATION.has(node.op)) return args[0];
    return "args" in node && args.some((arg, i) => arg !== node.args[i]) ? { ...node, args } : node;
  };
  return fold(formula, visit, { memo: alone });
}

/** Such a population's problem, whose time scales are taken for the true one's. One with no means is its own. */
export function typicalOf(problem: Problem): Problem {
  const hasMean = (formula: Expr): boolean => withoutMeans(formula) !== formula;
  const isAlone =
    !hasMean(problem.observable.formula) &&
    !problem.flags.some(({ condition, margin }) => hasMean(condition) || hasMean(margin)) &&
    !problem.states.flatMap(coefficientsOf).some(hasMean);
  if (isAlone) return problem;
  const states = problem.states.map((state) => withCoefficients(state, withoutMeans));
  const flags = problem.flags.map((flag) => ({
    ...flag,
    condition: withoutMeans(flag.condition),
    margin: withoutMeans(flag.margin),
    variance: withoutMeans(flag.variance),
  }));
  const observable = { ...problem.observable, formula: withoutMeans(problem.observable.formula) };
  return { ...problem, states, flags, observable };
}
