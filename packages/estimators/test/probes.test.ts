import { expect, test } from "vitest";
import { estimate } from "../src/index.js";
import { gridsAgree, probeSums } from "../src/statistics/probes.js";
import { brownian, expectConverged, log10Tail } from "./problems.js";

test.each(["4 < x < 1e279", "4 < x < 1e300", "4 < x < exp(1000)", "x > 4 and x > -1e308", "4 < x < 1e300 * (1 + x^2)"])(
  "a huge bound is no explosion: %s",
  async (probability) => {
    expectConverged(await estimate(brownian({ probability }), { seed: 1, tol: 0.1 }), log10Tail(4));
  },
);

test("an explosion beside a huge bound is still refined away", async () => {
  const problem = brownian({ dynamics: { dx: "-x * dt + dW" }, horizon: 100, probability: "1 < x < exp(1000)" });
  expectConverged(await estimate(problem, { seed: 1, tol: 0.1 }), log10Tail(Math.SQRT2));
});

test.each([
  ["margins", [1e300, 1e300], [1e300, 1e300], true],
  ["margins", [-Infinity], [-Infinity], true],
  ["inputs", [1e300], [1.01e300], true],
  ["margins", [1e300], [1e290], false],
  ["margins", [1e300], [-1e300], false],
  ["margins", [Infinity], [1e300], false],
  ["margins", [1e300, 1e290], [1e290, 1e300], false],
  ["margins", [1e300, 1], [1e300, 100], false],
  ["inputs", [1e300], [1e290], false],
  ["inputs", [Infinity], [Infinity], false],
])("%s of %j and %j agree: %s", (kind, fine, coarse, agree) => {
  const observed = (values) => ({ probes: { margins: [], inputs: [], [kind]: [Float64Array.from(values)] } });
  expect(gridsAgree(probeSums(observed(fine), observed(coarse)), 1000)).toBe(agree);
});
