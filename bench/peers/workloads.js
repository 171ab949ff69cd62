// The four workloads as we state them. common.py and workloads.h state them again for the peers.
import { readFileSync } from "node:fs";
import { example } from "../support.js";

const WELL = { sigma: 0.2, horizon: 3, steps: 300 };
const TIMES = { min: 0, max: WELL.horizon, points: 101, interpolation: "linear" };
const PLACES = { min: -0.5, max: 1.5, points: 201, interpolation: "linear" };

/** The shift that is best for the double well's Euler chain, by backward recursion on the table's own places. */
export function shiftTable() {
  const dt = WELL.horizon / WELL.steps;
  const spacing = (PLACES.max - PLACES.min) / (PLACES.points - 1);
  const places = Array.from({ length: PLACES.points }, (_, i) => PLACES.min + i * spacing);
  let logValues = places.map((x) => -50 * x * x);
  const rows = [];
  for (let step = WELL.steps - 1; step >= 0; step--) {
    const nodes = places.map((x) => {
      const increments = places.map((next) => (next - x - (x - x ** 3) * dt) / WELL.sigma);
      const logs = increments.map((dW, j) => logValues[j] - (dW * dW) / (2 * dt));
      const top = Math.max(...logs);
      let [mass, moment] = [0, 0];
      for (let j = 0; j < logs.length; j++) {
        const weight = Math.exp(logs[j] - top);
        mass += weight;
        moment += weight * increments[j];
      }
      return { logValue: top + Math.log(mass), shift: moment / mass / dt };
    });
    logValues = nodes.map(({ logValue }) => logValue);
    if (step % (WELL.steps / (TIMES.points - 1)) === 0) rows.unshift(nodes.map(({ shift }) => shift));
  }
  // No step starts at the horizon, so the last row repeats.
  return Float64Array.from([...rows, rows.at(-1)].flat());
}

function tableControl(values) {
  const shift = { op: "lookup", table: "shift", args: ["t", "x"].map((name) => ({ op: "name", name })) };
  return {
    name: "table",
    components: [{ share: 1, shifts: [shift] }],
    tables: { shift: { axes: [TIMES, PLACES], values: [...values] } },
  };
}

const QUESTION = /^probability:.*$/m;
const text = (name) => readFileSync(example(name), "utf8");

/**
 * `units` counts the particle-steps or ordered pairs of a sample. `operations` is the arithmetic that a unit needs, as
 * in workloads.h: a fused multiply-add counts as two, and drawing the noise is left out.
 */
export const WORKLOADS = {
  kuramoto: {
    title: "1,000 Kuramoto oscillators, 100 steps, the O(P) sum",
    unit: "particle-step",
    units: 1000 * 100,
    problem: text("kuramoto-system"),
    options: () => ({ steps: 100, control: "none" }),
  },
  linear: {
    title: "30 linear particles under feedback, 3,000 steps (Bezemek and Heldman, Table 1)",
    unit: "particle-step",
    units: 30 * 3000,
    // The mean 1, the shift 2, the step 5, the likelihood 4.
    operations: { simple: 12, divisions: 0 },
    problem: text("linear-square"),
    options: () => ({ steps: 3000, control: "lq" }),
  },
  paths: {
    title: "Paths in a double well, 300 steps, shifted by a table of 101 times and 201 places",
    unit: "particle-step",
    units: WELL.steps,
    // Finding the cell 6, interpolating 3, the step 7, the likelihood 4.
    operations: { simple: 20, divisions: 0 },
    // A smooth observable has light-tailed weights, and so gives a sharp check of the answers.
    problem: text("double-well").replace(QUESTION, "expectation: exp(-50 * x^2)"),
    options: (table) => ({ steps: WELL.steps, control: tableControl(table) }),
  },
  pairs: {
    title: "500 opinions with a rational kernel, 30 steps, the O(P²) sum",
    unit: "pair",
    units: 500 * 500 * 30,
    // The kernel is odd, so two ordered pairs share a difference, a square, three sums and a division.
    operations: { simple: 2.5, divisions: 0.5 },
    problem: text("opinion").replace(QUESTION, "particles: 500\nexpectation: mean(x^2)"),
    options: () => ({ steps: 30, control: "none" }),
  },
};
