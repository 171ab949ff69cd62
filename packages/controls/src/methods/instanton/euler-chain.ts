import { fillNormals, streamKey } from "@girsanov/rng";
import type { Sliced } from "@girsanov/sde";
import { zeros } from "../../math/matrices.js";
import { clamp } from "../../math/numbers.js";
import { charge } from "../../math/operations.js";
import { addScaled } from "../../math/vectors.js";
import type { Hamiltonian } from "./hamiltonian.js";

const [LEAST_STEPS, MOST_STEPS] = [48, 3072];
/** Steps for each of the drift's fastest time scales. */
const RESOLUTION = 4;

/**
 * Euler's chain as a function of all its standard normal draws w: the initial ones, then each step's noise.
 * An instanton's action is then ½|w|², and its momentum is the adjoint of this map.
 */
export class EulerChain {
  /** The number of draws. */
  readonly size: number;
  /** The coordinates at each step of the latest `run`, and the momenta of the latest `pullBack`. */
  readonly path: Float64Array[];
  readonly momenta: Float64Array[];
  /** Evaluations of the coefficients so far. */
  evaluations = 0;
  private knownDeviations?: Float64Array;
  private readonly dt: number;
  private readonly draws: number;

  constructor(
    readonly system: Hamiltonian,
    readonly steps: number,
  ) {
    this.dt = system.horizon / steps;
    this.draws = system.dimension - system.states;
    this.size = this.draws + steps * system.noises;
    [this.path, this.momenta] = [0, 1].map(() => zeros(steps + 1, system.dimension));
  }

  /** The coarsest chain that resolves the drift along the uncontrolled path. */
  static *resolving(system: Hamiltonian): Sliced<EulerChain | undefined> {
    for (let steps = LEAST_STEPS; steps <= MOST_STEPS; steps *= 2) {
      yield;
      const chain = new EulerChain(system, steps);
      const free = new Float64Array(chain.size);
      if (chain.run(free).every(Number.isFinite) && chain.resolves(free)) return chain;
    }
    return undefined;
  }

  /** Whether the steps are short enough for the drift along the path of these draws, or as short as they may be. */
  resolves(w: Float64Array): boolean {
    const { system, steps, dt } = this;
    const isStiff = (step: number): boolean => RESOLUTION * dt * system.stiffness(step * dt, this.path[step]) > 1;
    if (2 * steps > MOST_STEPS) return true;
    this.run(w);
    return ![0, 1, 2, 3, 4].some((quarter) => isStiff((quarter * steps) / 4));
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
    const { system, path, dt } = this;
    const [velocity, shift] = [new Float64Array(system.dimension), new Float64Array(system.noises)];
    path[0].set(w.subarray(0, this.draws), system.states);
    path[0].set(system.start.values(0, path[0]));
    for (let step = 0; step < this.steps; step++) {
      system.velocity(velocity, step * dt, path[step], this.shiftOf(shift, w, step));
      path[step + 1].set(path[step]);
      addScaled(path[step + 1], dt, velocity);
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
    const { system, path, momenta, dt } = this;
    const [gradient, shift] = [new Float64Array(this.size), new Float64Array(system.noises)];
    const root = Math.sqrt(dt);
    momenta[this.steps].set(endGradient);
    for (let step = this.steps - 1; step >= 0; step--) {
      system.shift(step * dt, path[step], momenta[step + 1], shift);
      for (let k = 0; k < shift.length; k++) gradient[this.draws + step * shift.length + k] = root * shift[k];
      momenta[step].set(momenta[step + 1]);
      system.addForce(momenta[step], dt, step * dt, path[step], momenta[step + 1], this.shiftOf(shift, w, step));
    }
    gradient.set(system.start.gradient(0, path[0], momenta[0]).subarray(system.states));
    this.count(2);
    return gradient;
  }

  /** The shift that these draws stand for at a time. */
  shiftAt(w: Float64Array, t: number): Float64Array {
    return this.shiftOf(new Float64Array(this.system.noises), w, clamp(Math.floor(t / this.dt), 0, this.steps - 1));
  }

  private count(passes: number): void {
    this.evaluations += passes * this.steps;
    charge(passes * (2e4 + this.steps * (500 + 150 * this.system.dimension)));
  }

  private shiftOf(out: Float64Array, w: Float64Array, step: number): Float64Array {
    const root = Math.sqrt(this.dt);
    for (let k = 0; k < out.length; k++) out[k] = w[this.draws + step * out.length + k] / root;
    return out;
  }
}
