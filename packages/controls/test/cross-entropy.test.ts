import { parseProblem } from "@girsanov/model";
import { number } from "@girsanov/model/formula";
import { fillNormals, streamKey } from "@girsanov/rng";
import { complete, type Control } from "@girsanov/sde";
import fc from "fast-check";
import { assert, expect, test } from "vitest";
import { instanton2 } from "../src/index.js";
import { fitMixture } from "../src/internal.js";
import { tabulate } from "../src/math/matrices.js";
import { combine, dot } from "../src/math/vectors.js";
import { sparseSolution } from "../src/methods/cross-entropy/regression.js";
import { logSum, logTail, sample, SAMPLES } from "./sampling.js";

const [key, STEPS] = [streamKey(1), 32];
const namesOf = (count: number): string[] => Array.from({ length: count }, (_, i) => `x${i}`);
const sphere = (count: number): string =>
  namesOf(count + 1)
    .slice(1)
    .join("^2 + ") + "^2";

function motions(count: number, question: object): object {
  const initial = Object.fromEntries(namesOf(count).map((x) => [x, 0]));
  return {
    initial,
    dynamics: Object.fromEntries(namesOf(count).map((x, i) => [`d${x}`, `dW${i}`])),
    horizon: 1,
    ...question,
  };
}

/** log P(χ² > x), for an even number of degrees. */
function logChiSquareTail(degrees: number, x: number): number {
  let [term, sum] = [1, 0];
  for (let k = 1; k <= degrees / 2; term *= x / 2 / k++) sum += term;
  return Math.log(sum) - x / 2;
}

function expectCovers(file: object, control: Control, exactLog: number): void {
  const { logMean, relativeSd } = sample(parseProblem(JSON.stringify(file)), control, STEPS);
  expect(relativeSd).toBeLessThan(4);
  // Four standard errors. These schemes have no bias.
  expect(Math.abs(logMean - exactLog)).toBeLessThan((4 * relativeSd) / Math.sqrt(SAMPLES));
}

test("forward selection recovers a sparse solution, and takes no other group after it", () => {
  const property = fc.property(fc.nat(1000), fc.subarray([0, 1, 2, 3, 4]), (seed, used) => {
    const columns = tabulate(10, 400, () => 0).map((column, sample) =>
      fillNormals(column, streamKey(seed), { sample }),
    );
    const gram = tabulate(10, 10, (i, j) => dot(columns[i], columns[j]));
    const exact = columns.map((_, i) => (used.includes(i >> 1) ? i + 5 : 0));
    const solution = complete(sparseSolution(gram, combine(exact, gram), 2, 1));
    expect([...solution.keys()].sort()).toEqual(used);
    for (const [group, values] of solution)
      values.forEach((value, j) => expect(value).toBeCloseTo(exact[2 * group + j], 8));
  });
  fc.assert(property, { seed: 1, numRuns: 20 });
});

const upward: Control = { name: "up", components: [{ share: 1, shifts: [5, 0, 0, 0, 0, 0, 0].map((u) => number(u)) }] };

test.each([
  {
    name: "a sphere beside the base's line",
    file: motions(7, { probability: `x0 > 5 or ${sphere(6)} > 40` }),
    path: Array.from({ length: STEPS }, () => [0, 6.5 / Math.sqrt(STEPS), 0, 0, 0, 0, 0]).flat(),
    base: upward,
    exactLog: logSum(logTail(5), logChiSquareTail(6, 40)),
  },
  {
    name: "a barrier",
    file: motions(1, { probability: "ever(x0 > 4)" }),
    path: Array.from({ length: STEPS }, () => [4.2 / Math.sqrt(STEPS), 0]).flat(),
    exactLog: Math.LN2 + logTail(4),
  },
  {
    name: "a system with random starts and a common noise",
    file: {
      initial: { x: "normal(0, 1)" },
      dynamics: { dx: "dW + 0.5 * dW0" },
      common: ["dW0"],
      horizon: 1,
      particles: 4,
      probability: "mean(x) > 4",
    },
    path: [...Array<number>(4).fill(4.2), ...Array<number>(8 * STEPS).fill(0)],
    exactLog: logTail(4 / Math.sqrt(0.75)),
  },
])("one path to $name starts a mixture that covers it", ({ file, path, base, exactLog }) => {
  const options = {
    key,
    base,
    logBase: exactLog,
    starts: [{ normals: [Float64Array.from(path)], logs: [exactLog] }],
    steps: STEPS,
    scheme: {},
    *lawOf() {
      yield;
      return undefined;
    },
  };
  const meter = { work: 0 };
  const control = complete(fitMixture(parseProblem(JSON.stringify(file)), options, meter));
  assert(control && meter.work > 0);
  expect(JSON.parse(JSON.stringify(control))).toEqual(control);
  expectCovers(file, control, exactLog);
});

test.each([
  [motions(17, { probability: `x0 > 5 or ${sphere(16)} > 62` }), logSum(logTail(5), logChiSquareTail(16, 62))],
  [motions(9, { expectation: `exp(3 * x0) + exp(0.35 * (${sphere(8)}))` }), logSum(4.5, -4 * Math.log(0.3))],
])("the instanton search keeps a part that only its prefactor makes large (%#)", (file, exactLog) => {
  const built = complete(instanton2.build(parseProblem(JSON.stringify(file)), { key }));
  assert(built.status === "ok");
  expectCovers(file, built.control, exactLog);
});
