import type { LevelRow, Result } from "@girsanov/estimators";
import { curve, extent, logAxis, ordinalAxis } from "../charts/axes.js";
import { colour, figure, figures } from "../charts/chart.js";
import { legend, lineKey } from "../charts/legend.js";
import type { Content, Markup } from "../html.js";
import { amount, brief } from "../numbers.js";
import { note, section, table } from "../page.js";

type Column = (level: LevelRow) => number | null;

function levelFigure(
  levels: readonly LevelRow[],
  title: string,
  unit: string,
  columns: Record<string, Column>,
): Markup {
  const lines = Object.values(columns).map((column) =>
    levels.map(column).map((value) => (value ? Math.log10(Math.abs(value)) : null)),
  );
  return figure({
    label: title,
    title,
    x: ordinalAxis(
      "steps of the level",
      levels.map(({ steps }) => amount(steps)),
    ),
    y: logAxis(unit, extent(lines.flat(), 0.08, 0.5)),
    marks: () =>
      lines.map((line, k) => curve([...levels.keys()], line, { stroke: colour(k), strokeWidth: 2, marker: "dot" })),
    legend: legend(...Object.keys(columns).map((name, k) => [lineKey(colour(k)), name] as const)),
  });
}

export function levelsSection({ levels, levelRates }: Result): Content {
  if (!levels?.length) return undefined;
  const hasLaws = levels.some(({ laws }) => laws !== null);
  const rates = Object.entries(levelRates ?? {}).flatMap(([name, rate]) =>
    rate === null ? [] : `${name} ${brief(rate, 2)}`,
  );
  return section(
    "Levels",
    figures(
      levelFigure(levels, "Mean and variance by level", "relative to the estimate", {
        "absolute mean": ({ mean }) => mean,
        "variance of a sample": ({ variance }) => variance,
      }),
      levelFigure(levels, "Samples and work by level", "count", {
        samples: ({ samples }) => samples,
        "particle-steps": ({ work }) => work,
      }),
    ),
    table(
      ["Steps", ...(hasLaws ? ["Laws", "Particles"] : []), "Samples", "Mean", "Standard error", "Variance", "Kurtosis"],
      levels.map((level) => [
        ...[level.steps, ...(hasLaws ? [level.laws ?? 0, level.lawParticles ?? 0] : []), level.samples].map(amount),
        ...[level.mean, level.standardError, level.variance, level.kurtosis].map((value) => brief(value)),
      ]),
    ),
    note([
      "The estimate is the lowest level's mean plus a correction from each further level.",
      rates.length > 0 && ` Fitted rates, in powers of 2 a level: ${rates.join(", ")}.`,
    ]),
  );
}
