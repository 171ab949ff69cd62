import type { Sweep, SweepRow } from "@girsanov/estimators";
import { checkIsOptions, duration, inUserTerms } from "@girsanov/model/internal";
import { figures } from "../charts/chart.js";
import { type ReportOptions, repeatSection } from "../command.js";
import { type Content, joined, type Markup, markup } from "../html.js";
import { typeset, typesetQuestion } from "../math/typeset.js";
import { amount, counted } from "../numbers.js";
import { note, page, section, table } from "../page.js";
import { modelSection } from "../sections/model.js";
import { badge, statementOf, toneOf, warningBox } from "../verdict.js";
import { sweepFigure } from "./curve.js";

const MOST_PLACES = 6;
const PREFIXES = { estimate: "", rough: "perhaps ", bound: "< ", none: "" };

const statusOf = ({ result }: SweepRow): string => result?.status ?? "failed";

function cellsOf(row: SweepRow): Content[] {
  const { result } = row;
  const status = badge(toneOf(result), statusOf(row));
  if (!result) return ["–", "", status, "", "", "", ""];
  const { kind, value, error, interval } = statementOf(result);
  const time = duration(result.seconds.setup + result.seconds.sampling);
  return [
    PREFIXES[kind] + value,
    error,
    status,
    interval,
    `${result.method}, ${result.control}`,
    result.audit?.verdict,
    time,
  ];
}

/** Each message once, with the points that have it. */
function warningsOf(rows: readonly SweepRow[]): Markup[] {
  const byMessage = new Map<string, SweepRow[]>();
  for (const row of rows) {
    const result = row.result && inUserTerms(row.result, row.result.problem, row.result.options);
    for (const { message } of row.error ? [row.error] : (result?.warnings ?? [])) {
      if (!byMessage.has(message)) byMessage.set(message, []);
      byMessage.get(message)!.push(row);
    }
  }
  return [...byMessage].map(([message, affected]) => {
    const places = affected.slice(0, MOST_PLACES).map(({ values }) =>
      Object.entries(values)
        .map((pair) => pair.join(" = "))
        .join(", "),
    );
    if (affected.length > MOST_PLACES) places.push(`and ${amount(affected.length - MOST_PLACES)} more`);
    const isBad = affected.some(({ result }) => toneOf(result) === "bad");
    return warningBox(isBad ? "bad" : "doubt", `${places.join("; ")}:`, message);
  });
}

function summaryOf(sweep: Sweep, question: Content): Markup {
  const { rows } = sweep;
  const tones = rows.map(({ result }) => toneOf(result));
  const tone = (["bad", "doubt"] as const).find((each) => tones.includes(each)) ?? "good";
  const labels = rows.map(
    (row, k) => `${statusOf(row)}${tones[k] === "doubt" && statusOf(row) !== "unconverged" ? " with a warning" : ""}`,
  );
  const badges = [...new Set(labels)].map((label) =>
    badge(tones[labels.indexOf(label)], `${amount(labels.filter((other) => other === label).length)} ${label}`),
  );
  const isFixed = rows.some(({ result }) => result?.diagnostics.fixedGrid);
  return markup`<section class="answer ${tone}">
<p class="verdict">${joined(badges, " ")} of ${counted(rows.length, "point")}.${tone !== "good" && " Read the warnings below."}</p>
${figures(sweepFigure(sweep, question))}
${isFixed && note("The grid was fixed, so these are the answers of the discrete scheme, not of continuous time.")}
</section>`;
}

/** One HTML page with the sweep's curves on a log scale, its table, and the command that repeats it. */
export function renderSweepReport(sweep: Sweep, options: ReportOptions = {}): string {
  checkIsOptions(options);
  const { vary, rows, version } = sweep;
  const names = Object.keys(vary);
  const first = rows.find(({ result }) => result)?.result;
  return page(first?.problem ?? null, options.file, version, [
    summaryOf(sweep, first && typesetQuestion(first.problem)),
    warningsOf(rows),
    first && modelSection(first, vary),
    section(
      "Points",
      table(
        [
          ...names.map((name) => typeset(name)),
          "Estimate",
          "Error",
          "Status",
          "Interval",
          "Method, control",
          "Audit",
          "Time",
        ],
        rows.map((row) => [...names.map((name) => row.values[name]), ...cellsOf(row)]),
      ),
    ),
    first && repeatSection(first, options, vary),
  ]);
}
