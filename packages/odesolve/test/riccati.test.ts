import { expect, test } from "vitest";
import { solveRiccati, type RiccatiProblem } from "../src/index.js";
import { linspace } from "./problems.js";

// Values are checked to 7 decimals: the tolerance of 1e-8 for a step, on entries near 1, over tens of steps.

function scalar(q: number, r: number, initial: number, from: number, to: number): RiccatiProblem {
  const coefficients: RiccatiProblem["coefficients"] = (qOut, a, rOut) => {
    qOut[0] = q;
    rOut[0] = r;
  };
  return { coefficients, from, to, initial: [initial] };
}

test.each([3, -3])("−K' = 1 − K² gives −tanh up to t = %s", (to) => {
  const result = solveRiccati(scalar(1, -1, 0, 0, to));
  expect(result).toMatchObject({ status: "ok", reached: to });
  for (const t of linspace(0, to, 100)) expect(result.at(t)[0]).toBeCloseTo(-Math.tanh(t), 7);
});

test.each([2, -2])("−K' = 1 + K² blows up at π/2 on the way to %s", (to) => {
  const result = solveRiccati(scalar(1, 1, 0, 0, to));
  expect(result.status).toBe("blow-up");
  expect(result.blowUpTime).toBeCloseTo((to * Math.PI) / 4, 7);
  expect(result.at(to / 4)[0]).toBeCloseTo(-Math.tan(to / 4), 7);
});

test("a pole just beyond the end is no blow-up", () => {
  expect(solveRiccati(scalar(0, 1, 1, 1, 1e-6)).status).toBe("ok");
});

test("a huge start that decays is no blow-up", () => {
  expect(solveRiccati(scalar(0, 1, -1e18, 1, 0)).at(0)[0]).toBeCloseTo(-1, 7);
});

test("a double integrator, with an A that is not symmetric and an R of rank 1", () => {
  const coefficients: RiccatiProblem["coefficients"] = (q, a, r) => {
    a[1] = 1;
    r[3] = -1;
  };
  const result = solveRiccati({ coefficients, from: 0, to: -1, initial: [1, 0, 0, 0] });
  for (const s of linspace(0, 1, 11)) {
    [1, s, s, s * s].forEach((entry, i) => expect(result.at(-s)[i]).toBeCloseTo(entry / (1 + s ** 3 / 3), 7));
  }
});

test("dense coefficients that depend on time, made to fit a chosen K", () => {
  const n = 4;
  const matrix = (entry: (i: number, j: number) => number): number[] =>
    Array.from({ length: n * n }, (_, index) => entry(Math.floor(index / n), index % n));
  const times = (left: ArrayLike<number>, right: ArrayLike<number>): number[] =>
    matrix((i, j) => linspace(0, n - 1, n).reduce((sum, l) => sum + left[i * n + l] * right[l * n + j], 0));
  const exact = (t: number): number[] => matrix((i, j) => Math.sin(t + i * j));
  const coefficients: RiccatiProblem["coefficients"] = (q, a, r, t) => {
    a.set(matrix((i, j) => 0.2 * Math.cos(t * i - j)));
    r.set(matrix((i, j) => (0.1 * t) / (1 + i + j)));
    const [ka, krk] = [times(exact(t), a), times(times(exact(t), r), exact(t))];
    q.set(matrix((i, j) => -Math.cos(t + i * j) - ka[i * n + j] - ka[j * n + i] - krk[i * n + j]));
  };
  const result = solveRiccati({ coefficients, from: 2, to: 0, initial: exact(2) });
  for (const t of linspace(0, 2, 23)) exact(t).forEach((entry, i) => expect(result.at(t)[i]).toBeCloseTo(entry, 7));
});

test("a 100 × 100 matrix of rank 1 blows up as its eigenvalue does", () => {
  const n = 100;
  const coefficients: RiccatiProblem["coefficients"] = (q, a, r) => {
    for (let i = 0; i < n; i++) r[i * n + i] = 1;
  };
  const result = solveRiccati({ coefficients, from: 3, to: 0, initial: new Float64Array(n * n).fill(1 / n) });
  expect(result.blowUpTime).toBeCloseTo(2, 7);
  expect(n * result.at(2.5)[n + 7]).toBeCloseTo(2, 6); // the absolute tolerance counts n times
});

test("names its other failures", () => {
  expect(solveRiccati(scalar(NaN, 1, 0, 0, 1))).toMatchObject({ status: "non-finite", evaluations: 1 });
  const ending = solveRiccati({ coefficients: (q, a, r, t) => q.fill(Math.sqrt(t)), from: 1, to: -1, initial: [0] });
  expect(ending.status).toBe("non-finite");
  expect(solveRiccati(scalar(1, -1, 0, 0, 9), { maxSteps: 3 }).status).toBe("step-limit");
  expect(() => solveRiccati({ ...scalar(0, 0, 0, 0, 1), initial: [1, 2] })).toThrow(/square matrix/);
});

test("breakpoints find a short pulse in a coefficient", () => {
  // Backward from K = 0, −K' = Q + K² gives K = 10·tan(10·0.01) across the pulse, and 1/K then falls at rate 1.
  const result = solveRiccati(
    {
      coefficients(q, a, r, t) {
        q[0] = t > 0.5 && t < 0.51 ? 100 : 0;
        r[0] = 1;
      },
      from: 1,
      to: 0,
      initial: [0],
    },
    { breakpoints: [0.5, 0.51] },
  );
  expect(result.status).toBe("ok");
  expect(result.at(0)[0]).toBeCloseTo(1 / (0.1 / Math.tan(0.1) - 0.5), 6); // the tolerance, over some ten steps
});
