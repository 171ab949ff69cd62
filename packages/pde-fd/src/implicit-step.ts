import { BandedSystem } from "./banded.js";
import { extrapolate, type Ghost } from "./edges.js";
import type { CoefficientArrays1d } from "./types.js";

/** On a Newton update, relative to 1 + the local difference. What remains after it is about its square. */
const TOLERANCE = 1e-4;
const SECOND_ORDER_ITERATIONS = 16;

/** U − γ·(b·Uₓ + ½a·(Uₓ² + Uₓₓ) + c) = history. */
export interface StepEquation {
  readonly coefficients: CoefficientArrays1d;
  readonly gamma: number;
  readonly history: Float64Array;
  /** The steepest outward rise per cell beyond the first and the last node. */
  readonly limits: readonly number[];
}

/**
 * Newton's method for one implicit step of the equation for a log.
 *
 * The Hamiltonian b·p + ½a·p² takes Godunov's flux of a backward and a forward slope. Each slope is a one-sided
 * difference corrected by a curvature: the node's own, which makes it central, as far as the cell Péclet number keeps
 * that monotone, and a limited upwind one for the rest. Every choice is exact on a parabola.
 * Slopes and curvatures are held as plain differences, with the spacing moved into the coefficients.
 */
export class ImplicitStep {
  private readonly system: BandedSystem;
  /** Entry i is U[i] − U[i − 1], with a ghost node at each end. */
  private readonly rises: Float64Array;
  private readonly centralShare: Float64Array;
  private readonly update: Float64Array;

  constructor(
    private readonly nodes: number,
    private readonly spacing: number,
  ) {
    this.system = new BandedSystem(nodes);
    this.rises = new Float64Array(nodes + 1);
    this.centralShare = new Float64Array(nodes);
    this.update = new Float64Array(nodes);
  }

  /** Improves the guess `values` in place, and says whether it converged. */
  solveSecondOrder(equation: StepEquation, values: Float64Array): boolean {
    for (let iteration = 0; iteration < SECOND_ORDER_ITERATIONS; iteration++) {
      const ghosts = this.ghostsOf(values, equation.limits);
      this.difference(values, ghosts);
      // Held fixed afterwards, so that the Jacobian is exact.
      if (iteration === 0) this.chooseCentralShares(equation.coefficients, ghosts);
      if (this.iterate(equation, values, ghosts, 1)) return true;
    }
    return false;
  }

  /**
   * The same with first-order slopes, and the edge slopes of the guess. This scheme is monotone and convex, so Newton's
   * method is policy iteration and converges from any guess, at worst by one node or one halving at a time.
   */
  solveMonotone(equation: StepEquation, values: Float64Array): boolean {
    const ghosts = this.ghostsOf(values, equation.limits).map(({ rise }) => ({ rise, byEdge: 0, byInner: 0 }));
    this.centralShare.fill(0);
    for (let iteration = 0; iteration < 200 + this.nodes; iteration++) {
      this.difference(values, ghosts);
      if (this.iterate(equation, values, ghosts, 0)) return true;
      if (!values.every(Number.isFinite)) break;
    }
    return false;
  }

  private ghostsOf(u: Float64Array, limits: readonly number[]): Ghost[] {
    const last = this.nodes - 1;
    return [
      extrapolate(u[0] - u[1], u[1] - u[2], limits[0]),
      extrapolate(u[last] - u[last - 1], u[last - 1] - u[last - 2], limits[1]),
    ];
  }

  private difference(values: Float64Array, ghosts: readonly Ghost[]): void {
    const { rises, nodes } = this;
    for (let i = 1; i < nodes; i++) rises[i] = values[i] - values[i - 1];
    rises[0] = -ghosts[0].rise;
    rises[nodes] = ghosts[1].rise;
  }

  private chooseCentralShares({ drift, diffusion }: CoefficientArrays1d, ghosts: readonly Ghost[]): void {
    const { rises, centralShare, spacing } = this;
    for (let i = 0; i < this.nodes; i++) {
      const a = diffusion[i];
      const flow = drift[i] * spacing;
      const speed = Math.max(Math.abs(flow + a * rises[i]), Math.abs(flow + a * rises[i + 1]));
      centralShare[i] = speed > a ? (a / speed) ** 2 : 1;
    }
    // An edge that continues its parabola has no other curvature to choose.
    if (ghosts[0].byInner !== 0) centralShare[0] = 1;
    if (ghosts[1].byInner !== 0) centralShare[this.nodes - 1] = 1;
  }

  /** One Newton update; true if it was small. */
  private iterate(equation: StepEquation, values: Float64Array, ghosts: readonly Ghost[], correction: 0 | 1): boolean {
    const { system, update, rises } = this;
    this.assemble(equation, values, correction);
    system.foldGhost(-1, ghosts[0].byEdge, ghosts[0].byInner);
    system.foldGhost(1, ghosts[1].byEdge, ghosts[1].byInner);
    system.solve(update);
    let small = true;
    for (let i = 0; i < values.length; i++) {
      const allowed = TOLERANCE * (1 + Math.abs(rises[i]) + Math.abs(rises[i + 1])) + 1e-12 * Math.abs(values[i]);
      if (!(Math.abs(update[i]) < allowed)) small = false;
      values[i] += update[i];
    }
    return small;
  }

  private assemble({ coefficients, gamma, history }: StepEquation, values: Float64Array, correction: 0 | 1): void {
    const { rises, centralShare, system, nodes } = this;
    const { drift, diffusion, potential } = coefficients;
    const perCell = 1 / this.spacing;
    for (let i = 0; i < nodes; i++) {
      const a = gamma * diffusion[i] * perCell * perCell;
      const b = gamma * drift[i] * perCell;
      const own = rises[i + 1] - rises[i];
      const central = centralShare[i];
      const upwind = correction - central;

      // The limiter 3·own·other / (own + 2·other) is third order where the two agree, and 0 if their signs differ.
      // It is homogeneous, so it equals own·(its derivative by own) + other·(its derivative by other).
      const behind = upwind > 0 && i > 0 ? rises[i] - rises[i - 1] : 0;
      const ahead = upwind > 0 && i < nodes - 1 ? rises[i + 2] - rises[i + 1] : 0;
      const mixBehind = own * behind > 0 ? own / (own + 2 * behind) : 1;
      const mixAhead = own * ahead > 0 ? own / (own + 2 * ahead) : 1;
      const backSlope = rises[i] + 0.5 * own * (central + 1.5 * upwind * (1 - mixBehind));
      const foreSlope = rises[i + 1] - 0.5 * own * (central + 1.5 * upwind * (1 - mixAhead));

      const backFlux = b + a * backSlope < 0 ? backSlope * (b + 0.5 * a * backSlope) : -Infinity;
      const foreFlux = b + a * foreSlope > 0 ? foreSlope * (b + 0.5 * a * foreSlope) : -Infinity;
      const forward = foreFlux > backFlux;
      let flux = forward ? foreFlux : backFlux;
      let speed = Math.abs(b + a * (forward ? foreSlope : backSlope));
      if (flux === -Infinity) {
        // The characteristics fan out from this node: the Hamiltonian's minimum.
        flux = a > 0 ? (-0.5 * b * b) / a : 0;
        speed = 0;
      }

      const mix = forward ? mixAhead : mixBehind;
      const byOwn = 0.5 * speed * (central + 1.5 * upwind * (1 - mix) * (1 - mix));
      const byOther = mix < 1 ? 1.5 * speed * upwind * mix * mix : 0;
      const downstream = byOwn - 0.5 * a;
      const upstream = downstream - speed - 2 * byOther;
      const centre = 1 - downstream - upstream - byOther;
      const residual = history[i] - values[i] + flux + 0.5 * a * own + gamma * potential[i];
      if (forward) system.setRow(i, 0, downstream, centre, upstream, byOther, residual);
      else system.setRow(i, byOther, upstream, centre, downstream, 0, residual);
    }
  }
}
