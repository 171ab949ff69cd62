import { parseProblem } from "@girsanov/model";
import { streamKey } from "@girsanov/rng";
import { expect, test } from "vitest";
import { compile, complete } from "../src/index.js";

const SAMPLES = 20_000;
const base = { initial: { x: 0 }, dynamics: { dx: "dW" }, horizon: 1 };
const chanceOf = ({ log }) => log.reduce((sum, each) => sum + Math.exp(each), 0) / log.length;

function simulate(file, seed, grids) {
  const simulator = compile(parseProblem({ ...base, ...file }));
  const [leader, ...companions] = grids.map((steps) => ({
    steps,
    law: simulator.needsLaw ? complete(simulator.laws({ key: streamKey(9), particles: 64, steps }))[0] : undefined,
  }));
  return complete(simulator.samples({ key: streamKey(seed), samples: SAMPLES, ...leader }, companions));
}

test.each([
  { probability: "ever(x > 2 * sqrt(t + 0.01))" },
  { probability: "ever(x > 0.1 + 2 * sqrt(t))" },
  { dynamics: { dx: "(0.5 + 2 * abs(x)) * dW" }, probability: "ever(x > 0.7)" },
  { dynamics: { dx: "(mean(x) - x) * dt + dW" }, probability: "ever(x - mean(x) > 2 * sqrt(t + 0.01))" },
  { particles: 4, dynamics: { dx: "(mean(x) - x) * dt + dW" }, probability: "ever(mean(x) > sqrt(t + 0.01))" },
  { particles: 3, dynamics: { dx: "-x * dt + dW" }, probability: "ever(mean(tanh(x - x')) > sqrt(t + 0.01))" },
])("a coarse companion crosses as often as its own grid does: $probability", (file) => {
  const [coupled, alone] = [simulate(file, 1, [16, 2]), simulate(file, 2, [2])];
  // Four standard errors of a difference of two independent frequencies, at most.
  const tolerance = 4 * Math.sqrt(0.5 / SAMPLES);
  expect(Math.abs(chanceOf(coupled.companions[0]) - chanceOf(alone))).toBeLessThan(tolerance);
  expect(Math.abs(chanceOf(coupled) - chanceOf(alone))).toBeGreaterThan(tolerance);
});

test.each([
  { dynamics: { dx: "3 * dt + 2 * dW" }, probability: "ever(x > 2 + t)" },
  { particles: 4, dynamics: { dx: "(1 + mean(x) - x) * dt + dW" }, probability: "ever(mean(x) > 1.1)" },
])("where the bridge is exact, both grids cross together: $probability", (file) => {
  const { log, companions } = simulate(file, 1, [16, 2]);
  expect(companions[0].log).toEqual(log);
});
