// Normal equations whose terms may repeat each other, as row-major matrices of which only the lower triangle is read.

/** A term that only repeats earlier ones is left with twice its damping. It is left out below this many times that. */
const LEAST_NEW_PART = 2.1;

/** Adds the dampings to the diagonal, and writes Cholesky's factor L in place. A term that adds nothing gets a column of 0. */
export function factorise(gram: Float64Array, dampings: readonly number[]): void {
  const size = dampings.length;
  for (let i = 0; i < size; i++) {
    for (let j = 0; j <= i; j++) {
      let rest = gram[i * size + j] + (j === i ? dampings[i] : 0);
      for (let k = 0; k < j; k++) rest -= gram[i * size + k] * gram[j * size + k];
      if (j < i) gram[i * size + j] = gram[j * size + j] > 0 ? rest / gram[j * size + j] : 0;
      else gram[i * size + i] = rest > LEAST_NEW_PART * dampings[i] ? Math.sqrt(rest) : 0;
    }
  }
}

/** Multiplies the vector by L⁻¹, in place. */
export function solveLower(factor: Float64Array, vector: Float64Array): Float64Array {
  const size = vector.length;
  for (let i = 0; i < size; i++) {
    for (let k = 0; k < i; k++) vector[i] -= factor[i * size + k] * vector[k];
    vector[i] = factor[i * size + i] > 0 ? vector[i] / factor[i * size + i] : 0;
  }
  return vector;
}

/** The same with L⁻ᵀ. */
export function solveUpper(factor: Float64Array, vector: Float64Array): Float64Array {
  const size = vector.length;
  for (let i = size - 1; i >= 0; i--) {
    vector[i] = factor[i * size + i] > 0 ? vector[i] / factor[i * size + i] : 0;
    for (let k = 0; k < i; k++) vector[k] -= factor[i * size + k] * vector[i];
  }
  return vector;
}
