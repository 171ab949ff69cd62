import { readFileSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { fromExactJson, toExactJson } from "../src/runtime/checkpoint/exact-json.js";
import { stateOf, textOf } from "../src/runtime/checkpoint/format.js";
import { controlFileOf, estimate, InputError, runChunk, sweep } from "../src/index.js";
import { brownian, expectConverged, kuramoto, log10Tail } from "./problems.js";

const memory = (text = undefined) => ({ read: () => text, write: (next) => void (text = next) });
const digits = (result) => JSON.parse(JSON.stringify({ ...result, seconds: null }));

/** Runs chunks on this thread, counts them, and stops the run when asked for one more than `limit`. */
function limited(limit = Infinity) {
  const stopper = new AbortController();
  const executor = {
    capacity: 1,
    chunks: 0,
    async execute(job, index) {
      if (executor.chunks === limit) return new Promise(() => stopper.abort());
      executor.chunks++;
      return runChunk(job, index);
    },
  };
  return { executor, signal: stopper.signal };
}

const level = { parameters: { K: 4 }, ...brownian({ probability: "x > K" }) };

test.each([
  ["a double loop", kuramoto, { tol: 0.03 }],
  ["a multilevel sum", kuramoto, { tol: 0.01, method: "multilevel" }],
  ["a complete measure change", kuramoto, { method: "complete", samples: 40, lawParticles: 4000, steps: 50 }],
  ["fixed samples", level, { samples: 400_000, steps: 32, control: "instanton" }],
  [
    "an ensemble",
    { initial: { x: 0 }, dynamics: { dx: "-x * dt + dW" }, until: "abs(x) > 2.5", expectation: "t * x^2" },
    { tol: 0.3, details: false },
  ],
  [
    "a quantile with a sensitivity",
    { parameters: { s: 1 }, ...brownian({ dynamics: { dx: "s * dW" }, quantile: { of: "x", tail: 1e-3 } }) },
    { tol: 0.01, sensitivity: "s", audit: "off", details: false },
  ],
  ["a run with no hit", level, { samples: 400_000, steps: 32, control: "none", set: { K: 9 } }],
])("%s resumes to the same bits, and samples no chunk twice", async (_, problem, given) => {
  const options = { seed: 3, details: true, ...given };
  const straight = limited();
  const whole = await estimate(problem, { ...options, ...straight });
  const total = straight.executor.chunks;
  expect(total).toBeGreaterThan(5);

  const checkpoint = memory();
  let [sampled, result] = [0, undefined];
  for (const limit of [1, total >> 2, total >> 2, total >> 2, Infinity, 0]) {
    const part = limited(limit);
    result = await estimate(problem, { ...options, ...part, checkpoint });
    sampled += part.executor.chunks;
  }
  expect(digits(result)).toEqual(digits(whole));
  expect(sampled).toBe(total);
});

test("a sweep resumes within a row, and keeps its failed point", async () => {
  const options = { vary: { K: [3, "1 +", 5] }, samples: 200_000, steps: 32, seed: 1 };
  const straight = limited();
  const whole = await sweep(level, { ...options, ...straight });
  const checkpoint = memory();
  const [first, second] = [limited(straight.executor.chunks - 1), limited()];
  const stopped = await sweep(level, { ...options, ...first, checkpoint });
  expect(stopped.rows.map(({ result }) => result?.status)).toEqual(["completed", undefined, "unconverged"]);
  const resumed = await sweep(level, { ...options, ...second, checkpoint });
  expect(resumed.rows.map(({ result }) => digits(result))).toEqual(whole.rows.map(({ result }) => digits(result)));
  expect(second.executor.chunks).toBe(1);
});

describe("a stored checkpoint", async () => {
  const options = { samples: 1000, steps: 4, control: "none", set: { K: 1 } };
  const made = memory();
  const first = await estimate(level, { ...options, checkpoint: made });

  async function refusal(text, problem, more) {
    const checkpoint = memory(text);
    const error = await estimate(problem, { ...options, ...more, checkpoint }).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(InputError);
    expect(checkpoint.read()).toBe(text);
    return error.message;
  }

  test("gives its seed, and takes options that mean the same", async () => {
    const same = { tol: "5%", method: "auto", backend: "wasm", threads: 1, set: { K: "1" } };
    const again = await estimate({ ...level, name: "renamed" }, { ...options, ...same, checkpoint: made });
    expect([again.seed, again.estimate]).toEqual([first.seed, first.estimate]);
  });

  test.each([
    [{ ...level, horizon: 2 }, {}, /another problem/],
    [level, { steps: 8 }, /another --steps/],
    [level, { set: { K: 2 }, confidence: 0.9 }, /another --set and --confidence/],
    [level, { seed: 2n ** 40n }, /made with --seed \d+/],
  ])("is refused for another run, and left as it is: %#", async (problem, more, message) => {
    expect(await refusal(made.read(), problem, more)).toMatch(message);
  });

  test("is refused by a sweep, and from a later format", async () => {
    await expect(sweep(level, { ...options, set: {}, vary: { K: [1] }, checkpoint: made })).rejects.toThrow(/--vary/);
    expect(await refusal(made.read().replace('"format":2', '"format":3'), level)).toMatch(/newer/);
  });

  test("is refused when cut short, or when any digit of its state changes", async () => {
    const text = made.read();
    for (const end of [1, 30, text.length >> 1, text.length - 3])
      expect(await refusal(text.slice(0, end), level)).toMatch(/damaged/);
    for (const { index, 0: digit } of text.matchAll(/(?<=[:,[])[1-9]/g)) {
      if (index < text.indexOf('"state"')) continue;
      const changed = text.slice(0, index) + ((digit % 9) + 1) + text.slice(index + 1);
      expect(await refusal(changed, level)).toMatch(/damaged/);
    }
  });
});

test("a store that fails later costs no result", async () => {
  let writes = 0;
  const write = () => {
    if (writes++ > 0) throw new Error("the disk is full");
  };
  const notices = [];
  const result = await estimate(level, {
    seed: 1,
    checkpoint: { read: () => null, write },
    onNotice: (notice) => notices.push(notice),
  });
  expectConverged(result, log10Tail(4));
  expect(notices).toEqual([{ code: "checkpoint-not-saved", message: expect.stringMatching(/disk is full/) }]);
});

test("a checkpoint of format 1 resumes from its plan and its samples", async () => {
  const checkpoint = memory(readFileSync(new URL("stored/checkpoint-1.json", import.meta.url), "utf8"));
  const [resumed, fresh] = [limited(), limited()];
  const options = { tol: 0.005, control: "instanton", seed: 1 };
  expectConverged(await estimate(level, { ...options, ...resumed, checkpoint }), log10Tail(4));
  await estimate(level, { ...options, ...fresh });
  expect(resumed.executor.chunks).toBeLessThan(0.6 * fresh.executor.chunks);
});

test("a checkpoint of another release keeps its plan and its samples", async () => {
  const options = { samples: 1000, steps: 4, control: "instanton", seed: 1 };
  const made = memory();
  const first = await estimate(level, { ...options, checkpoint: made });
  const state = stateOf(made.read());
  state.runs[0].plan = { ...state.runs[0].plan, version: "0.0.1" };
  const checkpoint = memory(textOf(state).replace(/"version":"[^"]*"/, '"version":"0.0.1"'));
  const [resumed, controls] = [limited(), []];
  const onPlan = (plan) => controls.push(controlFileOf(plan).control.name);
  const again = await estimate(level, { ...options, ...resumed, checkpoint, onPlan });
  expect([again.estimate, resumed.executor.chunks, controls]).toEqual([first.estimate, 0, ["instanton"]]);
});

test("every double survives the checkpoint's JSON", () => {
  fc.assert(
    fc.property(fc.array(fc.double()), (values) => void expect(fromExactJson(toExactJson(values))).toEqual(values)),
    { seed: 1, examples: [[[NaN, -0, Infinity, -Infinity]]] },
  );
});
