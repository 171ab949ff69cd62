import { parseProblem } from "@girsanov/model";
import { apply, variable } from "@girsanov/model/formula";
import { streamKey } from "@girsanov/rng";
import { complete } from "@girsanov/sde";
import { compilePaths, innovation } from "@girsanov/sde/internal";
import { expect, test } from "vitest";
import { laidOut } from "../../controls/src/methods/learned/basis.js";
import { Row } from "../../controls/src/methods/learned/rows.js";
import { Integrals } from "../src/sampling/integrals.js";

const STEPS = 6;
const x = variable("x");
/** Each particle's state and its log, which is often NaN; a gate; and the first particle's state and its square. */
const FORMULAS = [x, apply("log", x), apply("gt", x, -0.5), x, apply("mul", x, x)];
const shape = (factors, axes = []) => ({
  factors: factors.map((source) => ({ source, limit: 1.5 })),
  axes: axes.map((source, k) => ({ source, count: 3 + k, reach: 2 })),
});
const OF_FIRST = [shape([]), shape([3, 4]), shape([4], [3]), shape([], [3, 4])];
const OF_CROWD = [...OF_FIRST, shape([0]), shape([0, 1, 3]), shape([1], [0]), shape([], [0, 1]), shape([0], [4])];

/** The same sums one number at a time, from the rows that the metric is made of. */
function byRows(paths, basis, frames, samples, particles) {
  const sums = new Float64Array(samples * basis.size);
  for (let step = 0; step < STEPS; step++) {
    const values = FORMULAS.map((_, j) => paths.readParticles(j));
    complete(paths.advance(step + 1));
    paths.readParticles(FORMULAS.length).forEach((dW, cell) => {
      const [sample, particle] = [Math.floor(cell / particles), cell % particles];
      const point = Float64Array.from(basis.sources, ({ isOwn, isRaw }, j) => {
        const value = values[j][isOwn ? cell : cell - particle];
        return isRaw ? value : (value - frames[j].centres[step]) / Math.sqrt(frames[j].variances[step]) || 0;
      });
      for (const group of basis.groups) {
        if ((group.role === "leader") !== (particle === 0) || (group.kind === "draw" && step > 0)) continue;
        const drive = { shift: dW, stretch: (dW * dW - 1 / STEPS) / 2, draw: 1 }[group.kind];
        const start = sample * basis.size + group.offset + Math.round(basis.places[step]) * group.size;
        new Row(group).at(point).addTo(sums, start, drive);
      }
    });
  }
  return sums;
}

test.each([
  ["paths", 1, 21],
  ["systems side by side", 5, 21],
  ["a system that is spread over the lanes", 131, 1],
])("the kernel's integrals are the sums of the terms times the noise: %s", (_, particles, samples) => {
  const problem = parseProblem({
    initial: { x: "normal(0.3, 1)" },
    dynamics: { dx: "-x * dt + dW" },
    horizon: 1,
    probability: "x > 1",
    ...(particles > 1 && { particles }),
  });
  const simulator = compilePaths(problem, undefined, {}, { outputs: [...FORMULAS, variable(innovation("dW"))] });
  const start = () => complete(simulator.paths({ key: streamKey(1), steps: STEPS, samples }));
  const times = Float64Array.from({ length: STEPS + 1 }, (_, step) => step / STEPS);
  const frames = FORMULAS.map((_, j) => ({ centres: times.map((t) => t - j / 5), variances: times.map((t) => 1 + t) }));
  const parts = ["shift", "stretch", "draw"].flatMap((kind) => [
    { kind, of: 0, role: "leader", terms: OF_FIRST },
    ...(particles > 1 ? [{ kind, of: 0, role: "crowd", gate: kind === "shift" ? 2 : undefined, terms: OF_CROWD }] : []),
  ]);
  const sources = FORMULAS.map((_, j) => ({ isOwn: j < 3, isRaw: j === 2 }));
  const basis = laidOut({ sources, hasLeader: true, places: [...times.map((t) => 2 * t)] }, parts);

  const integrals = new Integrals(basis, frames, samples, particles);
  // The second block must find nothing of the first.
  for (let block = 0; block < 2; block++) complete(integrals.follow(start(), FORMULAS.length, times));
  const expected = byRows(start(), basis, frames, samples, particles);
  expect(expected.filter((sum) => sum !== 0).length).toBeGreaterThan(expected.length / 4);
  // A place is kept 1e-9 short of its last node, and a sum has some hundred terms.
  expect(Math.max(...expected.map((sum, i) => Math.abs(sum - integrals.values[i])))).toBeLessThan(1e-6);
});
