import {
  apply,
  evaluate,
  type Expr,
  INDEX,
  logMagnitude,
  namesIn,
  number,
  type Problem,
  simplify,
  type State,
  subformulas,
  substitute,
} from "@girsanov/model/formula";
import { isIntegral } from "@girsanov/model/internal";
import { atTime, dynamicsOf, formulasOf, isZero } from "../../analysis/formulas.js";
import {
  average,
  collect,
  constant,
  constantPart,
  degree,
  expander,
  type Expander,
  mapCoefficients,
  monomial,
  type Polynomial,
  reads,
} from "./polynomial.js";

/**
 * Bezemek and Heldman's eq. (44), with coefficients in `t`, a running cost and Gaussian starts. Lists are by state.
 * A `mean` factor is measured from the start's constant part, so that (x − a)² loses no digits to a distant origin.
 */
export interface LinearQuadratic {
  readonly particles: number;
  readonly horizon: number;
  /** The time that messages call 0. */
  readonly warmup?: number;
  /** Affine. A state that only gathers a running cost has none: its drift is in `running`. */
  readonly drifts: readonly Polynomial[];
  /** A formula of `t` for each noise. */
  readonly diffusions: readonly (readonly Expr[])[];
  /** Affine in the draws, which are its `own` factors. */
  readonly starts: readonly Polynomial[];
  /** log|observable| = terminal + ∫running·dt. Both have only `mean` and `spread` factors. */
  readonly terminal: Polynomial;
  readonly running: Polynomial;
}

/** Carries a clause from the part that fails to `recognise`. */
class Refusal extends Error {}

function refuse(clause: string): never {
  throw new Refusal(clause);
}

/** The problem's linear-quadratic form, or a clause that says which part has none. */
export function recognise(problem: Problem): LinearQuadratic | string {
  try {
    return read(problem);
  } catch (error) {
    if (error instanceof Refusal) return error.message;
    throw error;
  }
}

function read(problem: Problem): LinearQuadratic {
  const { particles, horizon, warmup, states } = problem;
  if (particles === null) refuse("it needs a finite system, with `particles`");
  if (problem.observable.kind === "probability") refuse("a probability is not the exponential of a quadratic");
  checkFeatures(problem);

  const starts = readStarts(problem);
  const expand = stateExpander(states, starts);
  const diffusions = states.map(({ name, diffusion }) =>
    diffusion.map((formula) => {
      const entry = expand(formula);
      if (!entry || degree(entry) > 0) refuse(`the noise of \`${name}\` is not a function of t alone`);
      return constantPart(entry);
    }),
  );
  const drifts = states.map((state) => expand(state.drift) ?? refuseDrift(state));
  const terminal = readObservable(problem, expand);

  const costs = drifts.flatMap((drift, i) => (degree(drift) === 2 ? [i] : []));
  const running = costs.flatMap((i) => {
    const naming = (polynomial: Polynomial): Polynomial =>
      polynomial.filter(({ factors }) => factors.some(({ index }) => index === i));
    if (drifts.some((drift) => naming(drift).length > 0)) refuseDrift(states[i]);
    const uses = naming(terminal);
    if (degree(uses) > 1) refuse(`the observable's logarithm is not linear in the running cost \`${states[i].name}\``);
    return uses.flatMap(({ coefficient }) =>
      mapCoefficients(average(drifts[i], "own"), (value) => apply("mul", coefficient, value)),
    );
  });
  const affine = drifts.map((drift, i) => (costs.includes(i) ? [] : drift));
  return { particles, horizon, warmup, drifts: affine, diffusions, starts, terminal, running: collect(running) };
}

function refuseDrift({ name }: State): never {
  if (isIntegral(name)) refuse("an `integral` is not of a quadratic in the states and their means");
  refuse(`the drift of \`${name}\` is not affine in the states and their means`);
}

function checkFeatures(problem: Problem): void {
  const { randomParameters, observable } = problem;
  if (problem.flags.length > 0) refuse("`ever` is not linear-quadratic");
  if (problem.common.length > 0)
    refuse("it needs each particle to have its own noises and draws, with nothing `common`");
  const moving = [observable.formula, ...dynamicsOf(problem)];
  for (const node of subformulas(formulasOf(problem))) {
    if (node.op === "round") refuse("`count` is not linear-quadratic");
    if (node.op === "name" && node.name === INDEX) refuse("it needs particles that are all alike, with no `index()`");
  }
  const named = new Set(moving.flatMap((formula) => [...namesIn(formula)]));
  for (const name of [...randomParameters.map((parameter) => parameter.name), ...problem.draws]) {
    if (named.has(name)) refuse(`the random parameter \`${name}\` is more than a Gaussian start`);
  }
}

function readStarts({ states, draws, randomParameters }: Problem): Polynomial[] {
  const expand = expander(new Map(draws.map((name, k) => [name, monomial("own", k)])));
  const values = new Map(randomParameters.map(({ name, value }) => [name, value])).set("t", number(0));
  return states.map(({ name, initial }) => {
    const start = expand(substitute(initial, values));
    return start && degree(start) <= 1 ? start : refuse(`the start of \`${name}\` is neither fixed nor Gaussian`);
  });
}

/** A state that is the same for all particles, as an integral of means is, has no deviation and may stand bare. */
function stateExpander(states: readonly State[], starts: readonly Polynomial[]): Expander {
  let shared = states.filter(({ diffusion }, i) => degree(starts[i]) === 0 && diffusion.every(isZero));
  for (;;) {
    const parts = (state: State, i: number): Polynomial => [
      ...constant(constantPart(starts[i])),
      ...monomial("mean", i),
      ...(shared.includes(state) ? [] : monomial("own", i)),
    ];
    const expand = expander(new Map(states.map((state, i) => [state.name, parts(state, i)])));
    const kept = shared.filter((state) => {
      const drift = expand(state.drift);
      return drift !== undefined && !reads(drift, "own");
    });
    if (kept.length === shared.length) return expand;
    shared = kept;
  }
}

function readObservable({ observable, horizon }: Problem, expand: Expander): Polynomial {
  const { log, sign } = logMagnitude(simplify(atTime(observable.formula, horizon)));
  const [terminal, signs] = [expand(log), expand(sign)];
  if (!terminal || !signs || degree(signs) > 0) {
    refuse("the observable's logarithm is not a mean of a quadratic plus a quadratic of the means");
  }
  if (reads(terminal, "own")) refuse("the observable reads the first particle, and not only the population's means");
  if (!terminal.every(({ coefficient }) => Number.isFinite(evaluate(coefficient, new Map())))) {
    refuse("the observable is zero, or not finite");
  }
  return terminal;
}
