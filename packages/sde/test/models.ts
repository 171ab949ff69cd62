import { normalCdf } from "@girsanov/rng";

/** Each model twice, as a problem file and as functions written by hand, which share no code. */
export const kuramoto = {
  file: {
    parameters: { nu: "uniform(-0.2, 0.2)" },
    initial: { x: "normal(0, sqrt(0.2))" },
    dynamics: { dx: "(nu + mean(sin(x - x'))) * dt + 0.4 * dW" },
    horizon: 1,
    expectation: "cos(x) - 0.9",
  },
  functions: {
    states: 1,
    noises: 1,
    draws: 2,
    horizon: 1,
    initial: (out, [, z]) => (out[0] = Math.sqrt(0.2) * z),
    interaction: { count: 1, kernel: (out, { x }, other) => (out[0] = Math.sin(x[0] - other.x[0])) },
    drift: (out, { draws, interactions }) => (out[0] = -0.2 + 0.4 * normalCdf(draws[0]) + interactions[0]),
    diffusion: (out) => (out[0] = 0.4),
    observable: ({ x }) => Math.cos(x[0]) - 0.9,
  },
};

/** Two states and three noises, a kernel that does not separate, and a diffusion of time, state and law. */
export const everything = {
  file: {
    parameters: { g: "normal(1, 0.3)" },
    definitions: { m: "mean(v^2)" },
    initial: { x: "normal(g, 0.5)", v: 0.2 },
    dynamics: {
      dx: "v * dt + 0.1 * x * dW1",
      dv: "(t - x + mean(g' * (x' - x) / (1 + m + (x - x')^2))) * dt + sqrt(1 + m) * exp(-t) * dW2 + 0.2 * tanh(x) * dW3 + 0.3 * dW1",
    },
    horizon: 1.5,
    expectation: "x * v + m",
  },
  functions: {
    states: 2,
    noises: 3,
    draws: 2,
    horizon: 1.5,
    initial: (out, [g, z]) => out.set([1 + 0.3 * g + 0.5 * z, 0.2]),
    moments: { count: 1, features: (out, { x }) => (out[0] = x[1] ** 2) },
    interaction: {
      count: 1,
      kernel(out, { x, moments }, other) {
        const distance = other.x[0] - x[0];
        out[0] = ((1 + 0.3 * other.draws[0]) * distance) / (1 + moments[0] + distance ** 2);
      },
    },
    drift: (out, { t, x, interactions }) => out.set([x[1], t - x[0] + interactions[0]]),
    diffusion: (out, { t, x, moments }) =>
      out.set([0.1 * x[0], 0, 0, 0.3, Math.sqrt(1 + moments[0]) * Math.exp(-t), 0.2 * Math.tanh(x[0])]),
    observable: ({ x, moments }) => x[0] * x[1] + moments[0],
  },
};
