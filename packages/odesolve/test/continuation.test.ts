import { expect, test } from "vitest";
import { continueBvp, solveBvp, type BvpProblem } from "../src/index.js";
import { bratu, corner, errorOf, linspace, oneOscillator, shock } from "./problems.js";

const bratuAt = (lambda: number): BvpProblem => bratu(lambda).problem;

test("reaches a corner that a direct solve misses", () => {
  const { problem, exact } = corner(1e-3);
  expect(solveBvp(problem).status).not.toBe("ok");
  const result = continueBvp((power) => corner(10 ** power).problem, { from: 0, to: -3 });
  expect(result).toMatchObject({ status: "ok", value: -3 });
  expect(errorOf(result.solution, exact)).toBeLessThan(1e-6); // the tolerance
});

test("stalls at the fold of Bratu's problem", () => {
  const result = continueBvp(bratuAt, { from: 0, to: 4 });
  expect(result.status).toBe("stalled");
  expect(result.solution.status).toBe("ok");
  // The step that failed last was below three times minStep = 4e-4.
  expect(Math.abs(result.value - 3.51383071912516)).toBeLessThan(1.2e-3);
});

test("drops nodes as the problem eases", () => {
  const nodes: number[] = [];
  continueBvp((power) => shock(10 ** power).problem, {
    from: -5,
    to: -1,
    tolerance: 1e-3,
    onStep: (_, { mesh }) => nodes.push(mesh.length),
  });
  expect(nodes.at(-1)).toBeLessThan(nodes[0] / 2);
});

test("follows an eigenvalue as the interval grows", () => {
  const family = (length: number): BvpProblem => ({ ...oneOscillator.problem, mesh: linspace(0, length, 11) });
  const { solution } = continueBvp(family, { from: Math.PI, to: 10, maxStep: 1 });
  expect(solution.mesh.at(-1)).toBe(10);
  expect(solution.parameters[0]).toBeCloseTo(Math.PI / 10, 6); // the tolerance
});

test("keeps the mesh when told not to adapt", () => {
  const { status, solution } = continueBvp(bratuAt, { from: 0, to: 3, adapt: false });
  expect(status).toBe("ok");
  expect([...solution.mesh]).toEqual(linspace(0, 1, 11));
});

test("names its other outcomes", () => {
  expect(continueBvp(bratuAt, { from: 1, to: 1 })).toMatchObject({ status: "ok", steps: 0 });
  expect(continueBvp(bratuAt, { from: 4, to: 1 })).toMatchObject({ status: "no-start", value: 4 });
  expect(continueBvp(bratuAt, { from: 0, to: 1, maxSteps: 1 })).toMatchObject({ status: "step-limit", value: 0.1 });
  expect(() => continueBvp(bratuAt, { from: 0, to: NaN })).toThrow(/to must be a finite number/);
});
