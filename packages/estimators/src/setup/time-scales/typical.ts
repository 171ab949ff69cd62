import { type Expr, fold, type Problem, type State } from "@girsanov/model/formula";

const OF_POPULATION = new Set<Expr["op"]>(["mean", "pairMean", "other"]);
const alone = new WeakMap<Expr, Expr>();

/** The formula in a population whose particles all coincide, so that it has a value at one point. */
export function withoutMeans(formula: Expr): Expr {
  const visit = (node: Expr, args: Expr[]): Expr => {
    if (OF_POPULATION.has(node.op)) return args[0];
    return "args" in node && args.some((arg, i) => arg !== node.args[i]) ? { ...node, args } : node;
  };
  return "args" in formula ? fold(formula, visit, { memo: alone }) : formula;
}

/** The dynamics and barriers of such a population. Its time scales are taken for the problem's. */
export function typicalOf(problem: Problem): Problem {
  const states = problem.states.map((state): State => ({
    ...state,
    drift: withoutMeans(state.drift),
    diffusion: state.diffusion.map(withoutMeans),
  }));
  const flags = problem.flags.map((flag) => ({
    ...flag,
    condition: withoutMeans(flag.condition),
    margin: withoutMeans(flag.margin),
    variance: withoutMeans(flag.variance),
  }));
  const observable = { ...problem.observable, formula: withoutMeans(problem.observable.formula) };
  return { ...problem, states, flags, observable };
}
