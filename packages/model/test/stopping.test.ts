import { expect, test } from "vitest";
import {
  evaluate,
  type Expr,
  InputError,
  namesIn,
  parseProblem,
  type Problem,
  type ProblemFile,
} from "../src/index.js";
import { describeFormula, NO_HORIZON, withoutGates } from "../src/internal.js";

const plane = { initial: { x: 0, y: 0 }, dynamics: { dx: "-x * dt + dW1", dy: "2 * dW2" }, expectation: "t" };
const parse = (keys: Partial<ProblemFile>): Problem => parseProblem({ ...plane, ...keys });

function refusal(keys: Partial<ProblemFile>): string {
  try {
    parse(keys);
  } catch (error) {
    if (error instanceof InputError) return error.message;
    throw error;
  }
  return "accepted";
}

test.each([
  ["x > 1", "ever(x > 1)"],
  ["abs(x) >= 1", "ever(x >= 1) or ever(-x >= 1)"],
  ["x > 1 and y > 1", "ever(x > 1 and y > 1)"],
  ["integral(x^2) > 5 or t > 3", "ever(integral(x^2) > 5) or ever(t > 3)"],
  ["ever(x > 1) and ever(y > 1)", "ever(x > 1) and ever(y > 1)"],
  ["ever(x > 1) and t > 2 or y < 0", "ever(x > 1) and ever(t > 2) or ever(y < 0)"],
  ["count(ever(x < 0)) >= 3", "count(ever(x < 0)) >= 3"],
  ["count(not ever(x < 0)) < 3 or mean(y) > 1", "count(not ever(x < 0)) < 3 or ever(mean(y) > 1)"],
  ["ever(x > 1) + 2 * ever(y > 1) >= 2", "ever(x > 1) + 2 * ever(y > 1) >= 2"],
])("`until: %s` is a formula of flags", (until, expected) => {
  for (const warmup of [0, 0.7]) {
    const problem = JSON.parse(JSON.stringify(parse({ until, warmup, particles: 5 }))) as Problem;
    expect(describeFormula(problem.until!, problem)).toBe(expected);
    expect([...namesIn(problem.until!)].sort()).toEqual(problem.flags.map(({ name }) => name).sort());
    expect(problem.horizon).toBe(NO_HORIZON);
  }
});

test("`until` and the question share their flags and integrals", () => {
  const problem = parse({ until: "x > 1 or integral(y) > 2", expectation: "ever(x > 1) * integral(y)" });
  expect([problem.flags.length, problem.states.length]).toEqual([2, 3]);
});

test("a stop on the integral of a mean is the same for all particles", () => {
  const { flags } = parse({ until: "integral(mean(x)) > 1 or integral(x) > 1", particles: 3 });
  expect(flags.map(({ shared }) => shared)).toEqual([true, false]);
});

test.each<[Partial<ProblemFile>, RegExp, Partial<ProblemFile>]>([
  [{}, /`horizon` is missing.*`horizon: 1`.*`until: x > 1`/s, { until: "x > 1" }],
  [{ until: "x" }, /`until` must be a condition/, { until: "x > 3" }],
  [{ until: "x > 1 and y" }, /inside `until`.*`x > 0`/s, { until: "x > 1 and y > 0" }],
  [{ until: "1 > 2" }, /can never hold/, { horizon: 1 }],
  [{ until: "mean(x) < -1" }, /means alone.*`particles: 100`/s, { particles: 100 }],
  [{ until: "mean(x) < -1" }, /add a `horizon`/, { horizon: 1 }],
  [
    { until: "count(x < 0) >= 3 and mean(y) > 1", particles: 5 },
    /`until` compares.*`count\(x < 0\) >= 3 and t < 1`/s,
    { until: "count(x < 0) >= 3 and t < 1" },
  ],
  [{ until: "ever(x > 1) and y > 1" }, /may turn false again/, { until: "ever(x > 1) and ever(y > 1)" }],
  [{ until: "not ever(x > 1)" }, /may turn false again/, { until: "not x > 1" }],
  [{ until: "ever(x > 1) and t < 2" }, /may turn false again/, { until: "x > 1 and t < 2" }],
  [{ horizon: 1, warmup: -1 }, /`warmup` is -1/, { warmup: 1 }],
  [{ horizon: 1, warmup: "x" }, /`warmup` is fixed before time starts/, { warmup: 1 }],
  [{ horizon: 1, warmup: 1e20 }, /lost in rounding/, { warmup: 100 }],
])("%j is refused, and its cure works", (keys, message, cure) => {
  expect(refusal(keys)).toMatch(message);
  expect(refusal({ ...keys, ...cure })).toBe("accepted");
});

test("in the limit, a probability needs one particle's state in the question or in the stop", () => {
  const asked = { expectation: undefined, horizon: 1 };
  expect(refusal({ ...asked, until: "x > 1", probability: "mean(x) > 0" })).toBe("accepted");
  expect(refusal({ ...asked, until: "mean(x) > 1", probability: "t < 1" })).toMatch(/means alone/);
});

test("a warmup of 0 changes nothing", () => {
  const keys = { horizon: 1, expectation: "ever(x > t) * integral(t)" };
  expect({ ...parse({ ...keys, warmup: 0 }), file: null }).toStrictEqual({ ...parse(keys), file: null });
});

test("`t` meets the horizon exactly, though 0.7 + 0.1 − 0.7 is below 0.1", () => {
  const { observable, horizon } = parse({ warmup: 0.7, horizon: 0.1, expectation: "(t >= 0.1) * (t <= 0.1)" });
  expect(evaluate(observable.formula, new Map([["t", horizon]]))).toBe(1);
});

test("a warmup delays every formula, and shuts flags and integrals until its end", () => {
  let seed = 16;
  const random = (): number => (seed = (seed * 48271) % 2147483647) / 2147483647;
  const pick = (choices: readonly string[]): string => choices[Math.floor(random() * choices.length)];
  const smooth = (): string => `${pick(["x", "y", "x * t", "sin(t) * y"])} + ${pick(["t", "1", "exp(-t)", "x^2"])}`;
  const condition = (): string => `${smooth()} > 1${pick(["", " and t < 2", " or y < -t", " and y > 0"])}`;
  const formulasOf = ({ states, flags, observable, until, guide }: Problem): Expr[] => [
    ...states.flatMap(({ drift, diffusion }) => [drift, ...diffusion]),
    ...flags.flatMap((flag) => [flag.condition, flag.margin, flag.variance]),
    ...[observable.formula, until!, guide!],
  ];
  for (let round = 0; round < 40; round++) {
    const keys = {
      dynamics: { dx: `(${smooth()}) * dt + (1 + t^2) * dW1`, dy: "if(t < 1, 1, 2) * dW2" },
      until: `${condition()} or integral(${smooth()}) > 3`,
      expectation: `ever(${condition()}) * t`,
      guide: smooth(),
      horizon: 3,
    };
    const warmup = 10 * random();
    const [plain, gated] = [parse(keys), JSON.parse(JSON.stringify(parse({ ...keys, warmup }))) as Problem];
    const names = [...plain.states, ...plain.flags].map(({ name }) => name);
    const values = names.map((name) => [name, 4 * random() - 2] as const);
    const at = (formula: Expr, t: number): number => evaluate(formula, new Map([...values, ["t", t]]));
    const [before, after] = [-warmup * random(), 3 * random()];
    expect(gated.horizon).toBe(warmup + 3);
    formulasOf(withoutGates(gated)).forEach((formula, k) => {
      for (const t of [before, after]) {
        const expected = at(formulasOf(plain)[k], t);
        // Only the rounding of t + warmup − warmup separates them.
        expect(Math.abs(at(formula, t + warmup) - expected)).toBeLessThan(1e-10 * (1 + Math.abs(expected)));
      }
    });
    gated.flags.forEach((flag, k) => {
      expect([at(flag.condition, before + warmup), at(flag.variance, before + warmup)]).toEqual([0, 0]);
      expect(at(flag.margin, before + warmup)).toBeLessThan(0);
      for (const t of [0, after]) expect(at(flag.condition, t + warmup)).toBe(at(plain.flags[k].condition, t));
    });
    expect(at(gated.states[2].drift, before + warmup)).toBe(0);
    expect(at(gated.states[2].drift, warmup)).toBeCloseTo(at(plain.states[2].drift, 0), 12);
  }
});
