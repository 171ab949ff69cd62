import type { LevelRow, Result } from "@girsanov/estimators";
import { margin, row } from "./layout.js";
import { whole } from "./numbers.js";

function short(value: number | null): string {
  if (value === null) return "-";
  return value !== 0 && Math.abs(value) < 0.01 ? value.toExponential(1) : String(Number(value.toPrecision(3)));
}

const COLUMNS: Readonly<Record<string, (level: LevelRow) => string | undefined>> = {
  steps: ({ steps }) => whole(steps),
  particles: ({ lawParticles }) => (lawParticles === null ? undefined : whole(lawParticles)),
  samples: ({ samples }) => whole(samples),
  mean: ({ mean }) => short(mean),
  variance: ({ variance }) => short(variance),
  kurtosis: ({ kurtosis }) => short(kurtosis),
  cost: ({ cost }) => (cost === null ? "-" : whole(cost)),
};

/** The table of a multilevel sum, and its fitted rates. */
export function levelRows({ levels = [], levelRates }: Result): string[] {
  const columns = Object.entries(COLUMNS).flatMap(([title, cellOf]) => {
    const cells = [title, ...levels.flatMap((level) => cellOf(level) ?? [])];
    const width = Math.max(...cells.map(({ length }) => length));
    return cells.length > 1 ? [cells.map((cell) => cell.padStart(width))] : [];
  });
  const rates = Object.entries(levelRates ?? {}).flatMap(([name, rate]) =>
    rate === null ? [] : `${name} ${rate.toFixed(1)}`,
  );
  return [
    ...columns[0].map((_, i) => margin(i === 0 ? "levels" : "") + columns.map((cells) => cells[i]).join("  ")),
    ...(rates.length > 0 ? [row("", `Fitted rates, in powers of 2 a level: ${rates.join(", ")}.`)] : []),
  ];
}
