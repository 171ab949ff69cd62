// Problems with closed forms, for the coverage test and for `npm run bench -- coverage`.
import { normalTail } from "./random-nonlinear.js";

/** P(Z > 3) for a standard normal Z. */
const THREE_DEVIATIONS = 1.3498980316300946e-3;
const [START, SIGMA] = [0.5, 0.5];

/** One step of dx = −rate·x·dt + dW multiplies x by `growth`, and its increment by `noise`. */
const STEPS = {
  euler: (z) => ({ growth: 1 - z, noise: 1 }),
  heun: (z) => ({ growth: 1 - z + (z * z) / 2, noise: 1 - z / 2 }),
  exact: (z) => ({ growth: Math.exp(-z), noise: Math.sqrt(-Math.expm1(-2 * z) / (2 * z)) }),
};

/** dx = (pull·mean(x) − x)dt + σ·dW ends Gaussian, under each scheme and in continuous time. */
function linear(pull, { steps, scheme = "euler" }) {
  const [step, count] = steps ? [STEPS[scheme], steps] : [STEPS.exact, 1];
  const { growth, noise } = step(1 / count);
  const variance = (((SIGMA * noise) ** 2 / count) * (1 - growth ** (2 * count))) / (1 - growth ** 2);
  const drift = pull ? `(${pull} * mean(x) - x)` : "-x";
  return {
    model: { initial: { x: START }, dynamics: { dx: `${drift} * dt + ${SIGMA} * dW` }, horizon: 1 },
    mean: START * step((1 - pull) / count).growth ** count,
    sd: Math.sqrt(variance),
  };
}

function event(pull, options) {
  const { model, mean, sd } = linear(pull, options);
  return { problem: { ...model, probability: `x > ${mean + 3 * sd}` }, options, truth: THREE_DEVIATIONS };
}

/** The observable is lognormal, and its log has this deviation. */
function exponential(pull, logSd, options) {
  const { model, mean, sd } = linear(pull, options);
  const problem = { ...model, expectation: `exp(${logSd / sd} * (x - ${mean}))` };
  return { problem, options, truth: Math.exp(logSd ** 2 / 2) };
}

/** On a fixed grid the truth is the scheme's own, so that no bound on the step's bias pads the interval. */
export const CLOSED_FORMS = {
  "single, fixed grid": event(0, { method: "single", steps: 8, tol: 0.05 }),
  "heun, fixed grid": event(0, { method: "single", scheme: "heun", steps: 4, tol: 0.05 }),
  "heun, free grid": event(0, { method: "single", scheme: "heun", tol: 0.05 }),
  "extrapolated, free grid": event(0, { method: "single", scheme: "extrapolated", tol: 0.05 }),
  "double-loop, fixed grid": event(0.5, { method: "double-loop", steps: 4, tol: 0.05 }),
  "double-loop, free grid": event(0.5, { method: "double-loop", tol: 0.1 }),
  "multilevel over steps, fixed grid": event(0, { method: "multilevel", control: "instanton", steps: 16, tol: 0.05 }),
  "multilevel over steps, free grid": event(0, { method: "multilevel", tol: 0.05 }),
  "multilevel over particles too": event(0.5, { method: "multilevel", steps: 8, tol: 0.05 }),
  "complete, fixed grid": exponential(0.5, 1, { method: "complete", steps: 4, tol: 0.02 }),
};

/** Samples of mean 1, made of a standard normal x and a uniform u. */
const FAMILIES = {
  ...Object.fromEntries([0.3, 0.5, 0.6, 0.7, 0.8, 0.9].map((k) => [`Pareto ${k}`, `(1 - ${k}) * u^-${k}`])),
  ...Object.fromEntries(
    [1, 2, 4, 10, 20].map((sd) => [`lognormal ${sd}`, `exp(sqrt(log(1 + ${sd}^2)) * x) / sqrt(1 + ${sd}^2)`]),
  ),
  "rare hits": "100 * (u < 0.01)",
  "bulk and Pareto 0.6": "if(u < 0.02, 4 * (u / 0.02)^-0.6, 0.8 / 0.98 * exp(0.3 * x - 0.045))",
  ...Object.fromEntries(
    Object.entries({ short: 1.5, exact: 3, long: 5 }).map(([name, shift]) => [
      `${name} tilt`,
      `(x + ${shift} > 3) * exp(-${shift} * x - ${shift}^2 / 2) / ${THREE_DEVIATIONS}`,
    ]),
  ),
};

const walk = (question, more = {}) => ({ initial: { x: 0 }, dynamics: { dx: "dW" }, horizon: 1, ...question, ...more });
const bySplitting = (problem, truth, options = {}) => ({
  problem,
  truth,
  options: { method: "splitting", tol: 0.2, ...options },
});

/** Unlike problems for splitting, with closed forms. All but the count have a free grid. */
export const SPLITTING_CASES = {
  // Black's formula for a call at 2.5 on a price of 1, with a volatility of 0.3.
  "splitting: a call": bySplitting(
    walk({ expectation: "max(x - 2.5, 0)" }, { initial: { x: 1 }, dynamics: { dx: "0.3 * x * dW" } }),
    normalTail(Math.log(2.5) / 0.3 - 0.15) - 2.5 * normalTail(Math.log(2.5) / 0.3 + 0.15),
  ),
  "splitting: a barrier": bySplitting(
    walk({ probability: "ever(x > 3)" }, { dynamics: { dx: "-dt + dW" } }),
    normalTail(4) + Math.exp(-6) * normalTail(2),
  ),
  // At least 3 of 4 independent particles.
  "splitting: a count": bySplitting(
    walk({ probability: "count(x > 2) >= 3" }, { particles: 4 }),
    4 * normalTail(2) ** 3 - 3 * normalTail(2) ** 4,
    { steps: 1, tol: 0.1 },
  ),
  // The law stays N(0, ½).
  "splitting: a limit": bySplitting(
    walk(
      { probability: "abs(x) > 2.4" },
      { initial: { x: "normal(0, sqrt(0.5))" }, dynamics: { dx: "(0.5 * mean(x) - x) * dt + dW" } },
    ),
    2 * normalTail(2.4 * Math.SQRT2),
  ),
};

export const FAMILY_NAMES = Object.keys(FAMILIES);

/** One step with no control, so that the estimator gets exactly these samples. */
export function family(name, options) {
  const model = { parameters: { u: "uniform(0, 1)" }, initial: { x: 0 }, dynamics: { dx: "dW" }, horizon: 1 };
  return {
    problem: { ...model, expectation: FAMILIES[name] },
    options: { control: "none", steps: 1, ...options },
    truth: 1,
  };
}

/**
 * Runs a case on seeds 1 to `runs`, and counts the runs that are accepted, those of them that hold the truth, and those
 * that warn. The work is the estimate's, without the audit's. The control is built once, but each seed has its own pilots.
 */
export async function coverageOf({ controlFileOf, estimate, plan }, { problem, options, truth }, runs) {
  const control = controlFileOf(await plan(problem, { ...options, seed: 0, threads: 1 })).control ?? "none";
  const counts = { accepted: 0, held: 0, warned: 0, work: 0 };
  for (let seed = 1; seed <= runs; seed++) {
    const { status, interval, warnings, work, audit } = await estimate(problem, {
      ...options,
      control,
      seed,
      threads: 1,
    });
    counts.work += (work - audit.work) / runs;
    if (warnings.length > 0) counts.warned++;
    if (status !== "converged" && status !== "completed") continue;
    counts.accepted++;
    if (interval[0] <= truth && truth <= interval[1]) counts.held++;
  }
  return counts;
}
