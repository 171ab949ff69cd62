import { describe, expect, test } from "vitest";
import { evaluate } from "../src/formula/index.js";
import { hasInteraction, INDEX, parseProblem, printFormula, type Problem, type ProblemFile } from "../src/index.js";
import { refusal, valueAt } from "./support.js";

const BASE: ProblemFile = {
  initial: { x: 0, y: 0 },
  dynamics: { dx: "0.5 * dW", dy: "2 * dW1" },
  horizon: 1,
  particles: 100,
  expectation: "x",
};
const COMMON: Partial<ProblemFile> = { dynamics: { dx: "3 * dW0 + 4 * dW", dy: "dW0" }, common: ["dW0"] };

const parsed = (changes: Partial<ProblemFile>): Problem => parseProblem({ ...BASE, ...changes });
const asked = (changes: Partial<ProblemFile>): string => printFormula(parsed(changes).observable.formula);

test("count is a rounded mean, over the other particle if it has primes", () => {
  expect(asked({ expectation: "count(x > 1)" })).toBe("round(100 * mean(x > 1))");
  expect(asked({ definitions: { rank: "count(x' > x)" }, expectation: "rank" })).toBe("round(100 * mean(x' > x))");
  expect(asked({ expectation: "count(t > 0)" })).toBe("round(100 * (t > 0))");
});

test("a parameter of index() is a particle's own, and is no draw", () => {
  const problem = parsed({
    parameters: { g: "if(index() <= 80, 1, 0)" },
    initial: { x: "index() + normal(0, 1)", y: 0 },
    expectation: "mean(g' * x)",
  });
  expect(problem.draws).toEqual(["z(x)"]);
  expect([80, 81].map((i) => valueAt(problem.randomParameters[0].value, { [INDEX]: i }))).toEqual([1, 0]);
});

test("equal integrals share a state, and unused ones have none", () => {
  const problem = parsed({
    parameters: { nu: "normal(0, 1)" },
    definitions: { unused: "integral(y) + ever(y > 1)", cost: "integral(nu * x^2)" },
    expectation: "cost + mean(integral(nu * x^2)) + 0 * integral(t)",
    guide: "integral(x)",
  });
  expect(printFormula(problem.observable.formula)).toBe("integral#1 + mean(integral#1)");
  const added = problem.states.slice(2).map((s) => [s.name, ...[s.initial, s.drift, ...s.diffusion].map(printFormula)]);
  expect(added).toEqual([
    ["integral#1", "0", "nu * x^2", "0", "0"],
    ["integral#2", "0", "x", "0", "0"],
  ]);
  expect(problem.draws).toEqual(["z(nu)"]);
  expect(problem.flags).toEqual([]);
});

describe("ever", () => {
  test.each([
    ["x > 1", "ever#1", ["x > 1"]],
    ["x > 1 or y <= 2", "ever#1 or ever#2", ["x > 1", "2 >= y"]],
    ["not (x > 1 and y < 2)", "ever#1 or ever#2", ["1 >= x", "y >= 2"]],
    ["abs(x) > 2", "ever#1 or ever#2", ["x > 2", "-x > 2"]],
    ["not -2 < x < 2", "ever#1 or ever#2", ["-2 >= x", "x >= 2"]],
    ["x^2 > 4", "ever#1 or ever#2", ["x > 2", "-x > 2"]],
    ["1 - 2 * abs(x) < 0", "ever#1 or ever#2", ["0 > 1 - 2 * x", "0 > 1 + 2 * x"]],
    ["min(x, y) < 1", "ever#1 or ever#2", ["1 > x", "1 > y"]],
    ["min(x, y) > 1", "ever#1", ["x > 1 and y > 1"]],
    ["(x > 1 or x < 0) and y > 1", "ever#1 or ever#2", ["x > 1 and y > 1", "0 > x and y > 1"]],
    ["1 < x < 2", "ever#1 and ever#2", ["x > 1", "2 > x"]],
    ["abs(x - 3) < 1", "ever#1 and ever#2", ["1 > x - 3", "1 > -(x - 3)"]],
    ["2 < x < 1", "0", []],
    ["index() < 5 and x > 1", "not not index() < 5 and ever#1", ["x > 1"]],
  ])("ever(%s) is %s", (condition, formula, conditions) => {
    const problem = parsed({ expectation: `ever(${condition})` });
    expect(printFormula(problem.observable.formula)).toBe(formula);
    expect(problem.flags.map((flag) => printFormula(flag.condition))).toEqual(conditions);
  });

  test("a flag has its margin and that margin's variance, and is made once", () => {
    const { flags } = parsed({ expectation: "count(ever(x < -0.7)) + ever(x < -0.7)" });
    expect(flags.map((f) => [f.name, printFormula(f.margin), printFormula(f.variance), f.shared])).toEqual([
      ["ever#1", "-0.7 - x", "0.25", false],
    ]);
  });

  test("noise cannot cross a boundary outside its window of time", () => {
    const [{ variance }] = parsed({ expectation: "ever(x > 1 and 0.25 < t < 0.5)" }).flags;
    expect([0.2, 0.25, 0.4, 0.5, 0.6].map((t) => valueAt(variance, { x: 0, t }))).toEqual([0, 0.25, 0.25, 0, 0]);
  });

  test.each([
    ["mean(x) > t", true, 9 + 16 / 100],
    ["y > theta", true, 1],
    ["y > nu", false, 1],
    ["x > 1", false, 25],
    ["x - mean(x) > 1", false, 16 * (1 - 1 / 100)],
  ])("under common noise, ever(%s) is shared: %s", (condition, shared, variance) => {
    const parameters = { theta: "normal(0, 1)", nu: "normal(0, 1)" };
    const [flag] = parsed({ ...COMMON, parameters, common: ["dW0", "theta"], expectation: `ever(${condition})` }).flags;
    expect(flag.shared).toBe(shared);
    expect(valueAt(flag.variance)).toBeCloseTo(variance, 12);
  });

  test("in the limit a mean has no noise, but makes the problem interact", () => {
    const problem = parsed({ particles: undefined, expectation: "ever(x > mean(x > 0))" });
    expect(printFormula(problem.flags[0].variance)).toBe("0.25");
    expect(hasInteraction(problem)).toBe(true);
  });
});

test("a common parameter shares every draw behind it, and may be set to a number", () => {
  const file = {
    ...BASE,
    ...COMMON,
    parameters: { a: "normal(0, 1)", b: "normal(a, 1)", c: "normal(b, 1)", idle: "normal(0, 1)" },
    common: ["b", "dW0", "idle"],
    expectation: "c",
  };
  expect(parseProblem(file).common).toEqual(["dW0", "z(a)", "z(b)"]);
  expect(parseProblem(file, { set: { b: 1 } }).common).toEqual(["dW0"]);
});

test("a control has a shift for each noise, and keeps the draws that only it uses", () => {
  const problem = parsed({ ...COMMON, parameters: { nu: "normal(0, 1)" }, control: { dW0: "y + mean(nu * x)" } });
  expect(problem.noises).toEqual(["dW", "dW0"]);
  expect(problem.control?.map(printFormula)).toEqual(["0", "y + mean(nu * x)"]);
  expect(problem.draws).toEqual(["z(nu)"]);
  expect(problem).not.toHaveProperty("guide");
  expect(parseProblem(JSON.stringify(problem.file))).toEqual(problem);
});

test.each<[Partial<ProblemFile>, RegExp]>([
  [{ particles: undefined, initial: { x: "index()", y: 0 } }, /`index` needs `particles`/],
  [{ horizon: "index()" }, /must be a constant/],
  [{ parameters: { N: "index()" }, particles: "N" }, /`N` depends on `index\(\)`/],
  [{ expectation: "index(1)" }, /takes 0 arguments/],
  [{ expectation: "index" }, /as in `index\(\)`/],
  [{ expectation: "round(x)" }, /unknown function/],
  [{ expectation: "count(x)" }, /takes a condition/],
  [{ parameters: { a: "count(1 > 0)" } }, /fixed before time starts/],
  [{ parameters: { count: 1 }, expectation: "count(x > 0)" }, /hides the function/],
  [{ dynamics: { dx: "integral(x) * dt", dy: 0 } }, /only in the observable/],
  [
    { definitions: { past: "ever(x < 0) + integral(x)" }, dynamics: { dx: "past * dW", dy: 0 } },
    /`past` has `integral`/,
  ],
  [{ expectation: "ever(x)" }, /takes a condition/],
  [{ expectation: "ever(x and y > 0)" }, /`x` stands as a condition/],
  [{ expectation: "ever(y > 0 and ever(x > 1))" }, /another `ever` in a condition that may turn false/],
  [{ definitions: { a: "integral(x)" }, expectation: "ever(a > 1)" }, /`integral` cannot be inside `ever`/],
  [{ expectation: "integral(ever(x > 1))" }, /`ever` cannot be inside `integral`/],
  [{ expectation: "mean(ever(x' > x))" }, /follows one particle/],
  [{ expectation: "mean(integral(x'))" }, /follows one particle/],
  [{ expectation: "ever(count(ever(x < 0)) <= 10)" }, /may turn false/],
  [{ expectation: "ever(count(x < 0) >= 10 * t)" }, /jumps/],
  [{ expectation: "ever(count(x < 0) > count(y < 0))" }, /jumps/],
  [{ expectation: "ever(count(x < 0) >= 10 and mean(y) > 1)" }, /jumps/],
  [{ expectation: "ever(count(sign(y) * x > 1) >= 10)" }, /jumps/],
  [{ expectation: "ever(if(y > 0, x, -x) > 1)" }, /jumps/],
  [{ expectation: "ever(mean(x * mean(sin(x - x'))') > 1)" }, /under a prime/],
  [{ expectation: `ever(${Array.from({ length: 30 }, (_, k) => `abs(x - ${k})`).join(" + ")} > 1)` }, /boundaries/],
  [{ ...COMMON, common: [] }, /`common` does not list it/],
  [{ ...COMMON, common: ["dW0", "dW2"] }, /drives no state/],
  [{ common: ["x"] }, /lists the state/],
  [{ parameters: { theta: "normal(0, 1)" }, common: ["thetta"] }, /did you mean `theta`/],
  [{ parameters: { g: "normal(index(), 1)" }, common: ["g"] }, /cannot share it/],
  [{ common: ["dW, dW1"] }, /must list names/],
  [{ ...COMMON, control: { dW0: "x" } }, /differs between them/],
  [{ ...COMMON, control: { dW0: "ever(x > 1)" } }, /differs between them/],
  [{ control: { dW2: 1 } }, /not a noise/],
  [{ control: { dW: 1 }, guide: "x" }, /both `control` and `guide`/],
])("case %# is refused", (changes, message) => {
  const error = refusal(() => parsed(changes));
  expect(error.message).toMatch(message);
  expect(error.cure).toBeTruthy();
  expect(error.location.key).toBeTruthy();
});

test.each([
  ["count(x < 0) >= 10", 10],
  ["count(x < 0) > 10", 11],
  ["count(x < 0) <= 10", 90],
  ["not count(x < 0) >= 10", 91],
  ["mean(x < 0) > 0.2", 21],
  ["2 * count(abs(x) > 1) - 1 >= 6 and t < 0.5", 4],
])("`ever(%s)` needs %i particles at once", (condition, atOnce) => {
  expect(parsed({ expectation: `ever(${condition})` }).flags).toMatchObject([{ atOnce, shared: true }]);
});

test.each([
  ["ever(count(ever(x < 0)) >= 3)", "count(ever(x < 0)) >= 3"],
  ["ever(ever(x < 0) or y > 1)", "ever(x < 0) or ever(y > 1)"],
  ["ever(count(x < 0) >= 1)", "count(ever(x < 0)) >= 1"],
  ["ever(count(x < 0) >= 0)", "1"],
  ["ever(count(x < 0) > 100)", "0"],
])("`%s` is `%s`", (written, same) => {
  const [one, other] = [written, same].map((expectation) => parsed({ expectation }));
  expect([one.observable, one.flags]).toEqual([other.observable, other.flags]);
});

test("the dynamics share their flags with the question, and a flag's variance reads them", () => {
  const changes = { definitions: { alive: "not ever(x < 0)" }, dynamics: { dx: "3 * alive * dW", dy: 0 } };
  const { flags, states } = parsed({ ...changes, expectation: "count(ever(x < 0))" });
  expect(flags).toHaveLength(1);
  const at = (value: number): Map<string, number> => new Map([[flags[0].name, value]]);
  expect([0, 1].map((value) => evaluate(states[0].diffusion[0], at(value)))).toEqual([3, 0]);
  expect([0, 1].map((value) => evaluate(flags[0].variance, at(value)))).toEqual([9, 0]);
});
