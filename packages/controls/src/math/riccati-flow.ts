// The exact flow of a Riccati equation with constant coefficients. It is a series over a short time, which is then doubled,
// so its cost grows only with the log of the stiffness.
import type { Sliced } from "@girsanov/sde";
import { keyOf } from "./linear-flow.js";
import { divide, exponentialSeries, identity, product, spectralRadius, transposed } from "./square.js";
import { addScaled } from "./vectors.js";

/** One step back of −K′ = Q + AᵀK + KA + KRK, and what dy = (A + RK)y dt + √R dW does across it. */
export interface RiccatiStep {
  /** K at the step's start. */
  readonly value: Float64Array;
  /** At the step's end, y has the mean `transition`·y and this covariance. */
  readonly transition: Float64Array;
  readonly covariance: Float64Array;
  /** ∫tr RK. */
  readonly trace: number;
}

/** Past a pole of K, the determinant or a variance is negative. */
function unlessPastPole(step: RiccatiStep): RiccatiStep | undefined {
  const { covariance, trace } = step;
  let [least, most] = [0, 0];
  for (let at = 0, stride = Math.sqrt(covariance.length) + 1; at < covariance.length; at += stride) {
    least = Math.min(least, covariance[at]);
    most = Math.max(most, covariance[at]);
  }
  return Number.isFinite(trace) && least >= -1e-6 * most ? step : undefined;
}

/** The step that ends at K, from that which ends at 0: it starts at H + EᵀK(I − GK)⁻¹E, where H, E and G are the latter's. */
function endingAt(free: RiccatiStep, k: Float64Array): RiccatiStep | undefined {
  const [transition, covariance] = [free.transition.slice(), free.covariance.slice()];
  const log = divide(product(free.covariance, k, -1, identity(Math.sqrt(k.length))), [transition, covariance]);
  const value = product(transposed(free.transition), product(k, transition), 1, free.value.slice());
  const symmetric = addScaled(transposed(value), 1, value).map((entry) => entry / 2);
  return unlessPastPole({ value: symmetric, transition, covariance, trace: free.trace - log });
}

/** The doubling algorithm of Anderson (1978), started from the exponential of the Hamiltonian matrix [−A, −R; Q, Aᵀ]. */
export class RiccatiFlow {
  private readonly radius: number;
  private readonly known = new Map<number, RiccatiStep | undefined>();

  constructor(readonly hamiltonian: Float64Array) {
    this.radius = spectralRadius(hamiltonian);
  }

  /** `undefined` if K has a pole within the step, or is not finite. */
  *back(k: Float64Array, h: number): Sliced<RiccatiStep | undefined> {
    const free = this.radius < Infinity ? yield* this.fromZero(h) : undefined;
    return free && endingAt(free, k);
  }

  private *fromZero(h: number): Sliced<RiccatiStep | undefined> {
    if (!this.known.has(keyOf(h))) {
      this.known.set(keyOf(h), h * this.radius > 1 ? doubled(yield* this.fromZero(h / 2)) : this.short(h));
      yield;
    }
    return this.known.get(keyOf(h));
  }

  private short(h: number): RiccatiStep | undefined {
    const n = Math.sqrt(this.hamiltonian.length) / 2;
    const whole = exponentialSeries(this.hamiltonian, h, 0);
    const block = (row: number, column: number, sign = 1): Float64Array => {
      const part = new Float64Array(n * n);
      for (let i = 0; i < n; i++)
        for (let j = 0; j < n; j++) part[i * n + j] = sign * whole[(row + i) * 2 * n + column + j];
      return part;
    };
    const [transition, covariance] = [identity(n), block(0, n, -1)];
    let trace = -divide(block(0, 0), [transition, covariance]);
    for (let i = 0; i < n; i++) trace += h * this.hamiltonian[i * (2 * n + 1)];
    return unlessPastPole({ value: product(block(n, 0), transition), transition, covariance, trace });
  }
}

function doubled(later: RiccatiStep | undefined): RiccatiStep | undefined {
  const earlier = later && endingAt(later, later.value);
  if (!earlier) return undefined;
  const { transition, covariance, trace } = later;
  return {
    value: earlier.value,
    transition: product(transition, earlier.transition),
    covariance: product(transition, transposed(product(transition, earlier.covariance)), 1, covariance.slice()),
    trace: earlier.trace + trace,
  };
}
