import { evaluate, type Expr, number, variable } from "@girsanov/model/formula";
import { normalCdf } from "@girsanov/rng";
import { rawDraw, type Tilt } from "@girsanov/sde";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { mixtureOf } from "../src/assembly/mixture.js";
import { Tables } from "../src/assembly/tables.js";
import { centreOf, gaussianTilt, quantiles, translation } from "../src/assembly/tilts.js";
import { evenTimes, logTimes, rootTimes, seriesOn } from "../src/assembly/time-axis.js";
import { evenlySpaced } from "../src/math/numbers.js";

const RUNS = { seed: 1, numRuns: 60 };
const tenths = (min: number, max: number) => fc.integer({ min, max }).map((count) => count / 10);
const pairs = fc.tuple(tenths(-30, 30), tenths(-30, 30));

test("a mixture's shares sum to 1, and each is within the even share of its predicted part", () => {
  const property = fc.property(fc.array(tenths(-300, 0), { minLength: 1 }), tenths(1, 5), (logs, even) => {
    const split = [0.25, 0.75].map((share) => ({ share, shifts: [] }));
    const { control, shares } = mixtureOf("test", logs, even, () => split);
    const total = logs.reduce((sum, log) => sum + Math.exp(log), 0);
    expect(control.components.reduce((sum, { share }) => sum + share, 0)).toBeCloseTo(1, 12);
    shares.forEach((share, k) => {
      expect(share).toBeGreaterThanOrEqual(even / logs.length);
      expect(Math.abs(share - Math.exp(logs[k]) / total)).toBeLessThanOrEqual(even);
      expect(control.components[2 * k].share).toBe(0.25 * share);
    });
  });
  fc.assert(property, RUNS);
});

describe("tilts", () => {
  const names = ["a", "b"];
  const at = (formula: Expr, keys: string[], values: number[]): number =>
    evaluate(formula, new Map(keys.map((key, j) => [key, values[j]])));

  /** The change of variables, with the Jacobian from differences, which are exact for an affine map. */
  function expectExactRatio(tilt: Tilt, [u, v]: number[]): void {
    const image = (...raw: number[]): number[] => tilt.draws.map((draw) => at(draw, names.map(rawDraw), raw));
    const [z, byU, byV] = [image(u, v), image(u + 1, v), image(u, v + 1)];
    const jacobian = (byU[0] - z[0]) * (byV[1] - z[1]) - (byU[1] - z[1]) * (byV[0] - z[0]);
    const exact = (z[0] ** 2 + z[1] ** 2 - u ** 2 - v ** 2) / 2 - Math.log(Math.abs(jacobian));
    // The draws reach a few hundred, so their squares round at about 1e-10.
    expect(at(tilt.logRatio, names, z)).toBeCloseTo(exact, 7);
  }

  test("a Gaussian tilt's ratio is that of its map, and its centre is the one asked for", () => {
    const roots = fc.tuple(pairs, pairs).filter(([[a, b], [c, d]]) => Math.abs(a * d - b * c) > 0.1);
    const property = fc.property(pairs, roots, pairs, (centre, root, raw) => {
      const rows = root.map((row) => Float64Array.from(row));
      for (const tilt of [gaussianTilt(names, centre, rows), translation(names, centre)]) {
        expectExactRatio(tilt, raw);
        expect(centreOf(tilt, names)).toEqual(centre);
        expect(JSON.parse(JSON.stringify(tilt))).toEqual(tilt);
      }
    });
    fc.assert(property, RUNS);
  });

  test("the quantiles of a normal density are found, whatever its factor", () => {
    const nodes = evenlySpaced({ min: -12, max: 12 }, 2401);
    const property = fc.property(pairs, ([mean, z]) => {
      const density = nodes.map((x) => 7 * Math.exp(-((x - mean) ** 2) / 2));
      // The trapezoidal rule and the interpolation each err by about z·h²/12, which is below 1e-4.
      expect(quantiles(nodes, density, [normalCdf(z)])[0]).toBeCloseTo(mean + z, 3);
    });
    fc.assert(property, RUNS);
  });
});

describe("time axes", () => {
  test("each row's time reads that row, and the rows reach from 0 to the last time", () => {
    const property = fc.property(tenths(1, 500), fc.integer({ min: 2, max: 40 }), (last, count) => {
      const graded = [logTimes(last, last / 500, count), logTimes(last, last / 500, count, 6 / last)];
      const rooted = [rootTimes([last], count), rootTimes([last / 3, last], count)];
      for (const { times, axis, argument } of [evenTimes(last, count), ...graded, ...rooted]) {
        expect(times).toHaveLength(axis.points);
        expect(Math.min(...times)).toBe(0);
        expect(Math.max(...times)).toBeCloseTo(last, 12);
        evenlySpaced(axis, axis.points).forEach((node, i) =>
          expect(evaluate(argument, new Map([["t", times[i]]]))).toBeCloseTo(node, 8),
        );
      }
      for (const { timeLeft } of [...graded, ...rooted])
        expect(evaluate(timeLeft, new Map([["t", 2 * last]]))).toBeGreaterThan(0);
    });
    fc.assert(property, RUNS);
  });

  test("a constant series needs no table, and equal ones share one", () => {
    const tables = new Tables();
    const series = seriesOn(evenTimes(1, 3), tables);
    expect(series([2, 2, 2])).toEqual(number(2));
    expect(series([1, 2, 3])).toMatchObject({ op: "lookup", args: [variable("t")] });
    expect(series([1, 2, 3])).not.toEqual(series([1, 2, 3], "step"));
    expect(Object.keys(tables.control("test", []).tables!)).toHaveLength(2);
  });
});
