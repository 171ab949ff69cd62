import type { Sliced } from "@girsanov/sde";
import { diagonal, inBasis, type Rows, type Spectrum, spectrumOf, zeros } from "../../math/matrices.js";
import { charge } from "../../math/operations.js";
import { addScaled, basisVector, combine, dot, weightedDot } from "../../math/vectors.js";
import { expansionOf, type Terms } from "./expansion.js";
import type { MomentPath, Sweep } from "./sweep.js";

/** One term of a step's feedback: it takes the empirical mean of ψ, and shifts in proportion to the deviation. */
export interface FeedbackMode {
  /** The test function ψ: a value at each site, of about unit variance, then a weight for each integral. */
  readonly psi: Float64Array;
  /** By site, the mean standardised noise for a unit of deviation. */
  readonly noises: Float64Array;
  /** Twice the relative entropy that this costs, at a typical deviation. */
  readonly energy: number;
}

/** The modes that the value keeps from step to step. */
const RANK = 5;

/**
 * The leading modes of the form Σ matrix[i][j]·basis[i]·basis[j]ᵀ, orthonormal under the weights.
 * Each vector holds a mode's coefficients in the basis.
 */
function leadingModes(basis: Rows, matrix: Rows, weights: Float64Array, most: number): Spectrum {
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
  const modes = form.vectors.slice(0, count).map((vector) => combine(vector, orthonormal));
  return { values: form.values.slice(0, count), vectors: modes };
}

type StepMoments = Record<"means" | "linear" | "square" | "covariance", Float64Array[]>;

/** What one tilted step does to some functions: their means, their covariances with z and z², and with each other. */
function stepMoments(sweep: Sweep, step: number, functions: Rows): StepMoments {
  const { chain } = sweep;
  const { sites, targets, weights, noises } = chain;
  const [h, expectedH] = [sweep.h[step + 1], sweep.expectedH[step]];
  const means = functions.map((values) => values.slice());
  const [linear, square] = [0, 1].map(() => zeros(functions.length, sites));
  for (let s = 0; s < sites; s++) {
    const count = chain.row(step, s);
    for (let i = 0; i < count; i++) weights[i] *= h[targets[i]] / expectedH[s];
    for (let r = 0; r < functions.length; r++) {
      const values = functions[r];
      let mean = 0;
      let withNoise = 0;
      let withSquare = 0;
      for (let i = 0; i < count; i++) {
        const term = weights[i] * values[targets[i]];
        mean += term;
        withNoise += term * noises[i];
        withSquare += term * noises[i] * noises[i];
      }
      means[r][s] = mean;
      linear[r][s] = withNoise - mean * sweep.meanNoise[step][s];
      square[r][s] = withSquare - mean * (sweep.meanHermite[step][s] + 1);
    }
  }
  const [before, after] = [sweep.law[step], sweep.law[step + 1]];
  const covariance = functions.map((a, i) =>
    Float64Array.from(functions, (b, j) => weightedDot(after, a, b) - weightedDot(before, means[i], means[j])),
  );
  return { means, linear, square, covariance };
}

/** (S⁻¹ − C)⁻¹ for a diagonal S: the form before noise of covariance C. `undefined` where its exponential has no mean. */
function beforeNoise(entries: readonly number[], covariance: Rows): Float64Array[] | undefined {
  const form = diagonal(entries);
  const noise = spectrumOf(covariance);
  const roots = noise.vectors.map((vector, r) => vector.map((v) => v * Math.sqrt(Math.max(noise.values[r], 0))));
  const { values, vectors } = spectrumOf(inBasis(form, roots));
  if (!values.every((value) => value < 1)) return undefined;
  vectors.forEach((vector, r) => {
    const image = combine(vector, roots).map((value, i) => value * entries[i]);
    form.forEach((row, i) => addScaled(row, image[i] / (1 - values[r]), image));
  });
  return form;
}

/**
 * Expands the value, as a function of the empirical measure, to second order about the optimal path. The quadratic
 * form solves a Riccati equation, which is kept at a low rank. Returns each step's leading modes of feedback, or
 * `undefined` if the equation blows up: the path is then a saddle, under this `endHessian` of the outputs.
 */
export function* feedbackModes(
  sweep: Sweep,
  path: MomentPath,
  endHessian: Rows,
  integralScales: Float64Array,
  most: number,
): Sliced<FeedbackMode[][] | undefined> {
  const { steps } = sweep.grid;
  const { sites, dt, nodesPerUnit, chartCurvature } = sweep.chain;
  const termsAt = expansionOf(sweep, path);
  // Some weight lies wherever the law ever is, so that a narrow law does not make the modes huge elsewhere.
  const everywhere = combine(new Float64Array(steps + 1).fill(0.1 / (steps + 1)), sweep.law);
  const weights = new Float64Array(sites + integralScales.length);
  integralScales.forEach((scale, i) => (weights[sites + i] = scale * scale));

  /** Subtracts each function's mean, since a constant has the same mean under every measure. */
  function centre(step: number, functions: Rows): void {
    const masses = weights.subarray(0, sites);
    masses.set(everywhere);
    addScaled(masses, 0.9, sweep.law[step]);
    for (const values of functions) {
      const mean = dot(masses, values);
      for (let s = 0; s < sites; s++) values[s] -= mean;
    }
  }

  /** The form on the centred `functions`, plus the step's own dependence on the moments. */
  function withTerms(functions: Rows, form: Rows, terms: Terms): Spectrum {
    const basis = [...functions, ...terms.features, ...terms.costates];
    const matrix = zeros(basis.length, basis.length);
    const [first, count] = [functions.length, terms.features.length];
    form.forEach((row, i) => matrix[i].set(row));
    terms.curvature.forEach((row, j) => {
      matrix[first + j].set(row, first);
      matrix[first + j][first + count + j] = matrix[first + count + j][first + j] = 1;
    });
    const { values, vectors } = leadingModes(basis, matrix, weights, RANK);
    return { values, vectors: vectors.map((vector) => combine(vector, basis)) };
  }

  const end = termsAt(steps);
  centre(steps, [...end.features, ...end.costates]);
  const integrals = Array.from(integralScales, (_, i) => basisVector(weights.length, sites + i));
  let value = withTerms([...end.features, ...integrals], endHessian, end);
  const modes: FeedbackMode[][] = [];
  for (let k = steps - 1; k >= 0; k--) {
    const terms = termsAt(k);
    const { means, linear, square, covariance } = stepMoments(sweep, k, value.vectors);
    const form = beforeNoise(value.values, covariance);
    if (!form) return undefined;
    const [law, sd] = [sweep.law[k], sweep.chain.sd[k]];
    means.forEach((mean, r) =>
      terms.features.forEach((feature, j) => {
        const [b, a] = [terms.driftSlopes[j], terms.varianceSlopes[j]];
        let pull = dot(terms.rateSlopes[j], mean.subarray(sites));
        for (let s = 0; s < sites; s++) {
          const perState = nodesPerUnit[s] / sd[s];
          const byVariance = 0.5 * a[s] * (chartCurvature[s] * linear[r][s] + perState * square[r][s]);
          pull += law[s] * perState * (b[s] * linear[r][s] + byVariance);
        }
        addScaled(mean, pull * dt, feature);
      }),
    );
    centre(k, [...means, ...terms.features, ...terms.costates]);
    const leading = leadingModes(means, form, weights, most);
    modes[k] = leading.vectors.map((vector, r) => {
      const noises = combine(vector, linear).map((noise) => noise * leading.values[r]);
      return { psi: combine(vector, means), noises, energy: weightedDot(law, noises, noises) };
    });
    value = withTerms(means, form, terms);
    charge(3e6 + 2e4 * sites);
    yield;
  }
  const atStart = zeros(value.vectors.length, value.vectors.length);
  for (const { share, law: untilted } of sweep.indexClasses) {
    const total = dot(untilted, sweep.h[0]);
    const law = untilted.map((mass, s) => (mass * sweep.h[0][s]) / total);
    value.vectors.forEach((a, i) =>
      value.vectors.forEach((b, j) => (atStart[i][j] += share * (weightedDot(law, a, b) - dot(law, a) * dot(law, b)))),
    );
  }
  return beforeNoise(value.values, atStart) && modes;
}
