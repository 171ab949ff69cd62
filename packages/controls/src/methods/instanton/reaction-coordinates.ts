import { apply, differentiate, type Expr, namesIn } from "@girsanov/model/formula";
import { fillNormals, logNormalCdf } from "@girsanov/rng";
import type { Sliced } from "@girsanov/sde";
import { Derivatives } from "../../analysis/derivatives.js";
import { combination, dynamicsOf, ownNames, sum } from "../../analysis/formulas.js";
import { axisOver } from "../../assembly/tables.js";
import { softmax } from "../../math/logs.js";
import { evenlySpaced } from "../../math/numbers.js";
import type { Field } from "../../math/peaks.js";
import { addScaled, dot, norm } from "../../math/vectors.js";
import { chainTrajectory } from "./collocation.js";
import type { Optimum } from "./descent.js";
import type { EulerChain } from "./euler-chain.js";
import { Hamiltonian, LevelFunction } from "./hamiltonian.js";
import { curveAlong, type ProjectedValue, Projection, type Remainder } from "./projection.js";

const START_POINTS = 16;
const MOST_MARGINS = 6;
/** A running cost is cut off at this many times the most that the route pays, which keeps its exponential's mean finite. */
const COST_CAP = 2;
/** Of the route's multiplier. They crowd below 1, where V grows fastest in them. */
const MULTIPLES = [0, 0.4, 0.65, 0.8, 0.9, 0.96, 1.02, 1.1, 1.25, 1.6, 2.2, 3.5];
const REMAINDERS = 17;

/** The problem of one reaction coordinate, which stands for the whole, solved. */
export interface ReducedSolution {
  readonly projection: Projection;
  readonly value: ProjectedValue;
  readonly remainder?: Remainder;
}

type MaybeSolved = ReducedSolution | undefined;

/** A way to choose a reaction coordinate from a route, or several whose values V add up. An `undefined` spoils it. */
type CoordinateChoice = (chain: EulerChain, optimum: Optimum) => Sliced<MaybeSolved[]>;

function* levelOf({ problem, options, meter }: Hamiltonian, formula: Expr): Sliced<LevelFunction | undefined> {
  const observable = { kind: "expectation", formula: apply("exp", formula) } as const;
  const system = yield* Hamiltonian.create({ ...problem, observable }, options, meter);
  return system && new LevelFunction(system, system.pieces[0], 0);
}

/** The starts on the way from the likeliest draws to these. */
function startsOf({ start, states, dimension }: Hamiltonian, w: Float64Array): Float64Array[] {
  const point = new Float64Array(dimension);
  return Array.from({ length: dimension > states ? START_POINTS : 0 }, (_, i) => {
    for (let j = states; j < dimension; j++) point[j] = (w[j - states] * i) / START_POINTS;
    return start.values(0, point).slice();
  });
}

/** The margin of the boundary with the largest scaled multiplier, or else of the nearest; without one, the log weight. */
function leadingTerm({ multipliers, sds, values }: Optimum): number {
  const activity = (j: number): number => multipliers[j] * sds[j] || -Math.abs(values[j]) / sds[j];
  return [...values.keys()].reduce((best, j) => (best === 0 || activity(j) > activity(best) ? j : best), 0);
}

function* solvedOn(
  level: LevelFunction,
  chain: EulerChain,
  w: Float64Array,
  logTerminal: Field["value"],
): Sliced<MaybeSolved> {
  const curve = curveAlong(level, [...startsOf(level.system, w), ...chain.pathOf(w)]);
  const projection = curve && (yield* Projection.along(level, curve));
  const value = projection && (yield* projection.solve(logTerminal));
  return projection && value && { projection, value };
}

/** log|G|, where its margins have these deviations among the points that share a value of the reaction coordinate. */
function logObservable({ horizon }: Hamiltonian, piece: Derivatives, residualSds?: Float64Array): Field["value"] {
  return (y) => {
    const [logWeight, ...constraints] = piece.values(horizon, y);
    return constraints.reduce((log, margin, j) => log + logNormalCdf(margin / (residualSds?.[j + 1] ?? 0)), logWeight);
  };
}

/**
 * An integral has no noise, so its integrand is projected, with λ times it as a potential. For an event, each point
 * takes the λ with the least Chernoff bound on what is still missing of the integral, by a soft minimum.
 */
function* onIntegrand(level: LevelFunction, { multipliers }: Optimum, path: Float64Array[]): Sliced<MaybeSolved> {
  const { system } = level;
  const rates = system.problem.states.map(({ name, drift }) => apply("mul", drift, differentiate(level.formula, name)));
  const integrand = yield* levelOf(system, sum(rates));
  const curve = integrand && curveAlong(integrand, path);
  if (!curve) return undefined;
  const projection = yield* Projection.along(integrand, curve);
  const [first, most] = [integrand.value(path[0]), Math.max(...path.map((y) => integrand.value(y)))];
  const cap = first + COST_CAP * (most - first);
  const costs = curve.points.map((y) => Math.min(integrand.value(y), cap));
  const tilts: { multiplier: number; value: ProjectedValue }[] = [];
  for (const multiple of level.term > 0 ? MULTIPLES : [1]) {
    const multiplier = multiple * multipliers[level.term];
    const potentials = costs.map((cost) => multiplier * cost);
    const value = yield* projection.solve(() => 0, potentials);
    if (value) tilts.push({ multiplier, value });
    yield;
  }
  if (tilts.length === 0) return undefined;
  const whole = -level.value(path[0]);
  const bounds = tilts.map(({ multiplier, value }) => value.start(projection.rhoOf(first)) - multiplier * whole);
  const { value } = tilts[bounds.indexOf(Math.min(...bounds))];
  if (level.term === 0 || !(whole > 0)) return { projection, value };
  const axis = axisOver({ min: 0, max: 1 }, REMAINDERS);
  const slopesAt: Remainder["slopesAt"] = (k, i) =>
    evenlySpaced(axis, REMAINDERS).map((root) => {
      const weights = softmax(tilts.map(({ multiplier, value }) => multiplier * whole * root ** 2 - value.logs[k][i]));
      return tilts.reduce((total, { value }, m) => total + weights[m] * value.slopes[k][i], 0);
    });
  const argument = apply("sqrt", apply("div", level.formula, -whole));
  return { projection, value, remainder: { axis, argument, slopesAt } };
}

/** The event's margin, or the log weight. It serves a symmetry, since it does not change along the family. */
export const byMargin: CoordinateChoice = function* (chain, optimum) {
  const level = new LevelFunction(chain.system, optimum.piece, leadingTerm(optimum));
  // A route that stays at the centre of a ball shows no direction, so any will do.
  const anyway = fillNormals(optimum.w.slice(), chain.system.options.key, { particle: 4 }).map((z) => z / 100);
  const w = norm(optimum.w) > 0 ? optimum.w : anyway;
  const read = ownNames(dynamicsOf(chain.system.problem));
  const isIntegral =
    level.isLinear &&
    ![...namesIn(level.formula)].some((name) => read.has(name)) &&
    norm(level.noise(chain.run(w))) === 0;
  if (isIntegral) return [yield* onIntegrand(level, optimum, chain.pathOf(w))];
  return [yield* solvedOn(level, chain, w, logObservable(chain.system, optimum.piece))];
};

/** Each margin whose constraint is active, as if they were independent. It serves conditions joined by `and`. */
export const byEachMargin: CoordinateChoice = function* (chain, optimum) {
  const { piece, multipliers, w } = optimum;
  const terms = [...multipliers.keys()].filter((j) => j > 0 && multipliers[j] > 0);
  if (terms.length < 2 || terms.length > MOST_MARGINS) return [];
  const solutions = [];
  for (const term of terms) {
    const level = new LevelFunction(chain.system, piece, term);
    solutions.push(yield* solvedOn(level, chain, w, (y) => (level.value(y) > 0 ? 0 : -Infinity)));
    yield;
  }
  return solutions;
};

/** θ·y, for the momentum θ where the route has paid half its action. It serves a barrier that may be crossed at any time. */
export const byMomentum: CoordinateChoice = function* (chain, optimum) {
  const { system, steps, times } = chain;
  const { dimension, states, coordinates } = system;
  if (system.isLinear) return [];
  const paid = [0];
  for (let step = 0; step < steps; step++)
    paid.push(paid[step] + norm(chain.shiftAt(optimum.w, times[step])) ** 2 * (times[step + 1] - times[step]));
  const halfway = times[paid.findIndex((part) => part >= paid[steps] / 2)];
  const momentum = [...chainTrajectory(chain, optimum)(halfway).subarray(dimension)];
  if (!(norm(momentum) > 0)) return [];
  const level = yield* levelOf(system, combination(momentum, coordinates.slice(0, states)));
  if (!level) return [];
  const free = new Float64Array(chain.size);
  const end = chain.run(free);
  const own = chain.pullBack(free, level.gradient(end));
  const residualSds = optimum.values.map((_, j) => {
    const push = chain.pullBack(free, new LevelFunction(system, optimum.piece, j).gradient(end));
    return norm(addScaled(push, -dot(push, own) / dot(own, own), own)) || 0;
  });
  return [yield* solvedOn(level, chain, optimum.w, logObservable(system, optimum.piece, residualSds))];
};
