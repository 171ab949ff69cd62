import { readFileSync } from "node:fs";
import { Ajv } from "ajv";
import { describe, expect, test } from "vitest";
import { evaluateConstant, hasInteraction, parseProblem, printFormula, type ProblemFile } from "../src/index.js";
import { KURAMOTO, refusal } from "./support.js";

const BROWNIAN: ProblemFile = { initial: { x: 0 }, dynamics: { dx: "dW" }, horizon: 1, probability: "x > 2" };
const withEntries = (entries: Partial<ProblemFile>) => parseProblem({ ...BROWNIAN, ...entries });

test("the Kuramoto problem", () => {
  const problem = parseProblem(KURAMOTO);
  const [{ initial, drift, diffusion }] = problem.states;
  expect(problem).toMatchObject({ draws: ["z(nu)", "z(x)"], noises: ["dW"], horizon: 1, particles: null });
  expect(
    [problem.randomParameters[0].value, initial, drift, ...diffusion, problem.observable.formula].map(printFormula),
  ).toEqual(["-0.2 + 0.4 * normcdf(z(nu))", `${Math.sqrt(0.2)} * z(x)`, "nu + mean(sin(x - x'))", "0.4", "x >= 2.75"]);
  expect(hasInteraction(problem)).toBe(true);
  expect(hasInteraction(parseProblem(BROWNIAN))).toBe(false);
  expect(JSON.parse(JSON.stringify(problem))).toEqual(problem);
});

test.each([
  ["(dW + 0 * dt) * 2**2 / 2", "0", "2"],
  ["-(dt * x - dW) / 4 + dt", "1 - x / 4", "0.25"],
  ["if(x > 0, dt, x * dW) + 0", "if(x > 0, 1, 0)", "if(x > 0, 0, x)"],
  ["mean(x' * dt) + dW + dW", "mean(x')", "2"],
])("dx = %s has drift %s and diffusion %s", (dx, ...coefficients) => {
  const [{ drift, diffusion }] = withEntries({ dynamics: { dx } }).states;
  expect([drift, ...diffusion].map(printFormula)).toEqual(coefficients);
});

test("noises are in numerical order, and states share them by name", () => {
  const { noises, states } = withEntries({
    initial: { x: 0, y: 0, c: 1 },
    dynamics: { dy: "dW10 + 3 * dW2", dx: "2 * dW2 + 0 * dW + dW0", dc: 0 },
  });
  expect(noises).toEqual(["dW", "dW0", "dW2", "dW10"]);
  expect(states.map(({ diffusion }) => diffusion.map(printFormula).join())).toEqual(["0,1,2,0", "0,0,3,1", "0,0,0,0"]);
});

test("a name shares its draw, whatever the order of the parameters", () => {
  const entries = Object.entries({
    g: "2 * nu",
    nu: "normal(m, 1)",
    a: "lognormal(0, 1)",
    unused: "normal(0, 1)",
    m: 0,
  });
  const [problem, reversed] = [entries, entries.toReversed()].map((parameters) =>
    withEntries({
      parameters: Object.fromEntries(parameters),
      initial: { x: "normal(nu, 1)" },
      dynamics: { dx: "g * dt + a * dW" },
    }),
  );
  expect(problem).toEqual(reversed);
  expect(problem.draws).toEqual(["z(a)", "z(nu)", "z(x)"]);
  expect(problem.randomParameters.map(({ value }) => printFormula(value))).toEqual(["exp(z(a))", "2 * z(nu)", "z(nu)"]);
  expect(printFormula(problem.states[0].initial)).toBe("nu + z(x)");
});

test("a prime is bound before its parameter turns out constant", () => {
  const { states } = withEntries({ parameters: { w: "normal(2, 0)" }, dynamics: { dx: "mean(w' * x) * dt" } });
  expect(printFormula(states[0].drift)).toBe("2 * x");
});

test("names of functions and of JavaScript are the user's to take", () => {
  const problem = parseProblem(
    "parameters: {__proto__: 2, constructor: 3, mean: 5, count: 7, e: 11}\ninitial: {x: 0}\ndynamics: {dx: dW}\n" +
      "horizon: __proto__ * constructor * mean * count * e\nexpectation: x",
  );
  expect(problem.horizon).toBe(2310);
  expect(parseProblem(problem.file)).toEqual(problem);
});

test("harmless constants are kept", () => {
  const guarded = {
    parameters: { tau: 0 },
    definitions: { rate: "x / tau" },
    dynamics: { dx: "if(tau > 0, rate, 1) * dt" },
  };
  expect(printFormula(withEntries(guarded).states[0].drift)).toBe("1");
  const { observable } = withEntries({ probability: undefined, expectation: "10^-400 * x + exp(1000) * exp(-x)" });
  expect(printFormula(observable.formula)).toBe("10^-400 * x + exp(1000) * exp(-x)");
});

test("a problem with a very long sum can be sent to a worker", () => {
  const drift = Array.from({ length: 5000 }, (_, k) => `sin(${k} * x)`).join(" + ");
  expect(() => structuredClone(withEntries({ dynamics: { dx: `(${drift}) * dt` } }))).not.toThrow();
});

describe("overrides", () => {
  const options = { set: { K: "10 * sigma", sigma: 0.5, nu: 0 } };

  test("replace parameters, and leave the file as it was", () => {
    const problem = parseProblem(KURAMOTO, options);
    expect(printFormula(problem.observable.formula)).toBe("x >= 5");
    expect(problem.draws).toEqual(["z(x)"]);
    expect(problem.file).toEqual(parseProblem(KURAMOTO).file);
    expect(parseProblem(problem.file, options)).toEqual(problem);
    expect(evaluateConstant("1 / K", problem.file, options)).toBe(0.2);
  });

  test.each([
    [{ Q: 1 }, /no parameter `Q`/],
    [{ k: 1 }, /did you mean `K`/],
    [{ K: "2,5" }, /value set for `K`.*comma/],
    [{ K: "2 * K" }, /depends on itself/],
    [{ K: NaN }, /not NaN/],
  ])("refuse %o", (set, message) => {
    const error = refusal(() => parseProblem(KURAMOTO, { set }));
    expect(error.message).toMatch(message);
    expect(error.location).toEqual({ key: `set.${Object.keys(set)[0]}` });
  });

  test.each(["nu", "x", "t", "1 / 0", "M", "", "normal(0, 1)"])("`%s` is not a constant", (text) => {
    refusal(() => evaluateConstant(text, parseProblem(KURAMOTO).file));
  });
});

describe("a file means the same", () => {
  const utf16 = (text: string) => Buffer.from(text, "utf16le");
  const json = JSON.stringify(parseProblem(KURAMOTO).file, null, "\t");

  test.each<[string, string | Uint8Array]>([
    ["with a byte-order mark and Windows line ends", Buffer.from(`\ufeff${KURAMOTO.replaceAll("\n", "\r\n")}`)],
    ["with old Mac line ends", KURAMOTO.replaceAll("\n", "\r")],
    ["in UTF-16", utf16(`\ufeff${KURAMOTO}`)],
    ["in big-endian UTF-16", utf16(`\ufeff${json}`).swap16()],
    ["in UTF-16 without a mark", utf16(KURAMOTO)],
    ["in Windows-1252", Buffer.from(KURAMOTO.replace("* dW", "\xb7 dW").replace("x'", "x\x92"), "latin1")],
    ["as JSON indented with tabs", json],
    ["with capital keys", KURAMOTO.replace("horizon", "HORIZON").replace("initial", "Initial")],
    ["with quoted numbers", KURAMOTO.replace("0.4", '"4e-1"')],
    ["with pasted symbols", KURAMOTO.replaceAll("-", "−").replace("*", "×").replace(">=", "≥").replace("'", "′")],
    ["inside a Markdown fence", `\`\`\`yaml\n${KURAMOTO}\`\`\`\n`],
    ["with no-break spaces", KURAMOTO.replaceAll(" ", "\u00a0")],
    ["with document markers and an empty key", `---\n${KURAMOTO}particles: null\n---\n`],
  ])("%s", (_, source) => {
    expect(parseProblem(source)).toEqual(parseProblem(KURAMOTO));
  });

  test.each([
    ["with Greek names, in either micro sign", KURAMOTO.replace("sigma", "\u00b5").replace("sigma", "\u03bc")],
    ["with a value from an alias", KURAMOTO.replace("sigma: 0.4", "s: &s 0.4\n  sigma: *s")],
    ["with a space after a leading minus", KURAMOTO.replace("dx: (", "dx: - 0 * dt + (")],
    ["with a folded formula", KURAMOTO.replace("dx: ", "dx: >\n    ").replace("+ sigma", "\n    + sigma")],
  ])("%s", (_, source) => {
    expect(parseProblem(source).states).toEqual(parseProblem(KURAMOTO).states);
  });
});

describe("the JSON Schema", () => {
  const isValid = new Ajv().compile(
    JSON.parse(readFileSync(new URL("../problem.schema.json", import.meta.url), "utf8")),
  );

  test.each<object>([
    parseProblem(KURAMOTO).file,
    {
      ...BROWNIAN,
      $schema: "problem.schema.json",
      format: 1,
      name: "a",
      description: "b",
      definitions: { m: "mean(x)" },
      particles: 5,
    },
    { ...BROWNIAN, probability: undefined, expectation: 1, horizon: "2 * pi" },
    { ...BROWNIAN, particles: 5, common: ["dW"], control: { dW: "mean(x)" } },
    { ...BROWNIAN, guide: "4 * x" },
  ])("accepts what the parser does: %#", (file) => {
    expect(isValid(file)).toBe(true);
    parseProblem(file as ProblemFile);
  });

  test.each<object>([
    { format: 2 },
    { control: { dW: 1 }, guide: "x" },
    { control: { dx: 1 } },
    { particles: 5, common: [["dW"]] },
    { horizon: 0 },
    { horizon: undefined },
    { expectation: "x" },
    { probability: undefined },
    { particles: 2.5 },
    { initial: {} },
    { initial: { x: [0] } },
    { dynamics: { x: "dW" } },
    { parameters: { a: true } },
    { horizons: 1 },
  ])("rejects what the parser does: %o", (change) => {
    const file = { ...BROWNIAN, ...change };
    expect(isValid(file)).toBe(false);
    refusal(() => parseProblem(file));
  });
});
