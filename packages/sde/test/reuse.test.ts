import { number, parseFormula, parseProblem } from "@girsanov/model";
import { streamKey } from "@girsanov/rng";
import fc from "fast-check";
import { expect, test } from "vitest";
import { compile, complete } from "../src/index.js";
import { everything, kuramoto } from "./models.js";

const barrier = { ...kuramoto.file, expectation: undefined, probability: "ever(x > 0.8)" };
const ring = { dx: "mean(tanh(x' - x)) * dt + dW + dW0" };

/** Few shapes, so that they come again, and more of them than a simulator keeps. */
const simulation = fc.record({
  seed: fc.nat(1000),
  firstSample: fc.constantFrom(0, 7, 2 ** 32 - 2),
  samples: fc.constantFrom(1, 3),
  particles: fc.constantFrom(6, 70),
  isCoupled: fc.boolean(),
  isAbandoned: fc.boolean(),
});

function run(simulator, { seed, firstSample, samples, particles, isCoupled }) {
  const halves = isCoupled ? [{ firstParticle: particles / 2, particles: particles / 2, steps: 2 }] : [];
  const laws = simulator.needsLaw
    ? complete(simulator.laws({ key: streamKey(seed, 1), particles, steps: 4 }, halves))
    : [];
  const options = { key: streamKey(seed), firstSample, samples, steps: 4, law: laws[0] };
  return simulator.samples(options, isCoupled ? [{ steps: 2, law: laws[1] }] : []);
}

test.each([
  ["a balanced law", kuramoto.file, { scheme: "heun", balanced: true }],
  ["a law of pairs", everything.file, {}],
  ["a barrier", barrier, {}],
  ["a smoothed barrier", barrier, { scheme: "heun", smoothed: true }],
  ["small systems", { ...barrier, particles: 5, probability: "count(ever(x > index() / 9)) > 1" }, {}],
  ["a large system", { ...kuramoto.file, particles: 130, dynamics: ring, common: ["dW0"] }, {}],
])("earlier simulations leave no trace in %s", (_, file, options) => {
  const problem = parseProblem(JSON.stringify(file));
  const components = [parseFormula("1 - x"), number(-0.5)].map((u) => ({
    share: 0.5,
    shifts: problem.noises.map((noise) => (noise === "dW0" ? number(0) : u)),
  }));
  const fresh = () => compile(problem, { name: "given", components }, options);
  const used = fresh();
  fc.assert(
    fc.property(simulation, (each) => {
      const earlier = run(used, { ...each, seed: each.seed + 1, firstSample: 1 });
      earlier.next();
      if (each.isAbandoned) earlier.return(undefined);
      else complete(earlier);
      expect(complete(run(used, each))).toEqual(complete(run(fresh(), each)));
    }),
    { seed: 1, numRuns: 20 },
  );
});

test("a law of barriers is the same with and without companions, whose lanes are padded", () => {
  const file = { ...kuramoto.file, expectation: "x * mean(ever(x > 0.2))" };
  const simulator = compile(parseProblem(file));
  const halves = [0, 20].map((firstParticle) => ({ firstParticle, particles: 20, steps: 2 }));
  for (let seed = 0; seed < 300; seed++) {
    const options = { key: streamKey(seed), particles: 40, steps: 4 };
    expect(complete(simulator.laws(options, halves))[0]).toEqual(complete(simulator.laws(options))[0]);
  }
});
