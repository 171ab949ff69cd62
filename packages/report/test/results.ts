import { estimate, sweep } from "@girsanov/estimators";

export const brownian = {
  parameters: { K: 4 },
  initial: { x: 0 },
  dynamics: { dx: "dW" },
  horizon: 1,
  probability: "x > K",
};
const motion = { ...brownian, probability: undefined };
const pulled = { ...motion, dynamics: { dx: "(mean(x) - x) * dt + dW" } };
const seeded = { seed: 1, threads: 1 };
const fixed = { ...seeded, samples: 400, steps: 8, details: true };

export const MARKUP = `</title></pre></svg><script>document.title = "ran"</script><b id="mine">"it's" &amp;</b>`;

export const RESULTS = {
  converged: () => estimate(brownian, { ...seeded, details: true, set: { K: 4.5 } }),
  tiny: () => estimate({ ...motion, expectation: "-exp(x - 11513)" }, { ...fixed, control: "pde" }),
  multilevel: () => estimate(brownian, { ...seeded, details: true, method: "multilevel" }),
  limit: () => estimate({ ...pulled, probability: "x > 2" }, { ...fixed, laws: 4, lawParticles: 32 }),
  system: () =>
    estimate({ ...pulled, particles: 5, probability: "count(ever(x > 1)) >= 1" }, { ...fixed, control: "none" }),
  routes: () => estimate({ ...brownian, probability: "x > K or x < -K" }, { ...fixed, control: "instanton" }),
  plane: () =>
    estimate(
      {
        ...brownian,
        initial: { x: 0, y: 0 },
        dynamics: { dx: "dW1", dy: "-y * dt + dW2" },
        probability: "abs(x) > K",
        control: { dW1: "4 * tanh(4 * x)" },
      },
      { ...fixed, steps: 32, audit: "off" },
    ),
  missed: () => estimate({ ...brownian, probability: "abs(x) > K", control: { dW: 4 } }, { ...fixed, audit: "on" }),
  quantile: () =>
    estimate(
      {
        ...motion,
        dynamics: { dx: "K * dW" },
        given: "x > 0",
        quantile: { of: "x", tail: 1e-3, contributions: { half: "x / 2" } },
      },
      { ...fixed, samples: 2000, sensitivity: "K" },
    ),
  splitting: () => estimate({ ...brownian, score: "x" }, { ...fixed, method: "splitting", samples: 128, steps: 4 }),
  unreliable: () => estimate(brownian, { ...fixed, control: "none", set: { K: 2 } }),
  noHits: () => estimate(brownian, { ...fixed, control: "none" }),
  diverged: () => estimate({ ...brownian, dynamics: { dx: "sqrt(x) * dt + dW" } }, { ...fixed, control: "none" }),
  stopped: () => estimate(brownian, { ...seeded, details: true, signal: AbortSignal.abort() }),
  constant: () => estimate({ ...motion, dynamics: { dx: "0 * dt" }, expectation: "x + 1" }, { ...fixed, steps: 1 }),
  functions: () =>
    estimate(
      {
        states: 1,
        noises: 1,
        horizon: 1,
        initial() {},
        drift() {},
        diffusion: (out) => out.fill(1),
        observable: ({ x }) => x[0] > 3,
      },
      { ...fixed, control: { shift: (out) => out.fill(3) } },
    ),
};

/** It leaves a well to the left or to the right. */
export const meanTime = () =>
  estimate(
    { initial: { x: 0 }, dynamics: { dx: "-x * dt + dW" }, until: "abs(x) > 1.5", expectation: "t" },
    { ...seeded, samples: 8, dt: 0.2, audit: "off", details: true },
  );

export const grid = () =>
  sweep(
    { ...brownian, parameters: { K: 4, v: 1 }, dynamics: { dx: "sqrt(v) * dW" } },
    { ...seeded, samples: 400, steps: 8, vary: { K: [1, 2, 4], v: [1, 2, -1] } },
  );

/** With markup wherever a user's text can be, and with words and formulas too long for a phone. */
export async function withMarkup() {
  const long = Array.from({ length: 30 }, (_, k) => `sin(${k + 1} * x)`).join(" + ");
  const problem = {
    ...brownian,
    name: MARKUP,
    description: MARKUP + "w".repeat(200),
    dynamics: { dx: `(${long}) / 99 * dt + dW` },
  };
  const result = await estimate(problem, { ...fixed, control: "none" });
  return {
    ...result,
    warnings: [{ code: MARKUP, message: MARKUP }],
    choices: [MARKUP],
    problem: { ...result.problem, parameters: { [MARKUP]: MARKUP } },
    options: { ...result.options, set: { [MARKUP]: MARKUP } },
  };
}

export function sweepWithMarkup(result) {
  const values = ["<b id=mine>", MARKUP];
  const rows = values.map((value) => ({ values: { [MARKUP]: value, other: MARKUP }, result }));
  return { format: 1, version: "0", seed: "1", vary: { [MARKUP]: values, other: [MARKUP] }, rows };
}
