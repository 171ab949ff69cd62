import { expect, test } from "vitest";
import { digitsFor, fromLog } from "../src/display/numbers.js";

test.each([
  [Math.log10(2.3526e-4), 1, "2.35e-4"],
  [Math.log10(9.9996e-5), 1, "1.00e-4"],
  [Math.log10(0.17445), -1, "-0.174"],
  [-5065.72554, 1, "1.88e-5066"],
])("10^%d is printed", (log10, sign, text) => {
  expect(fromLog(log10, sign, 3)).toBe(text);
});

test("digits follow the error", () => {
  expect([0.05, 0.001, 0, null].map(digitsFor)).toEqual([3, 5, 13, 3]);
});
