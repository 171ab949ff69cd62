import { apply, evaluate, lookup, number, parseFormula, parseProblem, variable } from "@girsanov/model";
import { fillNormals, streamKey } from "@girsanov/rng";
import { expect, test } from "vitest";
import { compile, complete, FrozenFormulas, fromFunctions, rawDraw } from "../src/index.js";
import { kuramoto } from "./models.js";
import { expectMean, problemOf, valuesOf } from "./samples.js";

const key = streamKey(1);
const constantShift = (share, u) => ({ share, shifts: [number(u)] });

test("a path is the sum of the normals at its address", () => {
  const [value] = valuesOf(
    complete(compile(problemOf({ expectation: "x" })).samples({ key, firstSample: 7, samples: 1, steps: 9 })),
  );
  expect(value).toBeCloseTo(fillNormals(new Float64Array(9), key, { sample: 7 }).reduce((a, b) => a + b) / 3, 14);
});

test("a sample's bits do not depend on its neighbours", () => {
  const simulator = compile(parseProblem({ ...kuramoto.file, particles: 7 }));
  const all = complete(simulator.samples({ key, samples: 400, steps: 5 }));
  expect(complete(simulator.samples({ key, firstSample: 333, samples: 3, steps: 5 })).log).toEqual(
    all.log.slice(333, 336),
  );
});

test("a shift of 4 finds P(W(1) > 4)", () => {
  const simulator = compile(problemOf({ probability: "x > 4" }), { name: "given", components: [constantShift(1, 4)] });
  expectMean(valuesOf(complete(simulator.samples({ key, samples: 20_000, steps: 4 }))), 3.167124183e-5, 0.02); // theory: 0.015
});

test("an uneven mixture with tilts finds both tails", () => {
  const problem = problemOf({ initial: { x: "normal(0, 1)" }, probability: "abs(x) > 4 * sqrt(2)" });
  const [draw] = problem.draws;
  const component = (share, u) => ({
    ...constantShift(share, u),
    tilt: {
      draws: [apply("add", variable(rawDraw(draw)), u)],
      logRatio: apply("mul", u, apply("sub", variable(draw), u / 2)),
    },
  });
  const simulator = compile(problem, {
    name: "given",
    components: [component(0.6, 2.8), component(0.1, 0), component(0.3, -2.8)],
  });
  expectMean(valuesOf(complete(simulator.samples({ key, samples: 40_000, steps: 4 }))), 2 * 3.167124183e-5, 0.015);
});

test("a system follows one component of a mixture as a whole", () => {
  const problem = problemOf({ particles: 16, probability: "abs(mean(x)) > 1" });
  const simulator = compile(problem, { name: "given", components: [constantShift(0.5, 1), constantShift(0.5, -1)] });
  expectMean(valuesOf(complete(simulator.samples({ key, samples: 20_000, steps: 2 }))), 2 * 3.167124183e-5, 0.02);
});

test("the mean of a linear system follows Euler's recursion", () => {
  const problem = problemOf({
    initial: { x: "uniform(1, 3)" },
    dynamics: { dx: "(2 * mean(x) - x) * dt + dW" },
    particles: 200,
    expectation: "mean(x)",
  });
  expectMean(valuesOf(complete(compile(problem).samples({ key, samples: 500, steps: 10 }))), 2 * 1.1 ** 10, 0.002);
});

test("nested means agree with sums by hand", () => {
  let x;
  const expectation = "mean((x - mean(x))^2 * mean(abs(x - x')))";
  const simulator = compile(problemOf({ particles: 6, expectation }));
  const [value] = valuesOf(
    complete(simulator.samples({ key, samples: 1, steps: 1, onStep: (_, states) => (x = [...states]) })),
  );
  const mean = (f) => x.reduce((sum, y) => sum + f(y), 0) / x.length;
  expect(value).toBeCloseTo(
    mean((y) => (y - mean((z) => z)) ** 2 * mean((z) => Math.abs(y - z))),
    13,
  );
});

test("observables beyond the range of a double keep their logs", () => {
  const { log, sign } = complete(
    compile(problemOf({ initial: { x: 3 }, dynamics: { dx: "dt" }, expectation: "-exp(-1000 * x)" })).samples({
      key,
      samples: 1,
      steps: 2,
    }),
  );
  expect([log[0], sign[0]]).toEqual([-4000, -1]);
});

test("a path that turns NaN is marked, although its condition would be false", () => {
  const problem = problemOf({
    initial: { x: 0, y: 0 },
    dynamics: { dx: "dW", dy: "sqrt(x) * dt" },
    probability: "x > 1",
  });
  const { log } = complete(compile(problem).samples({ key, samples: 100, steps: 2 }));
  const negative = [...log].map((_, sample) => fillNormals(new Float64Array(1), key, { sample })[0] < 0);
  expect([...log].map(Number.isNaN)).toEqual(negative);
});

test("vector operators agree with the scalar ones, NaN included", () => {
  const formulas = [
    "x < y",
    "x <= y",
    "x > y",
    "x >= y",
    "x > 0 and y > 0",
    "x > 0 or y > 0",
    "not x > y",
    "if(x > 0, y, 2)",
    "min(x, y)",
    "max(x, y)",
    "max(0, x)",
    "sign(x) + 0.5",
    "abs(x) - y",
    "x / y",
  ].map(parseFormula);
  const problem = problemOf({ initial: { x: 0, y: 0 }, dynamics: { dx: "dW", dy: "dt" }, expectation: "x" });
  const frozen = complete(FrozenFormulas.create(problem, formulas, { key, particles: 1, steps: 1 }));
  const points = [-2, 0, 3, Infinity, NaN];
  for (const y of points) {
    const results = frozen.evaluate(
      0,
      points.length,
      new Map([
        ["x", points],
        ["y", y],
      ]),
    );
    const exact = formulas.map((formula) =>
      points.map((x) =>
        evaluate(
          formula,
          new Map([
            ["x", x],
            ["y", y],
          ]),
        ),
      ),
    );
    expect(results.map((values) => [...values])).toEqual(exact);
  }
});

test("frozen formulas take their means in the law", () => {
  const problem = problemOf({ initial: { x: 1 }, dynamics: { dx: "mean(x) * dt" }, expectation: "x" });
  const frozen = complete(
    FrozenFormulas.create(problem, [parseFormula("mean(abs(x - x')) + t * mean(x)")], { key, particles: 5, steps: 2 }),
  );
  expect([...frozen.evaluate(0.5, 2, new Map([["x", [0, 4]]]))[0]]).toEqual([1.5 + 0.75, 2.5 + 0.75]);
});

test("tables are interpolated, and clamped at their ends", () => {
  const axes = [
    { min: 0, max: 1, points: 3, interpolation: "step" },
    { min: -1, max: 1, points: 3, interpolation: "linear" },
  ];
  const control = {
    name: "given",
    tables: { u: { axes, values: [0, 1, 4, 10, 20, 40, 0, 0, 0] } },
    components: [{ share: 1, shifts: [lookup("u", variable("y"), variable("w"))] }],
  };
  const shiftAt = (y, w) => {
    const problem = problemOf({
      initial: { x: 0, y, w },
      dynamics: { dx: "dW", dy: "0 * dt", dw: "0 * dt" },
      expectation: "x",
    });
    const { log, sign } = complete(compile(problem, control).samples({ key, samples: 1, steps: 1 }));
    return sign[0] * Math.exp(log[0]) - fillNormals(new Float64Array(1), key)[0];
  };
  for (const [y, w, u] of [
    [0.4, 0.5, 2.5],
    [0.6, -0.5, 15],
    [-3, 9, 4],
    [0.5, -9, 10],
  ])
    expect(shiftAt(y, w)).toBeCloseTo(u, 12);
});

test("two simulations of one simulator may interleave", () => {
  const simulator = compile(problemOf({ expectation: "x" }));
  const options = { key, samples: 40, steps: 3 };
  const [first, second] = [simulator.samples(options), simulator.samples(options)];
  first.next();
  second.next();
  const alone = complete(first);
  complete(simulator.samples({ ...options, key: streamKey(2) }));
  expect(complete(second)).toEqual(alone);
});

test("misuse is refused with its cause", () => {
  const problem = problemOf({ expectation: "x" });
  const given = (component) => () => compile(problem, { name: "given", components: [component] });
  expect(given({ share: 0.5, shifts: [number(1)] })).toThrow(/shares/);
  expect(given({ share: 1, shifts: [] })).toThrow(/one for each noise/);
  expect(given({ share: 1, shifts: [variable("y")] })).toThrow(/names `y`/);
  expect(given({ share: 1, shifts: [lookup("u", variable("x"))] })).toThrow(/no table `u`/);
  expect(() => complete(compile(problem).samples({ key, samples: 1, steps: 5 }, [{ steps: 2 }]))).toThrow(/divide 5/);
  expect(() => complete(compile(parseProblem(kuramoto.file)).samples({ key, samples: 1, steps: 5 }))).toThrow(
    /need a law/,
  );
  expect(() => fromFunctions({ ...kuramoto.functions, states: 0 })).toThrow(/states/);
});
