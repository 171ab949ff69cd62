import { type BvpProblem, solveBvpInSlices } from "@girsanov/odesolve";
import type { Sliced } from "@girsanov/sde";
import { mergedTimes } from "../../analysis/forcing.js";
import { dynamicsOf } from "../../analysis/formulas.js";
import { sidesOfJumps } from "../../analysis/switches.js";
import { clamp, greatest, indexAmong } from "../../math/numbers.js";
import { charge } from "../../math/operations.js";
import { addScaled, norm, type Vector, vectorAt } from "../../math/vectors.js";
import type { Optimum } from "./descent.js";
import type { EulerChain } from "./euler-chain.js";
import type { Hamiltonian } from "./hamiltonian.js";

/** The coordinates and then the momenta, at any time. */
export type Trajectory = (t: number) => Float64Array;

export interface HamiltonPath {
  readonly trajectory: Trajectory;
  /** The shift of each noise at any time: σᵀθ, or an auxiliary route's own draws. */
  readonly shift: (t: number) => Float64Array;
  /** As in `Optimum`. */
  readonly multipliers: Float64Array;
  /** The nodes of the collocation mesh; 0 where the trajectory is the chain's own. */
  readonly nodes: number;
}

/** The chain's own path and adjoint at an optimum: first order in its step, and the guess for collocation. */
export function chainTrajectory(chain: EulerChain, { piece, w, multipliers }: Optimum): Trajectory {
  const { horizon } = chain.system;
  chain.pullBack(w, piece.gradient(horizon, chain.run(w), multipliers));
  const { times, path, momenta, meanMomenta: means, steps, flow } = chain;
  const rows = path.map((y, k) => {
    // The fast parts of an exponential chain's momentum are right only in the mean over a step.
    const momentum =
      flow && k < steps ? means[k].map((later, j) => (later + means[Math.max(k - 1, 0)][j]) / 2) : momenta[k];
    const row = new Float64Array(2 * y.length);
    row.set(y);
    row.set(momentum, y.length);
    return row;
  });
  return (t) => vectorAt(rows, indexAmong(times, t));
}

const shiftAlong = (system: Hamiltonian, trajectory: Trajectory) => (t: number) => {
  const point = trajectory(t);
  return system.shift(t, point, point.subarray(system.dimension));
};

export function chainPath(chain: EulerChain, optimum: Optimum): HamiltonPath {
  const { w, multipliers, isAuxiliary } = optimum;
  const trajectory = chainTrajectory(chain, optimum);
  const shift = isAuxiliary ? (t: number) => chain.shiftAt(w, t) : shiftAlong(chain.system, trajectory);
  return { trajectory, shift, multipliers, nodes: 0 };
}

/** Above this, meshes and tables are coarser. */
export const MANY_DIMENSIONS = 20;
/** Collocation's cost grows like the nodes times the cube of the dimension. */
const MOST_OPERATIONS = 4e8;

/** The origin and the unit of each unknown, in which the guess is of size 1. */
function scalingOf({ system, deviations, times }: EulerChain, guess: Trajectory): Float64Array[] {
  const { dimension, states } = system;
  const samples = times.map(guess);
  const origin = samples[0].map((value, j) => (j < dimension ? value : 0));
  const spans = origin.map((start, j) => greatest(samples.map((row) => Math.abs(row[j] - start))));
  // θ·y has no unit, so a coordinate's typical deviation gives both a least unit.
  const floor = (j: number): number =>
    j >= states && j < dimension ? 1 : 1e-3 * (j < dimension ? deviations[j] : 1 / deviations[j - dimension]);
  return [origin, spans.map((span, j) => Math.max(span, floor(j)))];
}

/**
 * Solves Hamilton's equations (Ferré, eq. 21; dos Reis et al., eq. 4.20) by Newton's method from an optimum of the chain.
 * Where that fails, as at a kink, the chain's own path serves, since it costs only variance.
 */
export function* collocate(chain: EulerChain, optimum: Optimum, tolerance: number): Sliced<HamiltonPath> {
  const [{ system }, { piece, sds }] = [chain, optimum];
  const { horizon, dimension, states } = system;
  const own = chainPath(chain, optimum);
  if (optimum.isAuxiliary) return own;
  const guess = own.trajectory;
  const [origin, unit] = scalingOf(chain, guess);
  const size = 2 * dimension;
  const [point, shift] = [new Float64Array(size), new Float64Array(system.noises)];
  const momentum = point.subarray(dimension);
  const physical = (scaled: Vector, out = point): Float64Array => {
    for (let j = 0; j < size; j++) out[j] = origin[j] + unit[j] * scaled[j];
    return out;
  };
  // The multipliers of the active constraints are unknowns too, in units of the optimum's.
  const active = [...optimum.multipliers.keys()].filter((j) => j > 0 && optimum.multipliers[j] > 0);
  const multipliersOf = (unknowns: Vector): Float64Array =>
    optimum.multipliers.map((guessed, j) =>
      active.includes(j) ? guessed * unknowns[active.indexOf(j)] : Number(j === 0),
    );
  const stride = dimension > MANY_DIMENSIONS ? 4 : 2;
  const sides = sidesOfJumps(dynamicsOf(system.problem), horizon);
  const everyFew = chain.times.filter((_, k) => k % stride === 0 || k === chain.steps);
  const mesh = sides.length > 0 ? mergedTimes(chain.times, sides) : everyFew;
  const problem: BvpProblem = {
    mesh: mesh.map((t) => t / horizon),
    guess: (s) => guess(s * horizon).map((value, j) => (value - origin[j]) / unit[j]),
    parameters: active.map(() => 1),
    equations(out, s, scaled) {
      charge(4e3 + 10 * size ** 2);
      system.shift(s * horizon, physical(scaled), momentum, shift);
      system.velocity(out, s * horizon, point, shift);
      system.addForce(out.subarray(dimension).fill(0), -1, s * horizon, point, momentum, shift);
      for (let j = 0; j < size; j++) out[j] *= horizon / unit[j];
    },
    jacobian(out, _, s, scaled) {
      // This is about what the factorisation spends on a node.
      charge(200 * size ** 2 + 5 * size ** 3);
      const { mixed, potential, diffusion } = system.curvatures(s * horizon, physical(scaled));
      const put = (row: number, column: number, value: number): number =>
        (out[row * size + column] = (value * horizon * unit[column]) / unit[row]);
      for (let i = 0, at = 0; i < dimension; i++) {
        for (let j = 0; j < dimension; j++, at++) {
          put(i, j, mixed[at]);
          put(i, dimension + j, diffusion[at]);
          put(dimension + i, j, -potential[at]);
          put(dimension + j, dimension + i, -mixed[at]);
        }
      }
    },
    boundary(out, first, last, unknowns) {
      // A free start pays ½|z|², so z is the gradient of V in it.
      const [start, draws] = [system.start.values(0, physical(first)), system.start.gradient(0, point, momentum)];
      for (let j = 0; j < dimension; j++) out[j] = (point[j] - (j < states ? start[j] : draws[j])) / unit[j];
      const wanted = piece.gradient(horizon, physical(last), multipliersOf(unknowns));
      addScaled(wanted, -1, momentum).forEach((gap, j) => (out[dimension + j] = gap / unit[dimension + j]));
      const values = piece.values(horizon, point);
      active.forEach((j, i) => (out[size + i] = values[j] / sds[j]));
    },
  };
  const maxNodes = Math.max(
    (chain.isFast ? 8 : 2) * mesh.length,
    Math.min(Math.ceil(MOST_OPERATIONS / dimension ** 3), 2000),
  );
  // No mesh makes the residual small across a jump.
  const adapt = sides.length === 0;
  const solution = yield* solveBvpInSlices(problem, { tolerance, negligible: 1e-2, retries: 0, maxNodes, adapt });
  const multipliers = multipliersOf(solution.parameters);
  const trajectory: Trajectory = (t) => physical(solution.at(clamp(t / horizon, 0, 1)), new Float64Array(size));
  // Newton's method may also land on another route, or on a saddle.
  const isNear = (part: number): boolean => {
    const gaps = addScaled(trajectory(part * horizon), -1, guess(part * horizon)).subarray(0, dimension);
    return norm(gaps.map((gap, j) => gap / unit[j])) < 0.5 * Math.sqrt(dimension);
  };
  if (solution.status !== "ok" || !multipliers.every((x) => x >= 0) || ![0.25, 0.5, 0.75, 1].every(isNear)) return own;
  return { trajectory, shift: shiftAlong(system, trajectory), multipliers, nodes: solution.mesh.length };
}
