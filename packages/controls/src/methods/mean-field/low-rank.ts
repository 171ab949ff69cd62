import { inBasis, type Spectrum, spectrumOf, zeros } from "../../math/matrices.js";
import { combine, weightedDot } from "../../math/vectors.js";

/**
 * The leading modes of the form Σ matrix[i][j]·basis[i]·basis[j]ᵀ, orthonormal under the weights.
 * Each vector holds a mode's coefficients in the basis.
 */
export function leadingModes(
  basis: readonly Float64Array[],
  matrix: readonly Float64Array[],
  weights: Float64Array,
  most: number,
): Spectrum {
  const sizes = basis.map((vector) => Math.sqrt(weightedDot(weights, vector, vector)) || 1);
  const gram = zeros(basis.length, basis.length);
  basis.forEach((a, i) => {
    for (let j = 0; j <= i; j++) gram[i][j] = gram[j][i] = weightedDot(weights, a, basis[j]) / (sizes[i] * sizes[j]);
  });
  const { values, vectors } = spectrumOf(gram);
  const kept = vectors.filter((_, r) => values[r] > 1e-9);
  const orthonormal = kept.map((vector, r) => vector.map((value, i) => value / (sizes[i] * Math.sqrt(values[r]))));
  const duals = kept.map((vector, r) => vector.map((value, i) => value * sizes[i] * Math.sqrt(values[r])));
  const form = spectrumOf(inBasis(matrix, duals));
  const count = Math.min(most, form.values.filter((value) => Math.abs(value) > 1e-6).length);
  return {
    values: form.values.slice(0, count),
    vectors: form.vectors.slice(0, count).map((vector) => combine(vector, orthonormal)),
  };
}
