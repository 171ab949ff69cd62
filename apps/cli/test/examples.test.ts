import { expect, test } from "vitest";
import { girsanov } from "./support.js";

// Each answer is from outside girsanov, with its own relative error where that is above 1e-3.
const KNOWN = {
  // Plain Monte Carlo in NumPy on the same grid, with 400,000 paths.
  "allen-cahn": { answer: 0.02467, error: 0.021, args: ["--set", "n=16", "--set", "eps=1", "--steps", "50"] },
  // A million systems on 32 exact Ornstein–Uhlenbeck steps, under one constant shift, with each bank's chance of
  // default from Brownian bridges. The error is two standard errors.
  banks: { answer: 6.418e-5, error: 0.033 },
  "banks-shock": { answer: 8.7517e-12, tol: "20%" }, // a binomial tail, given the common Gaussian factor
  brownian: { answer: 3.167124e-5 }, // closed form
  consensus: { answer: 1.0814e-9, error: 0.024, args: ["--steps", "20"] }, // an independent sampler on that grid
  dawson: { answer: 2.20963e-7, error: 0.02, args: ["--dt", "0.02"] }, // an independent sampler at that step
  "dawson-switch": { answer: 163.4, error: 0.014 }, // plain simulation with bridges, at two steps
  "double-well": { answer: 5.26634e-7 }, // backward equation, differences of eighth order
  energy: { answer: 7.69755e-7, args: ["--method", "splitting"] }, // Smirnov's integral for the law of ∫W² dt
  "fitzhugh-nagumo": { answer: 3.124e-13, error: 0.051, args: ["--steps", "80"] }, // as for consensus
  kramers: { answer: 2.025e10 }, // double quadrature
  kuramoto: { answer: 2.35262e-4 }, // Fokker–Planck equation, differences of eighth order
  "kuramoto-cos": { answer: 0.594763 }, // the same
  "kuramoto-system": { answer: 0.594763 }, // the limit's answer, to O(1/1000)
  lakes: { answer: 2.85884e-7 }, // the Gaussian law at the horizon
  "linear-abs-mean": { answer: 1.05296e-9 }, // closed form: the mean is Gaussian
  "linear-mean-abs": { answer: 2.83745e-10 }, // quadrature over the particles' common Gaussian factor
  "linear-square": { answer: 1.1959e-3 }, // closed form: a Gaussian integral
  "lorenz-96": { answer: 0.01554, error: 0.036, args: ["--set", "K=3", "--steps", "25"] }, // as for allen-cahn, with 200,000
  "maier-stein": { answer: 2.9364e7, tol: "20%" }, // a sparse elliptic solve at three resolutions
  // The flux through the threshold, from Crank–Nicolson solves of the Fokker–Planck equations with and without an
  // absorbing wall, extrapolated from three grids.
  neuron: { answer: 2.6059e-9 },
  opinion: { answer: 1.0978e-9 }, // Fokker–Planck equation
  option: { answer: 4.99315e-9 }, // Black and Scholes, undiscounted
  "pinned-exp": { answer: 1.5410077 }, // a deterministic solver for the law
  "pinned-tanh": { answer: 3.204771e-9 }, // the same
  "small-noise": { answer: 1.04713e-51 }, // quadrature against the Gaussian law at the horizon
  "three-holes": { answer: 5.378e-8, tol: "40%" }, // as for maier-stein
  "value-at-risk": { answer: 47.68 }, // NumPy, with four million samples under a shift of the common factor
  window: { answer: 1.51665e-7, args: ["--method", "splitting"] }, // as for small-noise
};

test("every example is listed with a description that fits a line", () => {
  const lines = girsanov(["examples"]).stdout.trim().split("\n");
  expect(lines.map((line) => line.split(" ")[0])).toEqual(Object.keys(KNOWN));
  for (const line of lines) expect(line).toMatch(/^(?=.{0,100}$)\S+ +[A-Z]\S* \S/);
});

test.each(Object.entries(KNOWN))(
  "%s gives its known answer through standard input",
  (name, { answer, error = 1e-3, args = [], tol = "10%" }) => {
    const { status, stdout } = girsanov(
      ["estimate", "-", ...args, "--tol", tol, "--seed", "2", "--threads", "1", "--json"],
      girsanov(["examples", name]).stdout,
    );
    const { estimate, relativeError } = JSON.parse(stdout);
    expect(status).toBe(0);
    expect(Math.abs(answer / estimate - 1)).toBeLessThan(2 * relativeError + error); // about four standard errors
  },
);
