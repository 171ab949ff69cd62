import { logNormalCdf } from "@girsanov/rng";
import { expect } from "vitest";

export const brownian = (question, more = {}) => ({
  initial: { x: 0 },
  dynamics: { dx: "dW" },
  horizon: 1,
  ...question,
  ...more,
});

export const kuramoto = {
  parameters: { sigma: 0.4, K: 2.75, nu: "uniform(-0.2, 0.2)" },
  initial: { x: "normal(0, sqrt(0.2))" },
  dynamics: { dx: "(nu + mean(sin(x - x'))) * dt + sigma * dW" },
  horizon: 1,
  probability: "x > K",
};
// From a Fokker–Planck solver of eighth order, and from the density carried by Euler's exact transition kernel.
export const KURAMOTO_LOG10 = -3.628447742670961;
export const KURAMOTO_EULER_32_LOG10 = -3.6023956233572147;

export const log10Tail = (z) => logNormalCdf(-z) / Math.LN10;

/** A linear McKean–Vlasov model, whose law is Gaussian, and the chance that it ends z deviations above its mean. */
export function linearMeanField({ decay, pull, sigma, start, spread, horizon, z }) {
  const fade = Math.exp(-2 * (decay + pull) * horizon);
  const sd = Math.sqrt(spread ** 2 * fade + (sigma ** 2 * (1 - fade)) / (2 * (decay + pull)));
  const problem = {
    initial: { x: `normal(${start}, ${spread})` },
    dynamics: { dx: `(-${decay} * x + ${pull} * mean(x' - x)) * dt + ${sigma} * dW` },
    horizon,
    probability: `x > ${start * Math.exp(-decay * horizon) + z * sd}`,
  };
  return { problem, log10: log10Tail(z) };
}

export const missOf = (result, log10, sign = 1) => Math.abs(1 - sign * result.sign * 10 ** (log10 - result.log10));

/** Twice a 95% error is about four standard errors. */
export function expectConverged(result, log10, sign = 1) {
  expect(result).toMatchObject({ status: "converged", warnings: [] });
  expect(result.relativeError).toBeLessThanOrEqual(result.options.tol ?? 0.05);
  expect(missOf(result, log10, sign)).toBeLessThanOrEqual(2 * result.relativeError + 1e-12);
}
