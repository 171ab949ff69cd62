import { fillNormals, streamKey } from "@girsanov/rng";
import type { FlowIntegral, LinearFlow } from "../../math/linear-flow.js";
import { rowsOf } from "../../math/matrices.js";
import { indexAmong } from "../../math/numbers.js";
import { charge } from "../../math/operations.js";
import type { Hamiltonian } from "./hamiltonian.js";

/**
 * Euler's chain as a function of all its standard normal draws w: the initial ones, then each step's noise.
 * An instanton's action is then ½|w|², and its momentum is the adjoint of this map.
 *
 * With a `flow` of the matrix A, it is the exponential method y₊ = y + hφ₁(hA)·(b + σu). That is exact where the drift's
 * Jacobian is A, however fast it decays or turns, so the steps need to resolve only what is left.
 */
export class EulerChain {
  readonly steps: number;
  /** The number of draws. */
  readonly size: number;
  /** The coordinates at each time of the latest `run`, and the momenta of the latest `pullBack`. */
  readonly path: Float64Array[];
  readonly momenta: Float64Array[];
  /** The mean of the momentum over each step. */
  readonly meanMomenta: Float64Array[];
  /** Evaluations of the coefficients so far. */
  evaluations = 0;
  private knownDeviations?: Float64Array;
  private readonly draws: number;

  constructor(
    readonly system: Hamiltonian,
    readonly times: readonly number[],
    readonly flow?: LinearFlow,
    /** The flow's, for each step. */
    readonly integrals: readonly FlowIntegral[] = [],
  ) {
    const steps = (this.steps = times.length - 1);
    this.draws = system.dimension - system.states;
    this.size = this.draws + steps * system.noises;
    [this.path, this.momenta, this.meanMomenta] = [1, 1, 0].map((more) =>
      rowsOf(new Float64Array((steps + more) * system.dimension), system.dimension),
    );
  }

  /** Whether the drift is stiff, oscillates or has pulses, so that the usual even steps do not serve. */
  get isFast(): boolean {
    return this.flow !== undefined || this.system.forcing.length > 0;
  }

  /** A rough size of each coordinate's deviations, in its own unit: positive, also for one that has none. */
  get deviations(): Float64Array {
    if (this.knownDeviations) return this.knownDeviations;
    const free = this.run(new Float64Array(this.size)).slice();
    const sums = new Float64Array(free.length);
    for (let sample = 0; sample < 4; sample++) {
      const end = this.run(fillNormals(new Float64Array(this.size), streamKey(0), { sample }).map((z) => z / 100));
      end.forEach((value, j) => (sums[j] += 25 * Math.abs(value - free[j])));
    }
    return (this.knownDeviations = sums.map((sum, j) => sum || Math.abs(free[j]) || 1));
  }

  /** Returns the last coordinates. */
  run(w: Float64Array): Float64Array {
    const { system, path, times, integrals } = this;
    const [velocity, move, shift] = [system.dimension, system.dimension, system.noises].map((n) => new Float64Array(n));
    path[0].set(w.subarray(0, this.draws), system.states);
    path[0].set(system.start.values(0, path[0]));
    for (let step = 0; step < this.steps; step++) {
      const h = times[step + 1] - times[step];
      system.velocity(velocity, times[step] + h / 2, path[step], this.shiftOf(shift, w, step));
      const from = path[step];
      const to = path[step + 1];
      if (this.flow) integrals[step].apply(move, velocity);
      for (let j = 0; j < to.length; j++) to[j] = from[j] + (this.flow ? move[j] : h * velocity[j]);
    }
    this.count(1);
    return path[this.steps];
  }

  /** A copy of the coordinates at each step. */
  pathOf(w: Float64Array): Float64Array[] {
    this.run(w);
    return this.path.map((y) => y.slice());
  }

  /** The gradient in w of a function of the last coordinates with this gradient, at the w of the latest `run`. */
  pullBack(w: Float64Array, endGradient: Float64Array): Float64Array {
    const { system, path, momenta, times, integrals } = this;
    const [gradient, shift] = [new Float64Array(this.size), new Float64Array(system.noises)];
    momenta[this.steps].set(endGradient);
    for (let step = this.steps - 1; step >= 0; step--) {
      const h = times[step + 1] - times[step];
      const root = Math.sqrt(h);
      const mean = this.meanMomenta[step];
      const later = momenta[step + 1];
      if (this.flow) integrals[step].transpose(mean, later);
      for (let j = 0; j < mean.length; j++) {
        mean[j] = this.flow ? mean[j] / h : later[j];
        momenta[step][j] = later[j];
      }
      system.shift(times[step] + h / 2, path[step], mean, shift);
      for (let k = 0; k < shift.length; k++) gradient[this.draws + step * shift.length + k] = root * shift[k];
      system.addForce(momenta[step], h, times[step] + h / 2, path[step], mean, this.shiftOf(shift, w, step));
    }
    gradient.set(system.start.gradient(0, path[0], momenta[0]).subarray(system.states));
    this.count(2);
    return gradient;
  }

  /** The shift that these draws stand for at a time. */
  shiftAt(w: Float64Array, t: number): Float64Array {
    return this.shiftOf(
      new Float64Array(this.system.noises),
      w,
      Math.min(Math.floor(indexAmong(this.times, t)), this.steps - 1),
    );
  }

  private count(passes: number): void {
    this.evaluations += passes * this.steps;
    const { dimension } = this.system;
    charge(passes * (2e4 + this.steps * (500 + 150 * dimension)));
  }

  private shiftOf(out: Float64Array, w: Float64Array, step: number): Float64Array {
    const root = Math.sqrt(this.times[step + 1] - this.times[step]);
    for (let k = 0; k < out.length; k++) out[k] = w[this.draws + step * out.length + k] / root;
    return out;
  }
}
