import { expect, test, vi } from "vitest";
import { version } from "../package.json";
import { controlFileOf, estimate, InputError, plan, run } from "../src/index.js";
import { brownian } from "./problems.js";

const problem = brownian({ probability: "x > 1" });
const options = { samples: 100, steps: 1, control: "none", seed: 1 };
const made = await plan(problem, options);

test("a plan says what made it", () => {
  expect(made).toMatchObject({ format: 1, version, stopped: false });
});

test.each([
  [undefined, /no plan/],
  [problem, /no plan/],
  [{ ...made, format: 2 }, /format 2 .*plan again/],
  [{ ...made, version: "0.0.1" }, /girsanov 0\.0\.1.*plan again/],
  [{ ...made, internal: undefined }, /no `internal`.*check --json/],
  [{ ...made, internal: {} }, /damaged/],
  [{ ...made, warnings: undefined }, /damaged/],
])("a plan that cannot be run is refused: %#", async (given, message) => {
  await expect(run(given)).rejects.toThrow(message);
  expect(() => controlFileOf(given)).toThrow(InputError);
});

test("a plan of functions runs, but not from JSON", async () => {
  const fill = (value) => (out) => void out.fill(value);
  const model = { states: 1, noises: 1, horizon: 1, initial: fill(0), drift: fill(0), diffusion: fill(1) };
  const live = await plan({ ...model, observable: () => 1 }, options);
  expect((await run(live)).estimate).toBe(1);
  await expect(run(JSON.parse(JSON.stringify(live)))).rejects.toThrow(/lost its functions/);
});

test("a stopped plan says so, also when it is run, and is not announced", async () => {
  const stopping = { signal: AbortSignal.abort(), onPlan: vi.fn() };
  const stopped = await plan(problem, stopping);
  expect(stopped).toMatchObject({ stopped: true, sizes: null });
  expect(await run(stopped)).toMatchObject({ status: "unconverged", warnings: [{ code: "stopped" }] });
  await estimate(problem, stopping);
  expect(stopping.onPlan).not.toHaveBeenCalled();
});
