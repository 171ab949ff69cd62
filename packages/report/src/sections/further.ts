import type { FurtherEstimate, Result, TailPoint } from "@girsanov/estimators";
import * as Plot from "@observablehq/plot";
import { band, curve, extent, linearAxis, logAxis } from "../charts/axes.js";
import { colour, figure, figures } from "../charts/chart.js";
import { areaKey, legend, lineKey } from "../charts/legend.js";
import { type Content, type Markup, markup } from "../html.js";
import { typeset, typesetKey } from "../math/typeset.js";
import { brief, percentage } from "../numbers.js";
import { note, section, table } from "../page.js";
import { statementOf } from "../verdict.js";

type Named = Readonly<Record<string, FurtherEstimate>>;

/** Its value, its error and its interval. `problem` says whether it is a probability. */
function cellsOf(estimate: FurtherEstimate, problem: Result["problem"] = null): string[] {
  const { kind, value, error = "", interval = "" } = statementOf({ ...estimate, status: "converged", problem });
  return [kind === "rough" ? `perhaps ${value}` : value, error, interval];
}

function inWords(estimate: FurtherEstimate): Markup {
  const [value, error, interval] = cellsOf(estimate);
  return markup`<b>${value}</b> ${error}${interval && `, from ${interval}`}`;
}

/** One for each estimate, from a common axis and with a whisker for its interval. */
function barsOf(estimates: readonly FurtherEstimate[]): Content[] {
  const [low, high] = extent([0, ...estimates.flatMap(({ estimate, interval }) => [estimate, ...(interval ?? [])])]);
  const at = (value: number): number => (100 * (value - low)) / (high - low);
  const place = (value: number): string => `${at(value).toFixed(2)}%`;
  return estimates.map(
    ({ estimate, interval }) =>
      estimate !== null &&
      markup`<svg class="bar" aria-hidden="true"><rect x="${place(Math.min(estimate, 0))}" width="${Math.abs(at(estimate) - at(0)).toFixed(2)}%" y="15%" height="70%" fill="${colour(estimate < 0 ? 1 : 0)}"/><line x1="${place(0)}" x2="${place(0)}" y1="-30%" y2="130%" stroke="var(--soft)"/>${interval && markup`<line x1="${place(interval[0])}" x2="${place(interval[1])}" y1="50%" y2="50%" stroke="var(--ink)" stroke-width="2"/>`}</svg>`,
  );
}

function barTable(
  title: string,
  named: Named,
  more: Readonly<Record<string, (estimate: FurtherEstimate) => string>> = {},
): Markup {
  const bars = barsOf(Object.values(named));
  const rows = Object.entries(named).map(([name, estimate], k) => [
    markup`<math>${typesetKey(name)}</math>`,
    ...cellsOf(estimate),
    ...Object.values(more).map((column) => column(estimate)),
    bars[k],
  ]);
  return markup`<div class="bars">${table([title, "Estimate", "Error", "Interval", ...Object.keys(more), "Size"], rows)}</div>`;
}

function tailFigure({ estimate, shortfall, problem, confidence }: Result, points: readonly TailPoint[]): Markup {
  const [values, logs] = [points.map(({ value }) => value), points.map(({ log10 }) => log10)];
  const [lows, highs] = [-1, 1].map((side) =>
    points.map(({ log10, relativeError }) => log10 + Math.log10(1 + side * relativeError)),
  );
  const side = values.at(-1)! > values[0] ? "above" : "below";
  const [marked, strokes] = [
    [estimate, shortfall?.estimate ?? null],
    ["var(--ink)", colour(1)],
  ];
  return figure({
    label: "The tail curve around the quantile",
    full: true,
    x: linearAxis(typeset(problem?.quantile?.of ?? ""), extent([...values, ...marked], 0.02)),
    y: logAxis(`chance of lying ${side} it`, extent([...lows, ...highs], 0.04, 0.5)),
    marks: () => [
      band(values, lows, highs, colour(0)),
      curve(values, logs, { stroke: colour(0), strokeWidth: 2 }),
      ...marked.map((value, k) =>
        Plot.ruleX(value === null ? [] : [value], { stroke: strokes[k], strokeWidth: 2, strokeDasharray: "5 4" }),
      ),
    ],
    legend: legend(
      [lineKey(colour(0)), "tail"],
      [areaKey(colour(0)), `${percentage(confidence, 12)} interval`],
      [lineKey(strokes[0], 2, "5 4"), "quantile"],
      [lineKey(strokes[1], 2, "5 4"), "shortfall"],
    ),
  });
}

function quantileSection(result: Result, shortfall: FurtherEstimate): Markup {
  const { outputs, tailCurve = [] } = result;
  const shareOf = ({ estimate }: FurtherEstimate): string =>
    estimate !== null && shortfall.estimate ? percentage(estimate / shortfall.estimate) : brief(null);
  return section(
    "Beyond the quantile",
    markup`<p>The shortfall, which is the mean beyond the quantile, is ${inWords(shortfall)}.</p>`,
    outputs && [
      barTable("Contribution", outputs, { "Of the shortfall": shareOf }),
      note("Each is its formula's mean beyond the quantile."),
    ],
    tailCurve.length > 1 && figures(tailFigure(result, tailCurve)),
  );
}

function outputsSection({ problem }: Result, outputs: Named): Markup {
  // Probabilities differ by powers of ten, which bars cannot show.
  if (problem?.probability === undefined) return section("Outputs", barTable("Mean of", outputs));
  const rows = Object.entries(outputs).map(([name, estimate]) => [
    markup`<math>${typesetKey(name)}</math>`,
    ...cellsOf(estimate, problem),
  ]);
  return section("Outputs", table(["Probability of", "Estimate", "Error", "Interval"], rows));
}

/** All that a result has beside its answer. */
export function furtherSections(result: Result): Content {
  const { status, given, shortfall, outputs, sensitivities, problem } = result;
  if (status === "unreliable") return undefined;
  return [
    given &&
      section(
        "The condition",
        markup`<p>The probability that ${typeset(problem?.given ?? "")} is ${inWords(given)}.</p>`,
      ),
    shortfall ? quantileSection(result, shortfall) : outputs && outputsSection(result, outputs),
    sensitivities &&
      section(
        "Sensitivities",
        barTable("Parameter", sensitivities),
        note(
          "Each is ∂ log|answer| / ∂ parameter. With a sensitivity of 10, raising the parameter by 0.01 raises the answer by about 10%.",
        ),
      ),
  ];
}
