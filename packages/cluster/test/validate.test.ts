import { parseProblem } from "@girsanov/model";
import { expect, test } from "vitest";
import { Invalid } from "../src/validate/checks.js";
import { checkOrder } from "../src/validate/order.js";
import { checkSetup } from "../src/validate/setup.js";
import { example } from "./support.js";

const x = { op: "name", name: "x" };
const setup = {
  problem: parseProblem(example("kuramoto")),
  control: {
    name: "own",
    components: [{ share: 1, shifts: [{ op: "lookup", table: "u", args: [x] }] }],
    tables: { u: { axes: [{ min: 0, max: 1, points: 2, interpolation: "linear" }], values: [1, NaN] } },
  },
};
const order = {
  version: "1.0.0",
  run: "a",
  setup: "0".repeat(64),
  job: {
    sampler: "importance",
    seed: "1",
    stream: 0,
    first: 0,
    steps: 8,
    samples: 16,
    laws: { count: 1, particles: 4, steps: 8 },
  },
  index: 0,
  count: 1,
};

function changed(data, path, value) {
  const [copy, keys] = [structuredClone(data), path.split(".")];
  keys.slice(0, -1).reduce((part, key) => part[key], copy)[keys.at(-1)] = value;
  return copy;
}

const nested = (depth, wrap) => Array.from({ length: depth }).reduce(wrap, x);
const DRIFT = "problem.states.0.drift";

test("sound data pass, and a shared formula is read once", () => {
  const doubled = nested(200, (formula) => ({ op: "add", args: [formula, formula] }));
  expect(() => [checkOrder(order), checkSetup(setup), checkSetup(changed(setup, DRIFT, doubled))]).not.toThrow();
});

test.each([
  ["job.steps", "8", "order.job.steps"],
  ["job.steps", 2 ** 40, "order.job.steps"],
  ["job.samples", 1.5, "order.job.samples"],
  ["job.seed", "18446744073709551616", "order.job.seed"],
  ["job.laws.particles", -1, "order.job.laws.particles"],
  ["job.coarse", { ratio: 0, halves: false }, "order.job.coarse.ratio"],
  ["job.setup", {}, "no fields but"],
  ["job", null, "an object"],
  ["count", 1e9, "order.count"],
])("an order with %s = %j is refused", (path, value, message) => {
  expect(() => checkOrder(changed(order, path, value))).toThrow(message);
});

test.each([
  ["model", {}, "no fields but"],
  ["scheme", "constructor", "setup.scheme"],
  ["nodes", 1e9, "setup.nodes"],
  ["problem.horizon", "1", "horizon"],
  ["problem.particles", 1e12, "particles"],
  ["problem.states.0.name", "x\ny", "a name on one line"],
  ["problem.states.0.diffusion", [], "diffusion"],
  ["problem.common", ["dV"], "a noise or a draw"],
  [DRIFT, { op: "number", value: "1" }, "numbers are numbers"],
  [DRIFT, { op: "number", value: 1, args: [] }, "no arguments"],
  [DRIFT, { op: "name", name: "y" }, "declared names"],
  [DRIFT, { op: "toString", args: [x] }, "known operators"],
  [DRIFT, { op: "add", args: [x] }, "numbers of arguments"],
  ["control.components.0.shifts.0.table", "constructor", "known operators and tables"],
  ["control.components.0.shifts.0.args", [x, x], "numbers of arguments"],
  ["control.components.0.share", NaN, "share"],
  ["control.components.0.tilt", { draws: [], logRatio: x }, "tilt.draws"],
  ["control.tables.u.values", [1], "one value for each node"],
  ["control.tables.u.values", [1, "2"], "values must be numbers"],
  ["control.tables.u.axes.0.points", "2", "points"],
])("a setup with %s = %j is refused", (path, value, message) => {
  const check = () => checkSetup(changed(setup, path, value));
  expect(check).toThrow(Invalid);
  expect(check).toThrow(message);
});

test("a formula that would overflow the stack is refused", () => {
  const drift = nested(100_000, (formula) => ({ op: "neg", args: [formula] }));
  const states = [{ ...setup.problem.states[0], drift }];
  expect(() => checkSetup({ problem: { ...setup.problem, states } })).toThrow("deep");
});

test("a problem may have `until` and a warmup, and no horizon", () => {
  const text = example("brownian").replace(/^horizon:.*/m, "until: x > 1\nwarmup: 2");
  const stopped = JSON.parse(JSON.stringify({ problem: parseProblem(text) }));
  expect(() => checkSetup(stopped)).not.toThrow();
  expect(() => checkSetup(changed(stopped, "problem.warmup", -1))).toThrow("setup.problem.warmup");
  expect(() => checkSetup(changed(stopped, "problem.until", { op: "name", name: "y" }))).toThrow("setup.problem.until");
});
