import { describe, expect, test } from "vitest";
import { estimate } from "../src/index.js";
import { expectConverged, log10Tail } from "./problems.js";

// Each name is a normal variable of variance 1. Its mean is off zero, so the gradient there leads to one route only.
const NAMES = ["u", "v", "w", "y", "z"];
const OFFSET = 0.02 * Math.sqrt(10);
// Euler's steps are exact for Brownian motion, so a fixed grid adds no bias.
const options = { seed: 2, steps: 16, threads: 1 };

const byName = (count, entry) => Object.fromEntries(NAMES.slice(0, count).map(entry));

/** The variables as the scaled means of groups of ten Brownian particles. */
const groups = (count, question) => ({
  parameters: byName(count, (name, i) => [`in_${name}`, `if(${10 * i} < index() <= ${10 * i + 10}, 1, 0)`]),
  definitions: byName(count, (name) => [name, `mean(in_${name} * x) * ${count} * sqrt(10)`]),
  initial: { x: 0.02 },
  dynamics: { dx: "dW" },
  horizon: 1,
  particles: 10 * count,
  ...question,
});

const states = (count, question) => ({
  initial: byName(count, (name) => [name, OFFSET]),
  dynamics: byName(count, (name, i) => [`d${name}`, `dW${i + 1}`]),
  horizon: 1,
  ...question,
});

const density = (x) => Math.exp(-((x - OFFSET) ** 2) / 2) / Math.sqrt(2 * Math.PI);

/** log₁₀ P(a product of the variables > level), by convolving the laws of log|x| for each sign. */
function productTail(count, level) {
  const [least, step, nodes] = [-2, 0.04, 110];
  const sizes = Array.from({ length: nodes }, (_, i) => Math.exp(least + i * step));
  const factor = [1, -1].map((sign) => sizes.map((size) => density(sign * size) * size * step));
  let law = factor;
  for (let k = 2; k < count; k++) {
    const next = law.map(({ length }) => new Array<number>(length + nodes).fill(0));
    for (const a of [0, 1])
      for (const b of [0, 1]) law[a].forEach((p, i) => factor[b].forEach((q, j) => (next[a ^ b][i + j] += p * q)));
    law = next;
  }
  const needed = (i) => level / Math.exp((count - 1) * least + i * step);
  const parts = [1, -1].flatMap((sign, a) => law[a].map((p, i) => p * 10 ** log10Tail(needed(i) - sign * OFFSET)));
  return Math.log10(parts.reduce((a, b) => a + b));
}

/** log₁₀ P(two of the variables lie beyond a radius that depends on their angle), by the midpoint rule. */
function polarTail(radius) {
  const [turn, step] = [Math.PI / 360, 0.005];
  let total = 0;
  for (let angle = turn / 2; angle < 2 * Math.PI; angle += turn) {
    for (let r = radius(angle) + step / 2; r < 10; r += step)
      total += density(r * Math.cos(angle)) * density(r * Math.sin(angle)) * r * step * turn;
  }
  return Math.log10(total);
}

describe("an event with routes off every axis", () => {
  test("a product of three means has four", async () => {
    const result = await estimate(groups(3, { probability: "u * v * w > 40" }), { ...options, control: "mean-field" });
    expectConverged(result, productTail(3, 40));
    expect(result.control).toBe("mean-field");
    expect(result.routes).toHaveLength(4);
  });

  test("a ring of means is lined with routes", async () => {
    const result = await estimate(groups(2, { probability: "u^2 + v^2 > 25" }), { ...options, control: "mean-field" });
    expectConverged(
      result,
      polarTail(() => 5),
    );
    expect(result.control).toBe("mean-field");
  });

  test("a product of five states has sixteen", async () => {
    const result = await estimate(states(5, { probability: "u * v * w * y * z > 120" }), options);
    expectConverged(result, productTail(5, 120));
    const orthants = result.routes?.map(({ end }) => NAMES.map((name) => Math.sign(end[name])).join());
    expect(new Set(orthants).size).toBe(16);
  });
});
