import type { FurtherEstimate, Result } from "@girsanov/estimators";
import { margin, row } from "./layout.js";
import { digitsFor, fromLog, percent } from "./numbers.js";

const [BAR_WIDTH, MOST_POINTS] = [24, 5];

/** With its error, as a part of it or, where it may be zero, as a number. */
function describe({ estimate, interval, log10, sign, relativeError }: FurtherEstimate): string {
  if (interval && (relativeError ?? Infinity) > 0.5)
    return `${Number(estimate?.toPrecision(2))} ± ${Number(((interval[1] - interval[0]) / 2).toPrecision(2))}`;
  if (log10 === null) return estimate === 0 ? "0 in every sample" : "no estimate";
  if (relativeError === null) return `perhaps ${fromLog(log10, sign, 2)}`;
  return relativeError === 0
    ? String(estimate)
    : `${fromLog(log10, sign, digitsFor(relativeError))} ± ${percent(relativeError)}`;
}

function tableRows(label: string, cells: readonly (readonly string[])[]): string[] {
  const widths = cells.at(0)?.map((_, column) => Math.max(...cells.map((line) => line[column].length))) ?? [];
  return cells.map((line, k) =>
    (margin(k === 0 ? label : "") + line.map((cell, column) => cell.padEnd(widths[column])).join("  ")).trimEnd(),
  );
}

/** Bars from a common axis, to the left for what is negative. */
function barsOf(estimates: readonly FurtherEstimate[]): string[] {
  const largest = Math.max(...estimates.map(({ log10 }) => log10 ?? -Infinity));
  const sizes = estimates.map(({ log10, sign }) => (log10 === null ? 0 : sign * 10 ** (log10 - largest)));
  const scale = BAR_WIDTH / (Math.max(0, ...sizes) - Math.min(0, ...sizes) || 1);
  const lengths = sizes.map((size) => Math.round(scale * size));
  const left = -Math.min(0, ...lengths);
  return lengths.map(
    (length) => `${"█".repeat(Math.max(-length, 0)).padStart(left)}│${"█".repeat(Math.max(length, 0))}`,
  );
}

function outputRows({ outputs = {}, shortfall }: Result): string[] {
  const named = Object.entries(outputs);
  if (!shortfall)
    return tableRows(
      "outputs",
      named.map(([name, each]) => [name, describe(each)]),
    );
  const bars = barsOf(Object.values(outputs));
  const shareOf = ({ estimate }: FurtherEstimate): string =>
    estimate !== null && shortfall.estimate ? `${percent(estimate / shortfall.estimate)} of it` : "";
  return tableRows(
    "parts",
    named.map(([name, each], k) => [name, describe(each), shareOf(each), bars[k]]),
  );
}

/** A few points, about evenly in the log of the chance. */
function tailRows({ tailCurve = [], shortfall, relativeError }: Result): string[] {
  if (!shortfall || tailCurve.length < 2) return [];
  const [first, last] = [tailCurve[0], tailCurve.at(-1)!];
  const points = Array.from({ length: MOST_POINTS }, (_, k) => {
    const wanted = first.log10 + ((last.log10 - first.log10) * k) / (MOST_POINTS - 1);
    return tailCurve.reduce((a, b) => (Math.abs(b.log10 - wanted) < Math.abs(a.log10 - wanted) ? b : a));
  });
  const side = last.value > first.value ? "above" : "below";
  const cells = [...new Set(points)].map((point) => [
    `${side} ${Number(point.value.toPrecision(digitsFor(relativeError) + 1))}`,
    `${fromLog(point.log10, 1, 2)} ± ${percent(point.relativeError)}`,
  ]);
  return tableRows("tail", cells);
}

function sensitivityRows({ sensitivities = {} }: Result): string[] {
  const bars = barsOf(Object.values(sensitivities));
  const cells = Object.entries(sensitivities).map(([name, each], k) => [name, describe(each), bars[k]]);
  return cells.length > 0 ? [row("slopes", "∂ log|answer| / ∂ parameter"), ...tableRows("", cells)] : [];
}

/** All that a result has beside its answer. */
export function furtherRows(result: Result): string[] {
  const { status, given, shortfall } = result;
  if (status === "unreliable") return [];
  return [
    ...(given ? [row("given", `its probability is ${describe(given)}`)] : []),
    ...(shortfall ? [row("shortfall", `${describe(shortfall)}, the mean beyond the quantile`)] : []),
    ...outputRows(result),
    ...tailRows(result),
    ...sensitivityRows(result),
  ];
}
