import { describe, expect, test } from "vitest";
import { estimate } from "../src/index.js";

const plane = { initial: { x: 0, y: 0 }, dynamics: { dx: "dW1", dy: "dW2" }, horizon: 1 };
const quick = { seed: 1, threads: 1, samples: 2000, steps: 32, details: true, audit: "off", scheme: "euler" };
const transitionsOf = async (problem, options = {}) =>
  (await estimate(problem, { ...quick, ...options })).details.transitions;
/** Each node's x, y and value. */
const nodesOf = ({ x, y }, { columns, values }) =>
  values.map((value, k) => [
    x.min + ((k % columns) * (x.max - x.min)) / (columns - 1),
    y.min + (Math.floor(k / columns) * (y.max - y.min)) / (values.length / columns - 1),
    value,
  ]);

describe("at a fixed horizon", () => {
  test("channels have their shares of the answer, and not of the samples", async () => {
    const problem = { ...plane, probability: "x > 3 or x < -3.3", control: { dW1: "3 * tanh(3 * x)" } };
    const transitions = await transitionsOf(problem);
    const [right, left] = transitions.channels;
    expect(transitions.channels).toHaveLength(2);
    // Φ(−3) / (Φ(−3) + Φ(−3.3)), to four standard errors.
    expect(Math.abs(right.share - 0.7363)).toBeLessThan(2 * right.error);
    expect(right.error).toBeLessThan(0.08);
    for (const { x } of right.paths) expect(x.at(-1)).toBeGreaterThan(3);
    for (const { x } of left.paths) expect(x.at(-1)).toBeLessThan(-3.3);
    for (const [x, , margin] of nodesOf(transitions, transitions.event)) expect(margin > 0).toBe(x > 3 || x < -3.3);
    expect(JSON.parse(JSON.stringify(transitions))).toEqual(transitions);
  });

  test.each([
    ["a half-plane", { probability: "x > 3", control: { dW1: 3 } }],
    ["a circle", { probability: "ever(x^2 + y^2 > 2)" }],
  ])("paths that fan out to %s are one channel", async (_, question) => {
    const { channels } = await transitionsOf({ ...plane, ...question }, question.control ? {} : { control: "none" });
    expect(channels.map(({ share }) => share)).toEqual([1]);
  });

  test("a gradient's potential is recovered, and a drift with a curl has none", async () => {
    const under = (dy) =>
      transitionsOf(
        { ...plane, dynamics: { dx: "(y - 2 * x) * dt + dW1", dy }, probability: "x > 0.5" },
        { control: "none" },
      );
    const transitions = await under("(x - 2 * y) * dt + dW2");
    const gaps = nodesOf(transitions, transitions.background).map(([x, y, v]) => v - (x * x - x * y + y * y));
    // The midpoint rule is exact here, and values have five digits.
    expect(Math.max(...gaps) - Math.min(...gaps)).toBeLessThan(2e-3);
    expect((await under("(-x - 2 * y) * dt + dW2")).background).toBeUndefined();
  });

  test("of more states, the axes are the event's and the one that drives it", async () => {
    const { x, y } = await transitionsOf({
      initial: { a: 0, b: 0, c: 0 },
      dynamics: { da: "dW1", db: "dW2", dc: "b * dt + 0.3 * dW3" },
      horizon: 1,
      probability: "c > 2",
      control: { dW2: "5 * (1 - t)", dW3: 1.4 },
    });
    expect([x.formula, y.formula]).toEqual(["c", "b"]);
  });
});

describe("in a weighted ensemble", () => {
  const options = { seed: 1, threads: 1, samples: 8, dt: 0.1, details: true, audit: "off" };

  test("the ends of an interval are channels, with the shares of the scale function", async () => {
    const problem = { initial: { x: 0 }, dynamics: { dx: "dW" }, until: "x > 1 or x < -2", probability: "t < 1000" };
    const { x, channels, stop } = (await estimate(problem, options)).details.transitions;
    expect([x.formula, channels.length]).toEqual([null, 2]);
    // 2/3, to four standard errors.
    expect(Math.abs(channels[0].share - 2 / 3)).toBeLessThan(2 * channels[0].error);
    expect(channels[0].error).toBeLessThan(0.1);
    channels.forEach(({ paths }, k) => {
      for (const path of paths) expect([path.x.at(-1), path.y.at(-1)]).toEqual([0, expect.closeTo([1, -2][k], 5)]);
    });
    expect(stop.values.at(-1)).toBeGreaterThan(0);
  });

  test("a population is seen by its mean, from the basin to the stop", async () => {
    const problem = {
      ...{ initial: { x: 0 }, dynamics: { dx: "-x * dt + dW" }, particles: 2 },
      ...{ until: "mean(x)^3 > 3.375", expectation: "t" },
    };
    const transitions = (await estimate(problem, options)).details.transitions;
    expect(transitions).toMatchObject({ y: { formula: "mean(x)" }, weighedBy: "chance", channels: [{ share: 1 }] });
    for (const { y } of transitions.channels[0].paths) {
      expect(Math.abs(y[0])).toBeLessThan(0.3);
      expect(y.at(-1)).toBeCloseTo(1.5, 1);
    }
    expect(JSON.parse(JSON.stringify(transitions))).toEqual(transitions);
  });
});
