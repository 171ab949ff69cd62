import { parseProblem } from "@girsanov/model";
import { expect } from "vitest";

export const problemOf = (fields) => parseProblem({ initial: { x: 0 }, dynamics: { dx: "dW" }, horizon: 1, ...fields });
export const valuesOf = ({ log, sign, logWeight }) =>
  [...log].map((size, i) => sign[i] * Math.exp(size + logWeight[i]));

export function expectMean(values, exact, largestRelativeError) {
  const mean = values.reduce((a, b) => a + b) / values.length;
  const error = Math.sqrt(values.reduce((sum, value) => sum + (value - mean) ** 2, 0)) / values.length;
  expect(error / Math.abs(exact)).toBeLessThan(largestRelativeError);
  expect(Math.abs(mean - exact)).toBeLessThan(4 * error); // four standard errors
}
