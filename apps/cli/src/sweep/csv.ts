import type { Result, SweepRow } from "@girsanov/estimators";

type Cell = string | number | null | undefined;

const COLUMNS: Readonly<Record<string, (result: Result) => Cell>> = {
  estimate: ({ estimate }) => estimate,
  lower: ({ interval }) => interval?.[0],
  upper: ({ interval, upperBound }) => interval?.[1] ?? upperBound,
  log10: ({ log10 }) => log10,
  log10Lower: ({ log10Interval }) => log10Interval?.[0],
  log10Upper: ({ log10Interval }) => log10Interval?.[1],
  sign: ({ sign }) => sign,
  relativeError: ({ relativeError }) => relativeError,
  method: ({ method }) => method,
  control: ({ control }) => control,
  scheme: ({ scheme }) => scheme,
  seed: ({ seed }) => seed,
  samples: ({ samples }) => samples,
  steps: ({ steps }) => steps,
  work: ({ work }) => work,
  seconds: ({ seconds }) => Number((seconds.setup + seconds.sampling).toFixed(3)),
};

function quoted(cell: Cell): string {
  if (typeof cell !== "string") return String(cell ?? "");
  // A spreadsheet runs a text that starts like a formula, and one set to other separators splits a text at them.
  const flat = cell.replace(/\s+/g, " ").trim();
  const escaped = flat.replace(/(^|;) ?(?=["=+\-@＝＋－＠])/g, "$&'");
  return /[",;]/.test(escaped) ? `"${escaped.replaceAll('"', '""')}"` : escaped;
}

/** RFC 4180. A value that is not known, or does not fit in a double, is an empty cell. */
export function csvOf(rows: readonly SweepRow[]): string {
  const own = ["status", ...Object.keys(COLUMNS), "message", "audit"];
  const parameters = Object.keys(rows[0].values).map((name) => (own.includes(name) ? `parameter ${name}` : name));
  const lines = rows.map(({ values, result, error }) => [
    ...Object.values(values),
    result?.status ?? "failed",
    ...Object.values(COLUMNS).map((column) => result && column(result)),
    error?.message ?? result?.warnings.map(({ message }) => message).join(" "),
    result?.audit?.verdict,
  ]);
  return [[...parameters, ...own], ...lines].map((cells) => `${cells.map(quoted).join(",")}\r\n`).join("");
}
