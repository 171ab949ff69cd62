// Dynamics that read a flag may bring a path to rest, as a default does.
import {
  apply,
  evaluate,
  type Expr,
  namesIn,
  number,
  type Problem,
  simplify,
  type State,
  subformulas,
  substitute,
  variable,
} from "@girsanov/model/formula";
import { hasFeedback, isIntegral, NO_HORIZON, withoutGates } from "@girsanov/model/internal";
import { productsOf } from "../../ensemble/products.js";
import { needsStop } from "../../ensemble/stopping.js";

/** A time at which all that decays has done so. */
const LATE = new Map([["t", Math.sqrt(NO_HORIZON)]]);
const DECAYED = 1e-30;

function withFlags(state: State, values: ReadonlyMap<string, Expr>): State {
  const known = (formula: Expr): Expr => (formula.op === "number" ? formula : simplify(substitute(formula, values)));
  return { ...state, drift: known(state.drift), diffusion: state.diffusion.map(known) };
}

/** The problem with the dynamics that it has while no flag is set. */
export function beforeFlags(problem: Problem): Problem {
  if (!hasFeedback(problem)) return problem;
  const unset = new Map(problem.flags.map(({ name }) => [name, number(0)]));
  return { ...problem, states: problem.states.map((state) => withFlags(state, unset)) };
}

/** Whether a path that rests for good, and never stops, counts as 0. */
function fades(problem: Problem): boolean {
  const { kind, formula } = problem.observable;
  if (needsStop(problem)) return true;
  // At a horizon the question is read, whether the path has stopped or not.
  if (problem.horizon < NO_HORIZON) return false;
  if (kind === "probability") return true;
  const products = [...namesIn(formula)].some(isIntegral) ? undefined : productsOf(formula);
  return products?.every(({ ofTime }) => Math.abs(evaluate(ofTime, LATE)) < DECAYED) ?? false;
}

/** The problem in which paths that come to rest short of `until` stop too, if their value is 0. */
export function withoutRestingPaths(problem: Problem): Problem {
  const { until, observable, particles } = problem;
  if (!until || problem.further || particles !== null || !hasFeedback(problem)) return problem;
  const plain = withoutGates(problem);
  const margins = plain.flags.filter(({ name }) => namesIn(until).has(name)).map(({ margin }) => margin);
  const nodes = [...subformulas([until, ...margins])];
  const read = new Set(nodes.flatMap((node) => (node.op === "name" ? [node.name] : [])));
  if (read.has("t") || nodes.some(({ op }) => op === "mean" || op === "pairMean") || !fades(plain)) return problem;
  const watched = plain.states.filter(({ name }) => read.has(name));
  const resting = plain.flags.filter(({ name }) =>
    watched
      .map((state) => withFlags(state, new Map([[name, number(1)]])))
      .every(({ drift, diffusion }) => [drift, ...diffusion].every((each) => each.op === "number" && each.value === 0)),
  );
  if (resting.length === 0) return problem;
  return {
    ...problem,
    until: resting.reduce((any, { name }) => apply("or", any, variable(name)), until),
    observable: {
      ...observable,
      formula: apply(observable.kind === "probability" ? "and" : "mul", until, observable.formula),
    },
  };
}
