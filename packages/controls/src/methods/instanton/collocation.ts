import { type BvpProblem, solveBvpInSlices } from "@girsanov/odesolve";
import type { Sliced } from "@girsanov/sde";
import { clamp } from "../../math/numbers.js";
import { addScaled, norm, vectorAt } from "../../math/vectors.js";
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
  const rows = chain.path.map((y, step) => Float64Array.of(...y, ...chain.momenta[step]));
  return (t) => vectorAt(rows, (t / horizon) * chain.steps);
}

/** Hamilton's equations (Ferré, eq. 21; dos Reis et al., eq. 4.20), in units in which the guess is of size 1. */
class ScaledEquations {
  /** The functions whose multipliers are unknowns: the constraints that are met exactly. */
  private readonly active: number[];
  private readonly origin: Float64Array;
  private readonly unit: Float64Array;

  constructor(
    private readonly system: Hamiltonian,
    private readonly optimum: Optimum,
    guess: Trajectory,
    scales: Float64Array,
  ) {
    const { dimension, horizon } = system;
    const samples = Array.from({ length: 17 }, (_, i) => guess((i * horizon) / 16));
    this.active = [...optimum.multipliers.keys()].filter((j) => j > 0 && optimum.multipliers[j] > 0);
    this.origin = samples[0].map((value, j) => (j < dimension ? value : 0));
    const spans = this.origin.map((start, j) => Math.max(...samples.map((row) => Math.abs(row[j] - start))));
    // θ·y has no unit, so a coordinate's typical deviation gives both a least unit.
    const floor = (j: number): number =>
      j >= system.states && j < dimension ? 1 : 1e-3 * (j < dimension ? scales[j] : 1 / scales[j - dimension]);
    this.unit = spans.map((span, j) => Math.max(span, floor(j)));
  }

  physical(scaled: ArrayLike<number>, out = new Float64Array(scaled.length)): Float64Array {
    for (let j = 0; j < out.length; j++) out[j] = this.origin[j] + this.unit[j] * scaled[j];
    return out;
  }

  multipliers(parameters: ArrayLike<number>): Float64Array {
    const weights = this.optimum.multipliers.map((_, j) => Number(j === 0));
    this.active.forEach((j, i) => (weights[j] = parameters[i] * this.optimum.multipliers[j]));
    return weights;
  }

  problem(guess: Trajectory, nodes: number): BvpProblem {
    const { system, unit, origin, active } = this;
    const { piece, sds } = this.optimum;
    const { dimension, states, horizon } = system;
    const size = 2 * dimension;
    const [point, shift] = [new Float64Array(size), new Float64Array(system.noises)];
    const curvatures = system.newCurvatures();
    const momentum = point.subarray(dimension);
    return {
      mesh: Float64Array.from({ length: nodes }, (_, i) => i / (nodes - 1)),
      guess: (s) => guess(s * horizon).map((value, j) => (value - origin[j]) / unit[j]),
      parameters: active.map(() => 1),
      equations: (out, s, scaled) => {
        system.shift(s * horizon, this.physical(scaled, point), momentum, shift);
        system.velocity(out, s * horizon, point, shift);
        system.addForce(out.subarray(dimension).fill(0), -1, s * horizon, point, momentum, shift);
        for (let j = 0; j < size; j++) out[j] *= horizon / unit[j];
      },
      jacobian: (out, _, s, scaled) => {
        const { mixed, potential, diffusion } = system.curvatures(
          s * horizon,
          this.physical(scaled, point),
          curvatures,
        );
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
      boundary: (out, first, last, unknowns) => {
        // A free start pays ½|z|², so z is the gradient of V in it.
        const start = system.start.values(0, this.physical(first, point));
        const draws = system.start.gradient(0, point, momentum);
        for (let j = 0; j < dimension; j++) out[j] = (point[j] - (j < states ? start[j] : draws[j])) / unit[j];
        const wanted = piece.gradient(horizon, this.physical(last, point), this.multipliers(unknowns));
        addScaled(wanted, -1, momentum).forEach((gap, j) => (out[dimension + j] = gap / unit[dimension + j]));
        const values = piece.values(horizon, point);
        active.forEach((j, i) => (out[size + i] = values[j] / sds[j]));
      },
    };
  }

  /** The root mean square gap of two points' coordinates. */
  distance(a: Float64Array, b: Float64Array): number {
    const gaps = this.unit.subarray(0, this.system.dimension).map((unit, j) => (a[j] - b[j]) / unit);
    return norm(gaps) / Math.sqrt(gaps.length);
  }
}

/** Collocation's cost grows like the nodes times the cube of the dimension. */
const MOST_OPERATIONS = 4e8;

/**
 * Solves for the instanton near an optimum of the chain: by Newton's method from that optimum.
 * Where that fails, as at a kink, the chain's own path serves, since it costs only variance.
 */
export function* collocate(chain: EulerChain, optimum: Optimum, tolerance: number): Sliced<HamiltonPath> {
  const { system } = chain;
  const { horizon, dimension } = system;
  const guess = chainTrajectory(chain, optimum);
  const shiftAlong = (trajectory: Trajectory) => (t: number) => {
    const point = trajectory(t);
    return system.shift(t, point, point.subarray(dimension));
  };
  const own = { trajectory: guess, shift: shiftAlong(guess), multipliers: optimum.multipliers, nodes: 0 };
  if (optimum.isAuxiliary) return { ...own, shift: (t) => chain.shiftAt(optimum.w, t) };
  const scaled = new ScaledEquations(system, optimum, guess, chain.deviations);
  const nodes = Math.ceil(chain.steps / (dimension > 20 ? 4 : 2)) + 1;
  const options = {
    tolerance,
    negligible: 1e-2,
    retries: 0,
    maxNodes: Math.max(2 * nodes, Math.min(Math.ceil(MOST_OPERATIONS / dimension ** 3), 2000)),
  };
  const solution = yield* solveBvpInSlices(scaled.problem(guess, nodes), options);
  const multipliers = scaled.multipliers(solution.parameters);
  const trajectory: Trajectory = (t) => scaled.physical(solution.at(clamp(t / horizon, 0, 1)));
  // Newton's method may also land on another route, or on a saddle.
  const isNear = (part: number): boolean => scaled.distance(trajectory(part * horizon), guess(part * horizon)) < 0.5;
  const isSame =
    solution.status === "ok" && multipliers.every((weight) => weight >= 0) && [0.25, 0.5, 0.75, 1].every(isNear);
  return isSame ? { trajectory, shift: shiftAlong(trajectory), multipliers, nodes: solution.mesh.length } : own;
}
