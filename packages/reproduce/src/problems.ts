import type { ProblemFile } from "@girsanov/model";

const linear = (y: number, expectation: string): ProblemFile => ({
  parameters: { N: 30, T: 1, sigma: 0.5, y },
  initial: { x: "y" },
  dynamics: { dx: "(-x + 2 * mean(x)) * dt + sigma * dW" },
  horizon: "T",
  particles: "N",
  expectation,
});
const pinned = {
  parameters: { K: 1, sigma: 0.3 },
  initial: { x: 0 },
  dynamics: { dx: "(K * mean(sin(x' - x)) - sin(x)) * dt + sigma * dW" },
  horizon: 1,
};
const kuramoto = {
  parameters: { sigma: 0.4, nu: "uniform(-0.2, 0.2)" },
  initial: { x: "normal(0, sqrt(0.2))" },
  dynamics: { dx: "(nu + mean(sin(x - x'))) * dt + sigma * dW" },
  horizon: 1,
};

/** The papers' problems. The command has each as an example of the same name, and its tests keep the two equal. */
export const PROBLEMS = {
  "linear-square": linear(0.2, "exp(-N * mean(x^2))"),
  "linear-abs-mean": { ...linear(0.4, "exp(-N * abs(mean(x)))"), guide: "-N * exp(T - t) * abs(mean(x))" },
  "linear-mean-abs": {
    ...linear(0.4, "exp(-N * mean(abs(x)))"),
    control: { dW: "-sigma * (exp(t - T) * sign(x) + (exp(T - t) - exp(t - T)) * mean(sign(x)))" },
  },
  "pinned-exp": { ...pinned, expectation: "0.5 * exp(10 * x)" },
  "pinned-tanh": { ...pinned, expectation: "(tanh(15 * (x - 1)) + 1) / 2" },
  kuramoto: { ...kuramoto, parameters: { ...kuramoto.parameters, K: 2.75 }, probability: "x > K" },
  "kuramoto-cos": { ...kuramoto, expectation: "cos(x)" },
  "small-noise": {
    parameters: { eps: 0.01 },
    initial: { x: -1 },
    dynamics: { dx: "-x * dt + sqrt(eps) * dW" },
    horizon: 5,
    expectation: "exp(-(x - 2)^4 / (4 * eps))",
  },
} satisfies Record<string, ProblemFile>;
