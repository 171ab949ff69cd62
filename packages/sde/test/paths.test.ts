import { apply, number, parseFormula, variable } from "@girsanov/model";
import { fillNormals, streamKey } from "@girsanov/rng";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { hasCompiler } from "../../kernel/test/compiler.js";
import { complete } from "../src/index.js";
import { compilePaths, moveNormals, pathsFromFunctions } from "../src/internal.js";
import { everything } from "./models.js";
import { expectMean, problemOf, valuesOf } from "./samples.js";

const STEPS = 12;
const key = streamKey(7);
const range = (count) => Array.from({ length: count }, (_, i) => i);
const formulas = (...texts) => texts.map((text) => parseFormula(text));
const controlOf = (...components) => ({
  name: "given",
  components: components.map((shifts) => ({ share: 1 / components.length, shifts: formulas(...shifts) })),
});
const normalsOf = (simulator, samples, steps, seed = 1) =>
  range(samples).map((sample) =>
    fillNormals(new Float64Array(simulator.dimension(steps)), streamKey(seed), { sample }),
  );
const start = (simulator, options, companions) => complete(simulator.paths(options, companions));
const at = (paths, step) => (complete(paths.advance(step)), paths);
const ended = (paths, steps) => ({ ...at(paths, steps).observe(), logWeight: paths.logWeights() });
const same = (first, second) => first.length === second.length && first.every((x, i) => Object.is(x, second[i]));

/** A random parameter, a flag that steers, a mixture, three noises, and means that do and do not separate. */
function compiled(particles, backend, supplied) {
  const problem = problemOf({
    ...everything.file,
    dynamics: { ...everything.file.dynamics, dv: everything.file.dynamics.dv.replace("0.2 * tanh(x)", "0.2") },
    expectation: "x * v + m + ever(v > 0.8)",
    ...(particles && { particles, common: ["dW3"] }),
  });
  const flag = variable(problem.flags[0].name);
  const control = controlOf(["0.3", "0", "t"], ["-0.2 * x", "0", "0"]);
  for (const { shifts } of control.components) shifts[1] = apply("sub", 1, flag);
  const simulator = compilePaths(
    problem,
    control,
    {},
    {
      outputs: [apply("add", flag, parseFormula("g + area * mean(x^3) + t"))],
      integrals: [{ name: "area", drift: variable("x") }],
      supplied,
    },
  );
  simulator.backend.use(backend);
  return simulator;
}

const plain = (particles) =>
  pathsFromFunctions(
    { ...everything.functions, particles },
    { shift: (out, { x }) => out.fill(-0.2 * x[0]), tilt: (draws) => 0.5 * (draws[1] += 0.5) - 0.125 },
    {
      outputs: [({ t, draws, moments }, [area]) => draws[0] + area * moments[0] + t],
      integrals: [({ x }, dt) => x[0] * dt],
    },
  );

/** The grid and law of samples, and of a companion on a third of their steps. */
function gridsOf(simulator) {
  const third = { firstParticle: 0, particles: 5, steps: STEPS / 3 };
  const [law, coarse] = simulator.needsLaw
    ? complete(simulator.laws({ key: streamKey(8), particles: 10, steps: STEPS }, [third]))
    : [];
  return [{ steps: STEPS, law }, [{ steps: STEPS / 3, law: coarse }]];
}

/** All that can be read, each by sample. */
const readings = (paths) => [
  paths.logWeights(),
  ...[0, 1].flatMap((k) => [paths.states(k), paths.readParticles(0, k)]),
];
const pick = (values, parents) => {
  const size = values.length / parents.length;
  return parents.flatMap((parent) => [...values.subarray(parent * size, (parent + 1) * size)]);
};

// Each has more samples than one block holds, so that copies cross between blocks.
describe.each([
  ...["wasm", ...(hasCompiler ? ["native"] : [])].flatMap((backend) => [
    [`decoupled paths on ${backend}`, (supplied) => compiled(undefined, backend, supplied), 3300],
    [`systems side by side on ${backend}`, (supplied) => compiled(20, backend, supplied), 180],
    [`spread systems on ${backend}`, (supplied) => compiled(131, backend, supplied), 3],
  ]),
  ["decoupled paths of functions", () => plain(), 260],
  ["systems of functions", () => plain(4), 70],
])("%s", (_, simulatorOf, samples) => {
  test("pause at every step, and end with the bits of an unbroken run", () => {
    const simulator = simulatorOf(false);
    const [grid, companions] = gridsOf(simulator);
    const whole = complete(simulator.samples({ ...grid, key, samples }, companions));
    const paths = start(simulator, { ...grid, key, samples }, companions);
    for (const step of range(STEPS + 1)) {
      readings(at(paths, step));
      // Each sample moves to the next place and back, which only a complete copy survives.
      for (const turn of [1, samples - 1]) paths.select(range(samples).map((i) => (i + turn) % samples));
    }
    expect(whole.log.every(Number.isFinite)).toBe(true);
    expect(same(paths.observe().log, whole.log)).toBe(true);
    expect(same(paths.observe(1).log, whole.companions[0].log)).toBe(true);
    expect(same(paths.logWeights(), whole.logWeight)).toBe(true);
  }, 60_000);

  test("are copied whole: a copy is the path of its parent's earlier draws and its own later ones", () => {
    const simulator = simulatorOf(true);
    const [grid, companions] = gridsOf(simulator);
    const normals = normalsOf(simulator, samples, STEPS);
    const cases = [fc.integer({ min: 0, max: STEPS }), fc.integer({ min: 1, max: 1000 })];
    const property = fc.property(...cases, (step, shuffle) => {
      const parents = range(samples).map((i) => (i * i + shuffle) % samples);
      const spliced = normals.map((own, i) =>
        own.map((z, k) => (k < simulator.dimension(step) ? normals[parents[i]][k] : z)),
      );
      const [copies, direct] = [normals, spliced].map((each) =>
        start(simulator, { ...grid, normals: each }, companions),
      );
      const before = readings(at(copies, step));
      copies.select(parents);
      readings(copies).forEach((values, k) => expect(same([...values], pick(before[k], parents))).toBe(true));
      const [found, wanted] = [copies, direct].map((paths) => [...readings(at(paths, STEPS)), paths.observe(1).log]);
      found.forEach((values, k) => expect(same(values, wanted[k])).toBe(true));
      for (const paths of [copies, direct]) paths.release();
    });
    fc.assert(property, { seed: 1, numRuns: 3, examples: [[7, 1]] });
  }, 60_000);
});

test.skipIf(!hasCompiler).each([false, true])(
  "copies have the same bits on both back ends (supplied: %s)",
  (supplied) => {
    const [wasm, native] = ["wasm", "native"].map((backend) => {
      const simulator = compiled(20, backend, supplied);
      const [grid, companions] = gridsOf(simulator);
      const draws = supplied ? { normals: normalsOf(simulator, 20, STEPS) } : { key, samples: 20 };
      const paths = start(simulator, { ...grid, ...draws }, companions);
      at(paths, 5).select(range(20).map((i) => i % 3));
      return readings(at(paths, STEPS));
    });
    expect(native).toEqual(wasm);
  },
  60_000,
);

const brownian = { states: 1, noises: 1, horizon: 1, initial() {}, drift() {}, diffusion: (out) => out.fill(1) };

describe.each([
  [
    "formulas",
    (level, shift, supplied) =>
      compilePaths(
        problemOf({ probability: `x > ${level}` }),
        controlOf([`${shift}`]),
        {},
        { outputs: formulas("x"), supplied },
      ),
  ],
  [
    "functions",
    (level, shift) =>
      pathsFromFunctions(
        { ...brownian, observable: ({ x }) => x[0] > level },
        { shift: (out) => out.fill(shift) },
        { outputs: [({ x }) => x[0]] },
      ),
  ],
])("a Brownian motion of %s", (_, simulatorOf) => {
  // A generator's block serves four steps, so these fall at every place in one.
  test.each([0, 1, 2, 3, 5])("gives a copy at step %d the noise of its own place", (step) => {
    const [copies, others] = [0, 1].map(() => start(simulatorOf(0, 0), { key, samples: 8, steps: 8 }));
    const before = at(others, step).read(0);
    at(copies, step).select(Array(8).fill(2));
    const [found, after] = [copies, others].map((paths) => at(paths, 8).read(0));
    found.forEach((x, i) => expect(x).toBeCloseTo(before[2] + after[i] - before[i], 14));
    expect(new Set(found).size).toBe(8);
  });

  test("stays unbiased when it is resampled on its way, under a control", () => {
    const [simulator, samples, steps] = [simulatorOf(4, 1), 200, 10];
    // Systematic resampling in proportion to exp(3·Δx). Each copy carries the inverse of its expected number.
    const replica = (number) => {
      const paths = start(simulator, { key: streamKey(9, 0, number), samples, steps });
      let [weights, last] = [Array(samples).fill(1), Array(samples).fill(0)];
      for (let step = 1; step < steps; step++) {
        const x = at(paths, step).read(0);
        const rates = range(samples).map((i) => Math.exp(3 * (x[i] - last[i])));
        const mean = rates.reduce((a, b) => a + b) / samples;
        const parents = [];
        let due = (0.618034 * (number * steps + step)) % 1;
        rates.forEach((rate, i) => {
          for (due += rate / mean; due >= 1; due--) parents.push(i);
        });
        paths.select(parents);
        [weights, last] = [parents.map((i) => (weights[i] * mean) / rates[i]), parents.map((i) => x[i])];
      }
      const values = valuesOf(ended(paths, steps));
      paths.release();
      return values.reduce((sum, value, i) => sum + value * weights[i], 0) / samples;
    };
    // Φ(−4). The control alone would leave a relative error of 0.25 with this many paths.
    expectMean(range(60).map(replica), 3.167124183e-5, 0.05);
  });

  test("takes supplied draws far beyond the generator's 6.3σ", () => {
    const paths = start(simulatorOf(0, 2, true), { steps: 4, normals: [[40, -9, 7, 0]] });
    expect(range(5).map((step) => at(paths, step).read(0)[0])).toEqual([0, 20.5, 16.5, 20.5, 21]);
    expect([...paths.logWeights()]).toEqual([-2 * 21 + 2]); // −u·x(1) + ½u²
  });

  test("reaches Φ(−9) in one step, from draws that the caller has shifted", () => {
    const simulator = simulatorOf(9, 0, true);
    const normals = normalsOf(simulator, 10_000, 1).map((z) => z.map((each) => each + 9));
    const hits = valuesOf(ended(start(simulator, { steps: 1, normals }), 1));
    // Theory gives a relative error of 0.032.
    expectMean(
      hits.map((hit, i) => hit * Math.exp(40.5 - 9 * normals[i][0])),
      1.128588406e-19,
      0.04,
    );
  });

  test("starts again from other paths", () => {
    const simulator = simulatorOf(0, 1);
    const [paths, fresh] = [3, 1].map((samples) => start(simulator, { key, samples, steps: 8 }));
    const [x, weights] = [at(paths, 3).read(0), paths.logWeights()];
    paths.select([-1, 0, -1], fresh);
    expect([...paths.read(0)]).toEqual([x[0], 0, x[2]]);
    expect(paths.logWeights().map(Math.abs)).toEqual(weights.with(1, 0).map(Math.abs));
  });
});

test.each([5, 131])("means that only outputs read change no step of Heun's scheme, with %i particles", (particles) => {
  // The drift takes its sine from the output's mean, which must then be taken halfway too.
  const problem = problemOf({ dynamics: { dx: "(sin(x) - mean(x)) * dt + dW" }, particles, expectation: "x" });
  const [alone, watched] = [[], formulas("mean(sin(x))", "mean(x^3 - mean(x^2))")].map((outputs) => {
    const simulator = compilePaths(problem, undefined, { scheme: "heun" }, { outputs });
    return at(start(simulator, { key, steps: STEPS, samples: 3 }), STEPS).states();
  });
  expect(watched).toEqual(alone);
});

describe("supplied draws", () => {
  const supplied = (fields, control, outputs = []) =>
    compilePaths(problemOf(fields), control, {}, { outputs, supplied: true });

  test("give the start, each particle's noise, and a common one", () => {
    const simulator = supplied({
      initial: { x: "normal(1, 2)" },
      dynamics: { dx: "dW1 + 100 * dW2" },
      common: ["dW2"],
      particles: 2,
      expectation: "x",
    });
    const paths = start(simulator, { steps: 1, normals: [[10, -20, 7, 8, 9, NaN]] });
    expect([...paths.states()]).toEqual([21, -39]);
    expect([...at(paths, 1).states()]).toEqual([928, 869]);
  });

  test("give peaks over the readings, which the next paths do not inherit", () => {
    const features = { outputs: formulas("x", "x", "-x"), peaks: 2, supplied: true };
    const simulator = compilePaths(problemOf({ horizon: 3, expectation: "x" }), undefined, {}, features);
    const readings = (normals) => {
      const paths = start(simulator, { steps: 3, normals: [normals] });
      const read = [1, 2, 3].map((step) => range(3).map((output) => at(paths, step).read(output)[0]));
      paths.release();
      return read.at(-1);
    };
    expect(readings([5, -7, 3])).toEqual([1, 5, 2]);
    expect(readings([-1, -2, 1])).toEqual([-2, -1, 3]);
  });

  test("are moved by the Crank–Nicolson rule, whatever their count", () => {
    const counts = fc.integer({ min: 1, max: 5000 });
    const isRule = (count, step) => {
      const from = fillNormals(new Float64Array(count), key, { sample: count });
      const [fresh, moved] = [1, step].map((size) => {
        const to = new Float64Array(count + 1).fill(9);
        moveNormals(from, to, size, key, [3, 4]);
        return to;
      });
      const wanted = from.map((z, i) => Math.sqrt(1 - step * step) * z + step * fresh[i]);
      // Of 5,000 words of 32 bits, two are equal once in 300 draws, and three pairs never.
      return same(moved, [...wanted, 9]) && new Set(fresh).size >= count - 1;
    };
    fc.assert(fc.property(counts, fc.double({ min: 0.01, max: 1, noNaN: true }), isRule), { seed: 1, numRuns: 30 });
  });

  test("give a mixture's component, and a bridge's crossing", () => {
    const simulator = supplied({ probability: "ever(x > 6)" }, controlOf(["0"], ["1"]));
    // A bridge from 0 to 0 passes 6 with the chance exp(−72), which lies between Φ(−11.8) and Φ(−11.7).
    const paths = start(simulator, {
      steps: 1,
      normals: [
        [-1, 0, -11.7],
        [-1, 0, -11.8],
        [1, 0, 0],
      ],
    });
    expect([...at(paths, 1).states()]).toEqual([0, 0, 1]);
    expect([...paths.observe().log.map(Math.exp)]).toEqual([0, 1, 0]);
  });
});

describe("outputs", () => {
  test("read time, states and running integrals, which Heun's scheme steps to second order", () => {
    const problem = problemOf({ initial: { x: 1 }, dynamics: { dx: "-x * dt + 0 * dW" }, expectation: "x" });
    const features = {
      outputs: formulas("x * exp(t)", "area"),
      integrals: [{ name: "area", initial: number(2), drift: variable("x") }],
    };
    const paths = start(compilePaths(problem, undefined, { scheme: "heun" }, features), {
      key,
      samples: 1,
      steps: 100,
    });
    for (const step of [0, 37, 100]) {
      // The errors are below h² = 1e-4; Euler's would be near h/2.
      expect(Math.abs(at(paths, step).read(0)[0] - 1)).toBeLessThan(1e-4);
      expect(Math.abs(paths.read(1)[0] - 3 + Math.exp(-step / 100))).toBeLessThan(1e-4);
    }
  });

  test("hold Itô's ∫W dW = ½(W² − t), which Heun's Taylor term makes exact", () => {
    const features = {
      outputs: formulas("ito - (x^2 - t) / 2"),
      integrals: [{ name: "ito", diffusion: formulas("x") }],
    };
    const simulator = compilePaths(problemOf({ expectation: "x" }), undefined, { scheme: "heun" }, features);
    for (const miss of at(start(simulator, { key, samples: 20, steps: 8 }), 5).read(0)) expect(miss).toBeCloseTo(0, 13);
  });

  test("read a flag halfway, as the reflection principle has it", () => {
    const problem = problemOf({ probability: "ever(x > 1)", horizon: 2 });
    const simulator = compilePaths(problem, undefined, {}, { outputs: [variable(problem.flags[0].name)] });
    const paths = start(simulator, { key, samples: 20_000, steps: 6 });
    expectMean([...at(paths, 3).read(0)], 0.3173105079, 0.012); // 2Φ(−1); theory gives 0.0104
  });

  test.each([[undefined], [5], [200]])("read a mean that nothing else names, with %s particles", (particles) => {
    const problem = problemOf({
      initial: { x: 1 },
      dynamics: { dx: "t * dt + 0 * dW" },
      expectation: "x",
      ...(particles && { particles }),
    });
    const simulator = compilePaths(problem, undefined, { scheme: "heun" }, { outputs: formulas("mean(x^2)") });
    const [law] = simulator.needsLaw ? complete(simulator.laws({ key, particles: 4, steps: 4 })) : [];
    const paths = start(simulator, { key, samples: 2, steps: 4, law });
    for (const step of range(5)) expect(at(paths, step).read(0)[1]).toBeCloseTo((1 + (step / 4) ** 2 / 2) ** 2, 13);
  });

  test("change no path, even where the scheme tames the whole drift or an integral has no value", () => {
    const problem = problemOf({ dynamics: { dx: "(1 - x^3) * dt + dW" }, expectation: "x" });
    const [bare, watched] = [{}, { integrals: [{ name: "root", drift: parseFormula("1000 * sqrt(x)") }] }].map(
      (features) =>
        complete(
          compilePaths(problem, undefined, { scheme: "tamed" }, features).samples({ key, samples: 50, steps: 8 }),
        ),
    );
    expect(watched).toEqual(bare);
  });
});

test("misuse is refused with its cure", () => {
  const problem = problemOf({ expectation: "x" });
  const withFeatures = (features) => () => compilePaths(problem, undefined, {}, features);
  expect(withFeatures({ outputs: formulas("y") })).toThrow(/names `y`.*t, x/s);
  expect(withFeatures({ integrals: [{ name: "x" }] })).toThrow(/is taken/);
  expect(withFeatures({ integrals: [{ name: "a", initial: variable("x") }] })).toThrow(/`x` in its start/);
  expect(withFeatures({ integrals: [{ name: "a", diffusion: [] }] })).toThrow(/one diffusion for each/);
  expect(() => compilePaths(problem, undefined, { scheme: "milstein" })).toThrow(/one of euler, tamed, heun/);
  const [keyed, supplied] = [false, true].map((supplied) => withFeatures({ outputs: formulas("x"), supplied })());
  expect(() => start(keyed, { steps: 1, normals: [[1]] })).toThrow(/compiled with `supplied`/);
  expect(() => start(supplied, { steps: 1, key, samples: 1 })).toThrow(/Give `normals`/);
  expect(() => start(supplied, { steps: 2, normals: [[1]] })).toThrow(/Give each 2/);

  const [paths, others] = [0, 1].map(() => start(keyed, { key, samples: 2, steps: 4 }, [{ steps: 2 }]));
  at(paths, 1);
  expect(() => at(paths, 0)).toThrow(/from 1 to 4/);
  expect(() => paths.observe()).toThrow(/Advance to step 4/);
  expect(() => paths.read(1)).toThrow(/output = 1/);
  expect(() => paths.read(0, 2)).toThrow(/member = 2/);
  expect(() => paths.select([0])).toThrow(/each of the 2 samples/);
  expect(() => paths.select([0, 2])).toThrow(/parent = 2/);
  expect(() => paths.select([0, 1], others)).toThrow(/do not fit/);
  paths.advance(4).next();
  expect(() => paths.read(0)).toThrow(/halfway/);
  others.release();
  expect(() => others.states()).toThrow(/released/);
});
