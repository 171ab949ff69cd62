import type { Result, Vary } from "@girsanov/estimators";
import { type Content, type Markup, markup } from "../html.js";
import { isDistribution, operator, typeset, typesetKey, typesetQuestion } from "../math/typeset.js";
import { note, section } from "../page.js";

type Formulas = Readonly<Record<string, string | number>>;

/** The file at the end of the page has the rest. */
const MOST_FORMULAS = 40;

function equation(left: Content, formula: string | number): Markup {
  return typeset(formula, [left, operator(isDistribution(formula) ? "∼" : "=")]);
}

function row(title: string, items: readonly Content[], oneEachLine = false): Content {
  const shown = [...items.slice(0, MOST_FORMULAS)];
  if (items.length > MOST_FORMULAS) shown.push(note(`and ${items.length - MOST_FORMULAS} more`));
  const cells = shown.map((item) => markup`<div>${item}</div>`);
  return items.length > 0 && markup`<dt>${title}</dt><dd class="${oneEachLine && "lines"}">${cells}</dd>`;
}

const equations = (formulas: Formulas = {}, leftOf: (name: string) => Content = typesetKey): Markup[] =>
  Object.entries(formulas).map(([name, formula]) => equation(leftOf(name), formula));

const differentialOf = (key: string): Content => typesetKey(key, true);
const shiftOf = (noise: string): Markup => markup`<msub><mi>u</mi>${typesetKey(noise.slice(1))}</msub>`;
const aside = (text: Content): Markup => markup` <span class="note">${text}</span>`;
const optional = (formula?: string | number): Markup[] => (formula === undefined ? [] : [typeset(formula)]);

function indexRange([name, size]: [string, string | number]): Content {
  const ring = /^ring\s*\((.*)\)$/s.exec(String(size))?.[1];
  return [
    typeset(ring ?? size, [typesetKey(name), operator("="), markup`<mtext>1, …,&nbsp;</mtext>`]),
    ring && aside("on a ring"),
  ];
}

function shapeOf(values: unknown): string {
  const rows = values as readonly unknown[];
  return Array.isArray(rows[0]) ? `${rows.length} × ${rows[0].length}` : String(rows.length);
}

export function modelSection({ problem, options }: Pick<Result, "problem" | "options">, vary: Vary = {}): Markup {
  if (!problem) return section("Model", note("The model was given as functions, so it has no formulas to show."));
  const set = new Map(Object.entries(options.set ?? {}));
  const parameters = Object.entries(problem.parameters ?? {}).map(([name, formula]) => {
    if (Object.hasOwn(vary, name)) return [typeset(name), aside("varies")];
    const override = set.has(name) && aside(`set for this run; the file has ${formula}`);
    return [equation(typesetKey(name), set.get(name) ?? formula), override];
  });
  const { warmup, until } = problem;
  const startOf = (state: string): Content => [typesetKey(state), warmup === undefined && markup`<mtext>(0)</mtext>`];
  const rows = [
    row("Dynamics", equations(problem.dynamics, differentialOf), true),
    row("Definitions", equations(problem.definitions), true),
    row(
      "Correlations",
      equations(problem.correlation, (pair) => [typesetKey(pair), markup`<mo>/</mo>`, typesetKey("dt")]),
    ),
    row("Calculus", problem.calculus === "stratonovich" ? ["Stratonovich's"] : []),
    row("Indices", Object.entries(problem.indices ?? {}).map(indexRange)),
    row(
      "Data",
      Object.entries(problem.data ?? {}).map(([name, values]) => [typeset(name), aside(`${shapeOf(values)} numbers`)]),
    ),
    row("Start", equations(problem.initial, startOf)),
    row("Parameters", parameters),
    row("Particles", optional(problem.particles)),
    row("Common to all", problem.common?.map((name) => typeset(name)) ?? []),
    row(
      "Warmup",
      optional(warmup).map((length) => [length, aside("from the start to time 0")]),
    ),
    row(
      "Until",
      optional(until).map((stop) => [stop, aside("stops the path, and the question is read there")]),
    ),
    row("Horizon", problem.horizon === undefined ? ["none"] : optional(problem.horizon)),
    row("Question", [typesetQuestion(problem)]),
    row("Outputs", equations([problem.probability, problem.expectation].find((each) => typeof each === "object"))),
    row("Contributions", equations(problem.quantile?.contributions)),
    row("Given shifts", equations(problem.control, shiftOf), true),
    row("Guide", optional(problem.guide)),
    row("Score", optional(problem.score)),
  ];
  const { dynamics, definitions, given, probability, expectation, quantile } = problem;
  const text = JSON.stringify([dynamics, definitions, until, given, probability, expectation, quantile]);
  const population = problem.particles === undefined ? "the law, in the McKean–Vlasov limit" : "the particles";
  return section(
    "Model",
    markup`<dl class="model">${rows}</dl>`,
    /\bmean\s*\(/.test(text) &&
      (problem.particles !== undefined || !problem.indices) &&
      note(`A mean is over ${population}.${text.includes("'") ? " A prime marks the other particle." : ""}`),
  );
}
