import { parseProblem } from "@girsanov/model";
import { compileFormula } from "@girsanov/model/formula";
import { fillNormals, streamKey } from "@girsanov/rng";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Tables } from "../src/assembly/tables.js";
import { formulasOfMap, reweighted, UNTILTED } from "../src/methods/learned/draw-map.js";
import { forecastOf } from "../src/methods/learned/forecast.js";
import { coordinatesOf } from "../src/methods/learned/quantities.js";

/** The integrals of 1 and of z under a map's law, by its own ratio. */
function momentsOf(map) {
  const logRatio = compileFormula(formulasOfMap(map, "z", new Tables()).logRatio, ["z"]);
  const moments = [0, 0];
  for (let z = -12; z < 12; z += 2e-3) {
    const mass = (2e-3 * Math.exp(logRatio([z]) - 0.5 * z * z)) / Math.sqrt(2 * Math.PI);
    [moments[0], moments[1]] = [moments[0] + mass, moments[1] + mass * z];
  }
  return moments;
}

test("the ratio of any draw's map is a density", () => {
  const size = fc.double({ min: -1.5, max: 1.5, noNaN: true });
  fc.assert(
    fc.property(size, size, (slope, ripple) => {
      // The density jumps at the nodes, which costs the sum about its step.
      expect(momentsOf(reweighted(UNTILTED, (z) => slope * z + ripple * Math.sin(2 * z)))[0]).toBeCloseTo(1, 2);
    }),
    { seed: 1, numRuns: 6 },
  );
});

test("an exponential tilt moves a normal draw by its slope", () => {
  expect(momentsOf(reweighted(UNTILTED, (z) => 2 * z))[1]).toBeCloseTo(2, 2);
});

test("what a ratio does beyond the samples moves no draw", () => {
  expect(momentsOf(reweighted(UNTILTED, (z) => 6 * Math.max(z - 2.6, 0)))[1]).toBeCloseTo(0, 2);
});

test("a position with inertia is forecast from its speed", () => {
  const [steps, rows] = [8, 4000];
  const normals = (sample) => fillNormals(new Float64Array(rows), streamKey(1), { sample });
  const [xs, vs] = [[normals(0)], [normals(1)]];
  for (let step = 0; step < steps; step++) {
    const noise = normals(2 + step);
    xs.push(xs[step].map((x, i) => x + vs[step][i] / steps));
    vs.push(vs[step].map((v, i) => v + noise[i] / Math.sqrt(steps)));
  }
  const { slopes, variances } = forecastOf(
    xs,
    xs.map((x, step) => [x, vs[step]]),
  );
  // Half the time is left, with three steps of noise still to act. About 1,500 rows count, so these are four errors or more.
  expect(Math.abs(slopes[2][4] - 0.5)).toBeLessThan(0.04);
  expect(Math.abs(variances[4] / ((1 + 4 + 9) / steps ** 3) - 1)).toBeLessThan(0.2);
});

test("a state that only sines read is an angle, in the frame of its own frequency", () => {
  const problemOf = (probability) =>
    parseProblem({
      initial: { x: 0 },
      dynamics: { dx: "(3 + mean(sin(x' - x))) * dt + dW" },
      horizon: 2,
      particles: 5,
      probability,
    });
  const [cosine] = coordinatesOf("x", problemOf("mean(cos(x)) > 0.9"));
  expect(compileFormula(cosine, ["x", "t"])([0.25, 0.5])).toBeCloseTo(Math.cos(0.25 + 3 * 1.5), 12);
  expect(coordinatesOf("x", problemOf("mean(x) > 9"))).toHaveLength(1);
});
