import { parseFormula, parseProblem, apply, variable } from "@girsanov/model";
import { streamKey } from "@girsanov/rng";
import { describe, expect, test } from "vitest";
import { compile, complete, fromFunctions, rawDraw } from "../src/index.js";
import { everything, kuramoto } from "./models.js";

const STEPS = 12;
// Both sides round each operation, and separation reorders sums; a dozen steps keep that far below this.
const ROUNDING = 1e-11;

function simulators({ file, functions }, particles) {
  const problem = parseProblem(particles ? { ...file, particles } : file);
  const [first, second] = problem.draws;
  const control = {
    name: "given",
    components: [
      {
        share: 1,
        shifts: problem.noises.map((_, k) => parseFormula(`${k + 1} * (t - 0.3 * x)`)),
        tilt: {
          draws: [variable(rawDraw(first)), apply("add", variable(rawDraw(second)), 0.5)],
          logRatio: apply("sub", apply("mul", 0.5, variable(second)), 0.125),
        },
      },
    ],
  };
  const plainControl = {
    shift: (out, { t, x }) => out.forEach((_, k) => (out[k] = (k + 1) * (t - 0.3 * x[0]))),
    tilt: (draws) => 0.5 * (draws[1] += 0.5) - 0.125,
  };
  return [compile(problem, control), fromFunctions({ ...functions, particles }, plainControl)];
}

/** Every state at every time, then every weight and observable, of the samples and their companions. */
function numbersOf(simulator, options, companions) {
  const paths = [];
  const onStep = (step, states, first) =>
    states.forEach((x, i) => ((paths[step] ??= [])[first * (simulator.particles ?? 1) * options.states + i] = x));
  const samples = complete(
    simulator.samples({ key: streamKey(3), firstSample: 2 ** 32 - 5, steps: STEPS, onStep, ...options }, companions),
  );
  const values = [samples, ...samples.companions].flatMap(({ log, sign }) =>
    [...log].map((size, i) => sign[i] * Math.exp(size)),
  );
  return [...paths.flat(), ...samples.logWeight, ...values];
}

function expectSame([compiled, plain]) {
  expect(compiled.length).toBe(plain.length);
  expect(
    compiled.reduce((most, value, i) => Math.max(most, Math.abs(value - plain[i]) / (1 + Math.abs(value))), 0),
  ).toBeLessThan(ROUNDING);
}

describe.each([
  ["Kuramoto's model", kuramoto],
  ["a model with everything", everything],
])("the kernel and plain functions on %s", (_, model) => {
  const { states } = model.functions;

  test("agree on decoupled paths, with half-systems and coarse grids", () => {
    expectSame(
      simulators(model).map((simulator) => {
        const halves = [0, 19].map((firstParticle) => ({ firstParticle, particles: 19, steps: STEPS / 2 }));
        const [law, ...coarse] = complete(simulator.laws({ key: streamKey(4), particles: 38, steps: STEPS }, halves));
        return numbersOf(simulator, { samples: 4200, law, states }, [
          { steps: 6, law: coarse[0] },
          { steps: 4, law: coarse[1] },
        ]);
      }),
    );
  });

  test.each([
    [1, 20],
    [5, 230],
    [131, 2],
  ])("agree on systems of %d particles", (particles, samples) => {
    expectSame(
      simulators(model, particles).map((simulator) => numbersOf(simulator, { samples, states }, [{ steps: 3 }])),
    );
  });
});
