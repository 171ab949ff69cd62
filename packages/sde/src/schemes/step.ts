import { apply, type Expr, namesIn, type Problem, substitute, variable } from "@girsanov/model/formula";
import type { Assignments, HeldNoise, Step } from "./assignments.js";
import { type Dynamics, FEW_NOISES } from "./dynamics.js";
import { edgesOf, edgeStep } from "./edges.js";
import { exponential } from "./exponential.js";
import { jacobianOf, typicalStart } from "./jacobian.js";
import { averagedOverSides } from "./jumps.js";
import { incrementName, partialName, STEP } from "./names.js";
import { type SchemeOptions, traitsOf } from "./options.js";
import { rosenbrock } from "./rosenbrock.js";
import { withJumpsAt } from "./switches.js";
import { dot, namesAny, product, sum } from "./terms.js";

const h = variable(STEP);
const increment = (noise: number): Expr => variable(incrementName(noise));
const startName = (state: string): string => `start of ${state}`;
const later = (steps: number): Expr => apply("add", variable("t"), product(steps, h));

/** Each noise that drives the state, with its coefficient. */
function noisesOf(
  { diffusion, driving }: Pick<Dynamics, "diffusion" | "driving">,
  state: number,
): { k: number; sigma: Expr }[] {
  return driving[state].map((k) => ({ k, sigma: diffusion[state][k] }));
}

/** b/(1 + h|b|), of Hutzenthaler, Jentzen and Kloeden (2012). An `integral` is not a part of the state. */
function tamed({ names, drift, integrals }: Dynamics): Expr[] {
  const isState = names.map((name) => !integrals.has(name));
  const own = drift.filter((_, i) => isState[i]);
  const size = own.length === 1 ? apply("abs", own[0]) : apply("sqrt", dot(own, own));
  const divisor = apply("add", 1, product(h, size));
  return drift.map((entry, i) => (isState[i] ? apply("div", entry, divisor) : entry));
}

/** b/(1 + (hλ)⁴)^¼ for a rate of contraction λ. It has no units, keeps the order, and does not hide a true explosion. */
function damped(dynamics: Dynamics): Expr[] {
  return dynamics.unboundedContractions.map((rate, i) => {
    if (!rate) return dynamics.drift[i];
    const divisor = apply("sqrt", apply("sqrt", apply("add", 1, apply("pow", product(h, rate), 4))));
    return apply("div", dynamics.drift[i], divisor);
  });
}

/** The terms that multiplicative noise adds to the weak Taylor scheme of order 2: Kloeden and Platen (1992), §14.2. */
function taylorTerms(dynamics: Dynamics, state: number): Expr[] {
  if (dynamics.driving[state].length > FEW_NOISES) {
    const trend = sum([dynamics.generator(dynamics.loaded(state, increment)), product(-1, dynamics.crossTrace(state))]);
    return [product(0.5, sum([product(trend, h), dynamics.crossSum(state, increment, increment)]))];
  }
  const trends = noisesOf(dynamics, state).map(({ sigma, k }) => product(dynamics.generator(sigma), h, increment(k)));
  const squares = dynamics.crossTerms(state).map(({ j, k, term }) => {
    const both = product(increment(j), increment(k));
    return product(term, j === k ? apply("sub", both, h) : both);
  });
  return [product(0.5, sum([...trends, ...squares]))];
}

/** The trapezoidal rule for the drift, and for the diffusion's dependence on time and law, with Euler's predictor. */
function heun(dynamics: Dynamics, drift: readonly Expr[], predictor: Assignments): Step {
  const { names, interactions } = dynamics;
  const timeAndMeans = new Set(["t", ...interactions.map(({ name }) => name)]);
  const atStart = new Map(names.map((name) => [name, variable(startName(name))]));
  const remembered = new Set<string>();
  const halves = names.map((name, i) => {
    const half = product(drift[i], product(0.5, h));
    const [early, late] = [[half, ...taylorTerms(dynamics, i)], [half]];
    noisesOf(dynamics, i).forEach(({ sigma, k }) => {
      if (!namesAny(sigma, timeAndMeans)) return void early.push(product(sigma, increment(k)));
      namesIn(sigma).forEach((named) => remembered.add(named));
      early.push(product(0.5, sigma, increment(k)));
      late.push(product(0.5, substitute(sigma, atStart), increment(k)));
    });
    return { name, early: sum(early), late: sum(late) };
  });
  return {
    first: [
      ...predictor,
      ...halves.map(({ name, early }) => [partialName(name), apply("add", variable(name), early), name] as const),
      ...names.filter((name) => remembered.has(name)).map((name) => [startName(name), variable(name), name] as const),
    ],
    second: halves.map(({ name, late }) => [name, apply("add", variable(partialName(name)), late), name]),
  };
}

/** The noise is read at the middle of the step. Where it has no Taylor terms, the order is 1. */
function heldNoise(dynamics: Dynamics): HeldNoise {
  const [first, second] = [0.5, -0.5].map((offset) => (formula: Expr) => withJumpsAt(formula, later(offset), true));
  const [middle, isRough] = [new Map([["t", later(0.5)]]), dynamics.roughness !== undefined];
  const noise = dynamics.names.map((_, i) => {
    const terms = noisesOf(dynamics, i).map(({ sigma, k }) => product(sigma, increment(k)));
    return substitute(sum([...terms, ...(isRough ? [] : taylorTerms(dynamics, i))]), middle);
  });
  const drift = { first: dynamics.drift.map(first), second: dynamics.drift.map(second) };
  return { names: dynamics.names, drift, noise, inside: first };
}

function eulerStep(name: string, drift: Expr, noises: ReturnType<typeof noisesOf>): Expr {
  return apply(
    "add",
    variable(name),
    sum([product(drift, h), ...noises.map(({ sigma, k }) => product(sigma, increment(k)))]),
  );
}

function matched(problem: Problem, dynamics: Dynamics, weakened: readonly Expr[]): Assignments {
  const { drift, diffusion } = averagedOverSides(dynamics, weakened);
  return dynamics.names.map((name, i) => {
    const [noises, edges] = [noisesOf({ diffusion, driving: dynamics.driving }, i), edgesOf(problem, dynamics, i)];
    const euler = eulerStep(name, drift[i], noises);
    // The step at a pole needs the drift whole.
    const own = edges[0]?.kind === "pole" ? dynamics.drift[i] : drift[i];
    return [name, edges.length > 0 ? edgeStep(edges, name, own, noises, euler) : euler, name];
  });
}

/** A state that is NaN or infinite stays so in every scheme, since it is a term of its own sum. */
export function stepOf(problem: Problem, dynamics: Dynamics, options: SchemeOptions): Step {
  if (options.scheme === "rosenbrock") return rosenbrock(heldNoise(dynamics), jacobianOf(problem)!);
  if (options.scheme === "exponential")
    return exponential(heldNoise(dynamics), jacobianOf(problem)!, typicalStart(problem));
  const { weakensDrift, trapezoidal } = traitsOf(options);
  const drift = weakensDrift ? { tamed, damped }[weakensDrift](dynamics) : dynamics.drift;
  const euler =
    options.scheme === "matched"
      ? matched(problem, dynamics, drift)
      : dynamics.names.map((name, i) => [name, eulerStep(name, drift[i], noisesOf(dynamics, i)), name] as const);
  const isMapped = options.timeMap !== undefined;
  if (!trapezoidal && !isMapped) return { first: euler };
  const { first, second } = trapezoidal ? heun(dynamics, drift, euler) : { first: euler, second: undefined };
  const centred = (assignments: Assignments, offset: number): Assignments =>
    assignments.map(([name, value, state]) => [name, withJumpsAt(value, later(offset), isMapped), state]);
  return { first: centred(first, 0.5), second: second && centred(second, -0.5) };
}
