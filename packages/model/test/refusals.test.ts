import fc from "fast-check";
import { expect, test } from "vitest";
import { InputError, parseProblem, type ProblemFile } from "../src/index.js";
import { KURAMOTO, refusal, seeded } from "./support.js";

const FILE = `parameters:
  sigma: 0.5
  nu: normal(0, 1)
initial:
  x: 0
dynamics:
  dx: sigma * dW
horizon: 1
probability: x > 2
`;

/** The file with one line replaced; line 10 is added at the end. */
function edited(line: number, text: string): string {
  return FILE.split("\n")
    .with(line - 1, text)
    .join("\n");
}

test.each<[number, string, RegExp, number?]>([
  [2, "  sigma: 0,5", /comma.*`0.5`/],
  [2, "\tsigma: 0.5", /tab in the indentation/],
  [3, "\tnu: 1", /tab in the indentation/],
  [3, "  nu:1", /no space after the colon/],
  [5, "  x:0", /no space after the colon/],
  [5, "  x = 0", /written with `=`/],
  [8, "horizon = 1", /written with `=`/],
  [2, "  sigma:", /has no value/],
  [2, "  sigma: [1, 2]", /not a list/],
  [2, "  sigma: 1e-400", /too small/],
  [2, "  sigma: NaN", /finite number/],
  [2, "  sigma: 5%", /percentage/],
  [2, "  sigma: sqrt(-1)", /not a number/],
  [2, "  sigma: exp(1000)", /infinite/],
  [2, "  sigma: 0 * log(0)", /not a number/],
  [2, "  sigma: x", /cannot use the state `x`/],
  [2, "  sigma: 2 * sigma", /depends on itself/],
  [3, "  sigma: 1", /given twice, first on line 2/],
  [3, "  nu: normal(0, -sigma)", /standard deviation is -0.5/],
  [3, "  nu: uniform(1, 0)", /lower end first/],
  [3, "  nu: normal(0)", /takes 2 arguments/],
  [3, "  nu: mean(1)", /cannot use `mean`/],
  [3, "  my-name: 1", /cannot be a name/],
  [3, "  dt: 0.01", /time step is an option/],
  [3, "  pi: 3", /cannot be called `pi`/],
  [3, "  x: 1", /both a parameter and a state/, 5],
  [5, "  W: 0", /`dW` is a noise/],
  [5, "  t: 0", /the time/],
  [5, "  x: t", /cannot use the time/],
  [5, "  y: 0\n  x: 0", /`y` has no dynamics/],
  [7, "  dv: dW\n  dx: dW", /`dv` has no start/],
  [7, "  x: dW", /not the differential of a state.*`dx`/],
  [7, "  dx/dt: 1", /cannot be a name/],
  [7, "  dx: sgima * dW", /unknown name `sgima`; did you mean `sigma`\?/],
  [7, "  dx: sigma * dB", /the noises are/],
  [7, "  dx: sigma dW", /`sigma \* dW`/],
  [7, "  dx: sigma(1 - x) * dW", /not a function/],
  [7, "  dx: -x + dW", /`-x`.*neither `dt` nor a noise/],
  [7, "  dx: -x", /neither `dt` nor a noise/],
  [7, "  dx: (1 + dt) * x", /neither `dt` nor a noise/],
  [7, "  dx: dW^2", /`dW` is part of a power/],
  [7, "  dx: dW¹", /`dW` is part of a power/],
  [7, "  dx: (dt + dW) * dW", /`dt` is multiplied by `dW`/],
  [7, "  dx: dW * dW", /square of a noise/],
  [7, "  dx: sqrt(dt) * dW", /already has variance/],
  [7, "  dx: dW / dt", /divides by `dt`/],
  [7, "  dx: sin(dW)", /inside a function/],
  [7, "  dx: if(dW > 0, dt, 0)", /inside a function or a condition/],
  [7, "  dx: mean(dW)", /inside `mean`/],
  [7, "  dx: x' * dt", /only inside `mean`/],
  [7, "  dx: x / (sigma - 0.5) * dt", /divides by zero/],
  [7, "  dx: normal(0, 1) * dt", /only in `parameters` and `initial`/],
  [7, "  dx: mean(x) * dt + dW0", /`common`/],
  [7, "  dx: dW0\nparticles: 10", /`common`/],
  [7, `  dx: ${"(".repeat(5000)}dW`, /nested more than 200/],
  [7, `  dx: ${"x * ".repeat(600)}dW`, /nested more than 500/],
  [8, "horizon: -1", /`horizon` is -1/],
  [8, "horizon: nu", /`nu` is random/],
  [8, "  horizon: 1", /remove its indentation/],
  [9, "probabilty: x > 2", /did you mean `probability`/],
  [9, "probability: x", /must be a condition/],
  [9, "probability: mean(x) > t", /means alone.*`particles/],
  [9, "probability: ! x > 2", /write `not`/],
  [9, "probability: |x| > 2", /`abs\(x\)`/],
  [9, "probability: x > dW", /only in `dynamics`/],
  [9, "probability: integral(mean(x)) > 2", /means alone/],
  [9, "probability: ever(mean(x) > 2)", /means alone/],
  [9, "probability: count(x > 0) > 2", /`count` needs `particles`/],
  [10, "expectation: x", /both `probability` and `expectation`/],
  [10, "Horizon: 2", /given twice/],
  [10, "particles:", /has no value/],
  [10, "particles: 2.5", /whole number/],
  [10, "particles: 1e12", /whole number/],
  [10, "format: 2\nnovelty: 1", /too new/],
  [10, "common: [dW0]", /`common` needs `particles`/],
  [10, "guide: x * dW", /only in `dynamics`/],
  [10, "---\nhorizon: 2", /more than one document/],
  [10, `name: ${"[".repeat(5000)}`, /nested more than 32/],
  [10, "definitions: {m: max(x, 0)}", /comma ends an entry/],
  [10, "definitions: {k: x - x'}", /only inside `mean`/],
  [10, "definitions: {max: 1, m: 'max(x, 0)'}", /hides the function/],
])("case %#: line %d is refused", (line, text, message, reported = line) => {
  const error = refusal(() => parseProblem(edited(line, text)));
  expect(error.message).toMatch(message);
  expect(error.message).toMatch(new RegExp(`^line ${reported}: `));
  expect(error.cure).toBeTruthy();
});

test.each([
  ["  dx: x * dt + sgima * dW", 7, 16],
  ["  dx: 'mean(x'') * dt + sgima * dW'", 7, 25],
  ['  dx: "x \\u00b7 dt +\\n sgima * dW"', 7, 24],
  ["  dx: x² · dt\n    + sgima * dW", 8, 7],
  ["  dx: |  # the noise\n    x * dt\n    + sgima * dW", 9, 7],
])("the location of the token in %j", (text, line, column) => {
  expect(refusal(() => parseProblem(edited(7, text))).location).toEqual({ line, column, key: "dynamics.dx" });
});

test.each<[string, string | Uint8Array, RegExp]>([
  ["an empty file", "", /empty/],
  ["comments alone", "# nothing\n", /empty/],
  ["a file's name", "model.yaml", /not a problem/],
  ["a binary file", new Uint8Array([80, 75, 3, 4, 0, 0, 0, 0]), /not plain text/],
  ["no horizon", edited(8, ""), /`horizon` is missing/],
  ["no question", edited(9, ""), /asks no question/],
  ["a huge file", FILE + "#".repeat(8e6), /limit/],
  ["a huge value repeated by aliases", `${FILE}definitions: {a: &a ${"1+".repeat(2e5)}1, b: *a, c: *a}`, /limit/],
  ["an alias of its own section", `${FILE}definitions: &a {a: *a}`, /must be a number or a formula/],
  ["a JSON key given twice", '{"horizon": 1,\n"horizon": 2}', /line 2.*twice/],
  ["a JSON decimal comma", '{"parameters": {\n"a": 0,5}}', /line 2.*decimals with a point/],
  ["JSON cut short", '{"parameters": {\n"a": 1', /line 2.*not valid JSON/],
])("%s is refused", (_, source, message) => {
  expect(refusal(() => parseProblem(source)).message).toMatch(message);
});

test("definitions that double in size at each step are refused at once", () => {
  const steps = Array.from({ length: 100 }, (_, k) => `  f${k + 1}: sin(f${k}) + cos(f${k})\n`).join("");
  expect(refusal(() => parseProblem(`${edited(7, "  dx: f100 * dt")}definitions:\n  f0: x\n${steps}`)).message).toMatch(
    /limit/,
  );
});

function expectProblemOrInputError(source: unknown): void {
  try {
    const problem = parseProblem(source as ProblemFile);
    expect(parseProblem(JSON.stringify(problem.file))).toEqual(problem);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    if (typeof source === "string") expect(error.location.line ?? 1).toBeLessThanOrEqual(source.split(/[\r\n]/).length);
  }
}

test("any edit of a file gives a problem or an InputError", () => {
  const pieces = fc.constantFrom(
    ...":-*&!|>?[]{},#%@'\"\\()^0xt²−\t\r\n ",
    ": ",
    "\n  ",
    "dt",
    "dW",
    "mean(",
    "---\n",
    "*a",
    "&a ",
  );
  const edits = fc.array(fc.tuple(fc.nat(300), fc.nat(4), fc.string({ unit: pieces, maxLength: 3 })), {
    minLength: 1,
    maxLength: 3,
  });
  const originals = fc.constantFrom(KURAMOTO, FILE, JSON.stringify(parseProblem(KURAMOTO).file, null, 1));
  fc.assert(
    fc.property(originals, fc.noBias(edits), (original, changes) => {
      const edit = (text: string, [at, cut, added]: [number, number, string]) =>
        text.slice(0, at % text.length) + added + text.slice((at % text.length) + cut);
      expectProblemOrInputError(changes.reduce(edit, original));
    }),
    seeded(2000),
  );
});

test("any text, bytes or value gives a problem or an InputError", () => {
  const { file } = parseProblem(KURAMOTO);
  const changed = fc
    .tuple(fc.constantFrom(...Object.keys(file), "name", "format"), fc.anything())
    .map(([key, value]) => ({ ...file, [key]: value }));
  const sources = fc.oneof(fc.string({ unit: "binary" }), fc.string(), fc.uint8Array(), fc.anything(), changed);
  fc.assert(fc.property(sources, expectProblemOrInputError), seeded(3000));
});
