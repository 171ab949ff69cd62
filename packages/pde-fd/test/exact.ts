/** Closed forms, computed independently of the package. */

/** log P(N(0, 1) > z), by the power series near 0 and the continued fraction beyond, to about 1e-13. */
export function logTail(z: number): number {
  if (z < -2) return Math.log1p(-Math.exp(logTail(-z)));
  if (z > 2) {
    let fraction = z;
    for (let k = 150; k > 0; k--) fraction = z + k / fraction;
    return logGaussian(z, 0, 1) - Math.log(fraction);
  }
  let sum = 0;
  for (let k = 1, term = z; k < 99; k += 2, term *= (z * z) / k) sum += term;
  return Math.log(0.5 - sum * Math.exp(logGaussian(z, 0, 1)));
}

export function logGaussian(x: number, mean: number, variance: number): number {
  return -((x - mean) ** 2) / (2 * variance) - 0.5 * Math.log(2 * Math.PI * variance);
}

export function logSum(terms: readonly number[]): number {
  const most = Math.max(...terms);
  return most + Math.log(terms.reduce((sum, term) => sum + Math.exp(term - most), 0));
}

/** The variance after time t of dX = −X dt + √a dW. */
export function ouVariance(a: number, t: number): number {
  return -0.5 * a * Math.expm1(-2 * t);
}

export function logIndicator(holds: (x: number) => boolean): (x: number) => number {
  return (x) => (holds(x) ? 0 : -Infinity);
}

export function worst(values: ArrayLike<number>, error: (value: number, i: number) => number): number {
  return Math.max(...Array.from(values, (value, i) => Math.abs(error(value, i))));
}

/** Errors of successive halvings must fall at order 2, within 0.3 for the terms of higher order. */
export function expectSecondOrder(errors: readonly number[]): void {
  errors.slice(1).forEach((error, k) => {
    const order = Math.log2(Math.abs(errors[k] / error));
    if (!(Math.abs(order - 2) < 0.3)) throw new Error(`The errors ${errors.join(", ")} fall at order ${order}.`);
  });
}

/** How often the values turn, not counting moves below `noise`. */
export function turns(values: Float64Array, noise: number): number {
  let [count, direction, extreme] = [0, 0, values[0]];
  for (const value of values) {
    const move = value - extreme;
    if (move * direction > 0) extreme = value;
    else if (Math.abs(move) > noise) {
      if (direction !== 0) count++;
      [direction, extreme] = [Math.sign(move), value];
    }
  }
  return count;
}
