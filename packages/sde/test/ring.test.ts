import { compileFormula, parseFormula, parseProblem, separate } from "@girsanov/model";
import fc from "fast-check";
import { expect, test } from "vitest";
import { parityOf } from "../src/means/parity.js";
import { compile, complete } from "../src/index.js";

const problemOf = (kernel, particles) =>
  parseProblem({
    initial: { x: "normal(0, 1)", y: "normal(1, 2)" },
    dynamics: { dx: `mean(${kernel}) * dt`, dy: "0 * dW" },
    horizon: 1,
    particles,
    expectation: "x",
  });

const KERNELS = [
  ["(x' - x) / (1 + (x - x')^2)", -1],
  ["tanh(2 * x - 2 * x')^3", -1],
  ["if(abs(x - x') < 0.3, x' - x, 0)", -1],
  ["(y - y') / (0.1 + (x - x')^2 + (y - y')^2)^1.5", -1],
  ["exp(-(x - x')^2 / (1 + t)) * cos(x * x')", 1],
  ["max(x, x') / (1 + abs(y - y'))", 1],
  ["tanh(x - x' + 0.1)", undefined],
  ["tanh(x - y')", undefined],
  ["if(x - x' < 0.3, x' - x, 0)", undefined],
  ["if(abs(x - x') < 0.3, x' - x, 1)", undefined],
  ["tanh(x - x') / (1 + (x' > 50))", undefined],
  ["tanh(x - x') * sqrt(1 + abs(x - x') + y^2)", undefined],
];

test.each(KERNELS)("%s has the parity %s", (kernel, parity) => {
  const { interactions } = separate([problemOf(kernel, 2).states[0].drift]);
  expect(interactions.map((each) => parityOf(each.kernel, new Set(["t"])))).toEqual([parity]);
});

/** One Euler step of length 1 adds each particle's mean of the kernel. */
function expectDirectSum(kernel, particles) {
  const states = [];
  const onStep = (_, values) => states.push(values);
  complete(compile(problemOf(kernel, particles)).samples({ key: [1, 2, 3, 4], samples: 1, steps: 1, onStep }));
  const [before, after] = states;
  const direct = compileFormula(parseFormula(kernel.replaceAll("'", "2")), ["t", "x", "y", "x2", "y2"]);
  for (let i = 0; i < 2 * particles; i += 2) {
    let sum = 0;
    for (let j = 0; j < 2 * particles; j += 2) sum += direct([0, before[i], before[i + 1], before[j], before[j + 1]]);
    expect(after[i] - before[i]).toBeCloseTo(sum / particles, 12);
  }
}

test.each(KERNELS)("the mean of %s is the direct sum", (kernel) => expectDirectSum(kernel, 130));

test("a ring of any size meets each pair once", () => {
  const sizes = fc.integer({ min: 129, max: 600 });
  fc.assert(fc.property(fc.constantFrom(KERNELS[0][0], KERNELS[4][0]), sizes, expectDirectSum), {
    seed: 1,
    numRuns: 6,
    examples: [
      [KERNELS[4][0], 512],
      // The ring's size and its half may each be even or odd.
      ...[529, 530, 531, 532].map((size) => [KERNELS[0][0], size]),
    ],
  });
});
