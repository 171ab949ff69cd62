import { describe, expect, test } from "vitest";
import { solveBvp, type BvpOptions, type BvpProblem, type BvpResult } from "../src/index.js";
import * as known from "./problems.js";

const { errorOf, linspace } = known;

function solved(problem: BvpProblem, options?: BvpOptions): BvpResult {
  const result = solveBvp(problem, options);
  expect(result.status).toBe("ok");
  return result;
}

describe("known answers", () => {
  // The error is the residual times a condition number, which is below 10 for all of these.
  describe.each([1e-3, 1e-8])("at tolerance %s", (tolerance) => {
    test.each(known.SOLVABLE)("%s", (_, { problem, exact }) => {
      const result = solved(problem, { tolerance });
      expect(result.residual).toBeLessThanOrEqual(tolerance);
      expect(result.boundaryResidual).toBeLessThanOrEqual(tolerance);
      expect(errorOf(result, exact)).toBeLessThan(10 * tolerance);
    });
  });

  test.each([
    ["one oscillator", known.oneOscillator.problem, 1],
    ["30 oscillators", known.manyOscillators.problem, 1],
    ["Mathieu's equation", known.mathieu, known.MATHIEU_EIGENVALUE],
  ])("the eigenvalue of %s, to the tolerance", (_, problem, exact) => {
    expect(Math.abs(solved(problem, { tolerance: 1e-8 }).parameters[0] / exact - 1)).toBeLessThan(1e-8);
  });

  test("the derivative between nodes, to the tolerance", () => {
    const result = solved(known.corner(0.05).problem);
    for (const x of linspace(0, 1, 97)) {
      // The residual is a mean over an interval, relative to |y'| + max|y| < 3.
      expect(Math.abs(result.derivativeAt(x)[0] - Math.tanh((x - 0.745) / 0.05))).toBeLessThan(5e-6);
    }
  });

  test("a problem with a family of solutions gives a member of it, or fails", () => {
    const { problem, exact } = known.nearlyResonant(0.01);
    const result = solveBvp(problem);
    const mode = (x: number): number => (0.01 - x * x) / Math.sqrt(0.01 + x * x);
    const member = (x: number): number => exact(x) + (result.at(0)[0] / mode(0)) * mode(x);
    expect(result.status !== "ok" || errorOf(result, member) < 1e-5).toBe(true); // as for the known answers
  });
});

describe("the mesh", () => {
  test.each([
    ["a regular problem", known.upperBratu],
    ["a singular term", known.emden],
  ])("halving the step divides the error by 16 for %s", (_, { problem, exact }) => {
    const [coarse, fine] = [41, 81].map((nodes) => {
      const result = solved({ ...problem, mesh: linspace(0, 1, nodes) }, { adapt: false, tolerance: 1e-12 });
      expect(result.mesh).toHaveLength(nodes);
      expect(result.residual).toBeGreaterThan(1e-12);
      return errorOf(result, exact);
    });
    expect(Math.log2(coarse / fine)).toBeCloseTo(4, 0); // nearer to 4 than to any other order
  });

  test("is coarsened away from a layer while it is refined inside", () => {
    const { problem } = known.leftLayer(1e-5);
    const { mesh } = solved({ ...problem, mesh: linspace(0, 1, 1001) });
    expect(mesh[1]).toBeLessThan(1e-3);
    expect(mesh.filter((x) => x > 0.5).length).toBeLessThan(250);
  });

  test("may start with two nodes", () => {
    const { problem, exact } = known.lowerBratu;
    expect(errorOf(solved({ ...problem, mesh: [0, 1] }), exact)).toBeLessThan(1e-6);
  });
});

describe("hard linear algebra", () => {
  test.each([
    [1e-6, 1e-6],
    [1e-5, 1e-8],
  ])("rounding in a stiff equation, with ε = %s, does not stop Newton's method at tolerance %s", (eps, tolerance) => {
    const { problem, exact } = known.stiffCosine(eps);
    const result = solved(problem, { tolerance });
    expect(result.residual).toBeLessThanOrEqual(tolerance);
    expect(errorOf(result, exact)).toBeLessThan(10 * tolerance); // as for the known answers
  });

  // Elimination with a dense border grows like exp(5t/6) on this matrix, even with partial pivoting.
  test("conditions on both ends are stable over a growth of exp(100)", () => {
    const result = solved(
      {
        equations: (out, t, y) => out.set([y[1] - y[0] / 6 - 5 / 6, y[0] - y[1] / 6 - 5 / 6]),
        boundary: (out, ya, yb) => out.set([ya[0] + yb[0] - 2, ya[1] + yb[1] - 2]),
        mesh: linspace(0, 120, 401),
        guess: [0, 0],
      },
      { adapt: false },
    );
    for (const t of result.mesh) expect(result.at(t)[0]).toBeCloseTo(1, 7); // the accuracy of difference Jacobians
  });

  test("a periodic solution", () => {
    const result = solved({
      equations: (out, t, y) => out.set([y[1], y[0] - 2 * Math.cos(t)]),
      boundary: (out, ya, yb) => out.set([ya[0] - yb[0], ya[1] - yb[1]]),
      mesh: linspace(0, 2 * Math.PI, 8),
      guess: [0, 0],
    });
    expect(errorOf(result, Math.cos)).toBeLessThan(1e-6);
  });

  test("100 saddles of rates up to 50 take one factorisation", () => {
    const n = 200;
    const rate = (i: number): number => (i + 2) / 4;
    const result = solved(
      {
        equations: (out, t, y) => y.forEach((_, i) => (out[i] = rate(i & ~1) * y[i ^ 1])),
        jacobian: (dfdy, dfdp, t, y) => y.forEach((_, i) => (dfdy[i * n + (i ^ 1)] = rate(i & ~1))),
        boundary: (out, ya, yb) => ya.forEach((_, i) => (out[i] = i % 2 ? ya[i - 1] - 1 : yb[i] + yb[i + 1])),
        mesh: linspace(0, 1, 41),
        guess: new Float64Array(n),
      },
      { adapt: false },
    );
    expect(result.factorizations).toBe(1);
    for (let i = 0; i < n; i += 2) {
      // On y' = λy a step multiplies y by the (2, 2) Padé approximant of exp(λh), so only rounding is left.
      const z = -rate(i) / 40;
      expect(result.at(0.1)[i]).toBeCloseTo(((12 + 6 * z + z * z) / (12 - 6 * z + z * z)) ** 4, 12);
    }
  });
});

describe("Newton's method", () => {
  test.each([1e-6, 1, 1e6])("solves for %s times the integral of a square from a zero guess", (scale) => {
    const result = solved({
      equations: (out, x, y) => out.set([y[1], y[0], scale * y[0] ** 2]),
      boundary: (out, ya, yb) => out.set([ya[0] - 1, yb[0] - Math.E, ya[2]]),
      mesh: linspace(0, 1, 11),
      guess: [0, 0, 0],
    });
    expect(result.at(1)[2] / scale / (Math.expm1(2) / 2)).toBeCloseTo(1, 6); // the tolerance
  });

  test("is not held up by a component that is rounding noise", () => {
    const result = solved({
      equations: (out, x, y) => out.set([y[0], y[1], 0.1 * y[0] - 0.3 * y[1]]),
      boundary: (out, ya) => out.set([ya[0] - 3e6, ya[1] - 1e6, ya[2]]),
      mesh: linspace(0, 1, 11),
      guess: [0, 0, 0],
    });
    expect(result.mesh.length).toBeLessThan(100); // exp(x) alone takes about 20
  });

  test("takes the same steps with analytic Jacobians, and fewer evaluations", () => {
    const { problem } = known.oneOscillator;
    const plain = solved(problem);
    const analytic = solved({
      ...problem,
      jacobian(dfdy, dfdp, x, y, [k]) {
        dfdy.set([0, 1, -k * k, 0]);
        dfdp[1] = -2 * k * y[0];
      },
      boundaryJacobian(dya, dyb, dp) {
        dya[0] = dya[3] = dyb[4] = 1;
        dp[1] = -1;
      },
    });
    expect(analytic.iterations).toBe(plain.iterations);
    expect(analytic.evaluations).toBeLessThan(plain.evaluations);
  });

  test("takes the same steps with an analytic Jacobian beside a singular term", () => {
    const { problem } = known.emden;
    const analytic = solved({ ...problem, jacobian: (dfdy, dfdp, x, y) => dfdy.set([0, 1, -5 * y[0] ** 4, 0]) });
    expect(analytic.iterations).toBe(solved(problem).iterations);
  });
});

describe("failures", () => {
  test("no solution", () => {
    const result = solveBvp(known.bratu(4).problem);
    expect(result.status).toBe("no-convergence");
    expect(result.evaluations).toBeLessThan(10_000); // less than two solves on 1,000 nodes
    expect(Number.isFinite(result.at(0.5)[0])).toBe(true);
  });

  test("contradictory conditions", () => {
    expect(solveBvp(known.contradiction)).toMatchObject({ status: "singular-jacobian", boundaryResidual: 1 });
  });

  test.each([1e-3, 1e-6])("a resonance, but not a problem near one, at tolerance %s", (tolerance) => {
    const forced = (k: number): BvpProblem =>
      known.dirichlet(
        (x: number, y: number) => 1 - k * k * y,
        0,
        Math.PI,
        () => 0,
      ).problem;
    expect(solveBvp(forced(1), { tolerance }).status).not.toBe("ok");
    solved(forced(1 + 1e-6), { tolerance });
  });

  test("a condition that is only approached at infinity", () => {
    const boundary: BvpProblem["boundary"] = (out, ya, yb) => out.set([Math.exp(ya[0]), yb[0]]);
    expect(solveBvp({ ...known.nonlinearConditions.problem, boundary }).status).toBe("no-convergence");
  });

  test("the mesh limit keeps the last solution", () => {
    const { problem, exact } = known.lowerBratu;
    const result = solveBvp(problem, { tolerance: 1e-10, maxNodes: 60 });
    expect(result.status).toBe("mesh-limit");
    expect(result.mesh.length).toBeLessThanOrEqual(60);
    expect(errorOf(result, exact)).toBeLessThan(result.residual);
  });

  test("a guess outside the equations' domain", () => {
    const result = solveBvp({ ...known.decay.problem, guess: [0, 0] });
    expect(result).toMatchObject({ status: "non-finite", residual: Infinity, iterations: 0 });
    expect(result.at(0.5)[0]).toBe(0);
  });

  test("a Jacobian that is not finite", () => {
    expect(solveBvp({ ...known.lowerBratu.problem, jacobian: (dfdy) => dfdy.fill(NaN) }).status).toBe("non-finite");
  });

  test("the limit on iterations", () => {
    const result = solveBvp(known.upperBratu.problem, { maxNewtonIterations: 2, retries: 0 });
    expect(result).toMatchObject({ status: "no-convergence", iterations: 2, meshes: 1 });
  });
});

describe("bad input", () => {
  const { problem } = known.lowerBratu;
  test.each<[object, object, RegExp]>([
    [{ mesh: [0, 1, 1] }, {}, /strictly increasing/],
    [{ mesh: [0, NaN] }, {}, /mesh must hold finite/],
    [{ guess: 0 }, {}, /guess must be an array/],
    [{ guess: (x: number) => (x > 0 ? [0] : [0, 0]) }, {}, /guess has 2 entries/],
    [{ boundary: undefined }, {}, /boundary must be a function/],
    [{ singular: [1] }, {}, /needs 4/],
    [{ singular: [1, 0, 0, 0] }, {}, /eigenvalue 1/],
    [{}, { tol: 1 }, /no option "tol"/],
    [{}, { tolerance: 0 }, /tolerance must be positive/],
    [{}, { maxNodes: 5 }, /at least 11/],
  ])("%o with %o", (changes, options, message) => {
    expect(() => solveBvp({ ...problem, ...changes }, options)).toThrow(message);
  });

  test("a point outside the interval", () => {
    expect(() => solveBvp(problem).at(1.01)).toThrow(/known from 0 to 1/);
  });
});
