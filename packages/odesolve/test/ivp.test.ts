import { expect, test } from "vitest";
import { solveIvp, type IvpOptions, type IvpResult } from "../src/index.js";
import { linspace } from "./problems.js";

function scalar(f: (y: number, t: number) => number, initial: number, to: number, options?: IvpOptions): IvpResult {
  return solveIvp({ equations: (out, t, y) => out.fill(f(y[0], t)), from: 0, to, initial: [initial] }, options);
}

test.each([21, -19])("the dense output of a rotation from 1 to %s holds after the solve", (to) => {
  const initial = Float64Array.of(Math.sin(1), Math.cos(1));
  const result = solveIvp({ equations: (out, t, y) => out.set([y[1], -y[0]]), from: 1, to, initial });
  expect(result).toMatchObject({ status: "ok", reached: to });
  // A rotation does not magnify errors, so those of the steps add up at worst.
  const allowed = 1e-8 * result.times.length;
  for (const t of linspace(1, to, 500)) expect(Math.abs(result.at(t)[0] - Math.sin(t))).toBeLessThan(allowed);
  expect(() => result.at(2 * to)).toThrow(/known from 1/);
});

test("a start that is not finite, or has no slope, fails at once", () => {
  expect(scalar((y) => -y, Infinity, 1)).toMatchObject({ status: "non-finite", reached: 0, evaluations: 0 });
  expect(scalar(Math.sqrt, -1, 1)).toMatchObject({ status: "non-finite", reached: 0, evaluations: 1 });
});

test.each([
  ["y²", (y: number) => y * y, 1],
  ["exp(y)", Math.exp, 0],
])("y' = %s blows up at t = 1", (_, f, initial) => {
  const result = scalar(f, initial, 2);
  expect(result.status).toBe("blow-up");
  expect(result.blowUpTime).toBeCloseTo(1, 7); // a relative error in y shifts the pole by as much
  expect(result.evaluations).toBeLessThan(20_000); // the step limit would take over 100,000
});

test("NaN in a trial step shortens the step", () => {
  const result = scalar((y) => -(y ** 1.5), 1, 100, { firstStep: 100 });
  expect(result.status).toBe("ok");
  expect(result.at(100)[0]).toBeCloseTo(4 / 102 ** 2, 9); // a few times the absolute tolerance
});

test("stops where the equations end", () => {
  const outside = scalar((y, t) => Math.sqrt(1 - t), 0, 2);
  expect(outside.status).toBe("non-finite");
  expect(outside.reached).toBeCloseTo(1, 12); // steps shrink to 1e-14
  expect(scalar((y) => -1 / y, 1, 2).status).toBe("stalled");
});

test("a stiff problem meets the step limit", () => {
  const result = scalar((y, t) => 1e7 * (Math.cos(t) - y), 1, 1, { maxSteps: 100 });
  expect(result.status).toBe("step-limit");
  expect(result.times).toHaveLength(101);
});

test("maxStep finds a short pulse", () => {
  const result = scalar((y, t) => Math.exp(-(((t - 7) / 0.01) ** 2)), 0, 10, { maxStep: 0.02 });
  expect(result.at(10)[0]).toBeCloseTo(0.01 * Math.sqrt(Math.PI), 8); // the tolerances, over a few steps
});

test.each([
  ["open", (t: number) => t > 1 && t < 1.01],
  ["closed", (t: number) => t >= 1 && t <= 1.01],
])("breakpoints find a pulse on a short %s interval, forward and backward", (_, isOn) => {
  const equations = (out: Float64Array, t: number, y: Float64Array): void => void out.fill((isOn(t) ? 100 : 0) - y[0]);
  const exact = (t: number): number => Math.exp(-t) * (1 + 100 * (Math.exp(Math.min(Math.max(t, 1), 1.01)) - Math.E));
  for (const [from, to] of [
    [0, 2],
    [2, 0],
    [1, 1.01],
  ]) {
    const result = solveIvp({ equations, from, to, initial: [exact(from)] }, { breakpoints: [1.01, 5, 1, 1] });
    expect(result).toMatchObject({ status: "ok", reached: to });
    expect([...result.times]).toEqual(expect.arrayContaining([from, 1, 1.01, to]));
    expect(result.times.length).toBeLessThan(30); // a jump inside a step would take dozens of shorter ones
    // The tolerance, over a few steps, and magnified by e² on the way back.
    for (const t of linspace(from, to, 401)) expect(result.at(t)[0]).toBeCloseTo(exact(t), 6);
  }
});

test("a failure after a breakpoint keeps the solution so far", () => {
  const result = scalar((y, t) => (t < 1 ? 1 : NaN), 0, 3, { breakpoints: [1, 2] });
  expect(result).toMatchObject({ status: "non-finite", reached: 1 });
  for (const t of [0.5, 1]) expect(result.at(t)[0]).toBeCloseTo(t, 12); // exact but for rounding
  expect(() => scalar(Math.sin, 1, 1, { breakpoints: [NaN] })).toThrow(/breakpoints must hold finite/);
});

test.each([0, 1e-20, 1e20])("the unit of time may be %s", (unit) => {
  const result = scalar((y) => -y / (unit || 1), 1, unit);
  expect(result.at(unit)[0]).toBeCloseTo(unit ? 1 / Math.E : 1, 7); // the tolerance, over a few steps
});

test("bad input and a callback's own errors throw", () => {
  expect(() => scalar(Math.sin, 1, Infinity)).toThrow(/to must be a finite number/);
  expect(() => scalar(Math.sin, 1, 1, { relativeTolerance: 0 })).toThrow(/1e-14 or more/);
  expect(() => scalar((y, t) => (t > 0.5 ? JSON.parse("") : y), 1, 1)).toThrow(SyntaxError);
});
