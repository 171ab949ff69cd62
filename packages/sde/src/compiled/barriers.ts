import {
  apply,
  differentiate,
  evaluate,
  type Expr,
  type Flag,
  itoDrift,
  namesIn,
  particleGradient,
  type Problem,
  type State,
  subformulas,
  substitute,
  variable,
} from "@girsanov/model/formula";
import { incrementName } from "../schemes/names.js";
import { dot, product, sum } from "../schemes/terms.js";

/** A flag with its margin's tangent at the current states: the change that the increments make, and the drift. */
export interface Barrier extends Flag {
  readonly noise: Expr;
  readonly slope: Expr;
  /** Only for paths that stop: how fast the log of the variance grows with the margin. */
  readonly bend?: Expr;
}

/** Whether all particles have one margin, and so one bridge. */
export const sharesMargin = ({ shared, atOnce }: Flag): boolean => shared && atOnce === undefined;

const HELD_TIME = "held time";

/** The rate at which a formula changes as each state moves at its `velocity`, at a fixed time and in a frozen law. */
export function rateAlong(formula: Expr, problem: Problem, velocity: (state: State) => Expr): Expr {
  const named = namesIn(formula);
  const hasMeans = [...subformulas([formula])].some(({ op }) => op === "mean" || op === "pairMean");
  const states = problem.states.filter(({ name }) => named.has(name));
  if (problem.particles === null || !hasMeans)
    return sum(states.map((state) => product(differentiate(formula, state.name), velocity(state))));
  // With no noise, Itô's formula in the limit is the chain rule through the means, which holds for any number.
  const flow = states.map((state) => ({ ...state, drift: velocity(state), diffusion: [] }));
  const held = substitute(formula, new Map([["t", variable(HELD_TIME)]]));
  const rate = itoDrift(held, { states: flow, noises: [], common: [], particles: null });
  return substitute(rate, new Map([[HELD_TIME, variable("t")]]));
}

/** The `noise` and `slope` of a barrier. */
export function tangentOf({ margin }: Flag, problem: Problem): [Expr, Expr] {
  const increments = problem.noises.map((_, k) => variable(incrementName(k)));
  return [
    rateAlong(margin, problem, ({ diffusion }) => dot(diffusion, increments)),
    sum([differentiate(margin, "t"), rateAlong(margin, problem, ({ drift }) => drift)]),
  ];
}

/** The sum over the particles of a formula that is a part of a margin's change, if they all share that margin. */
export function totalOf(own: Expr, flag: Flag, { particles }: Problem): Expr {
  return particles !== null && sharesMargin(flag) ? product(particles, apply("mean", own)) : own;
}

/** The margin's slope in each state, and the coefficient of each noise in its change. */
export function responseOf(flag: Flag, problem: Problem): { gradient: Expr[]; loads: Expr[] } {
  const { states, noises, common, particles } = problem;
  const gradient = states.map(({ name }) =>
    particles !== null && sharesMargin(flag)
      ? particleGradient(flag.margin, name, particles)
      : differentiate(flag.margin, name),
  );
  const loads = noises.map((noise, k) => {
    const load = sum(states.map(({ diffusion }, i) => product(diffusion[k], gradient[i])));
    return common.includes(noise) ? totalOf(load, flag, problem) : load;
  });
  return { gradient, loads };
}

/** Two points at which no formula is likely to be special. */
const GENERIC = [0.7317, 1.9143];

/** For each flag, the first flag whose margin rises and falls with its own: its gradient is a positive multiple. */
export function parallelBarriers(flags: readonly Flag[]): number[] {
  const names = [...new Set(flags.flatMap(({ margin }) => [...namesIn(margin)]))];
  const points = GENERIC.map((base) => new Map(names.map((name, i) => [name, base + i / 7])));
  const normals = flags.map(({ margin }) => {
    const slopes = names.filter((name) => name !== "t").map((name) => differentiate(margin, name));
    return points.flatMap((point) => {
      const gradient = slopes.map((slope) => evaluate(slope, point));
      const size = Math.max(...gradient.map(Math.abs));
      return gradient.map((entry) => entry / size);
    });
  });
  return flags.map((flag, k) =>
    flags.findIndex(
      (other, j) =>
        j === k ||
        (sharesMargin(other) === sharesMargin(flag) &&
          normals[j].every((entry, i) => Math.abs(entry - normals[k][i]) < 1e-9)),
    ),
  );
}
