import type { FurtherEstimate, Result, SweepRow } from "@girsanov/estimators";
import { type Cell, csvLine } from "../csv.js";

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

/** Those beside the answer, each under the path of its field. */
function furtherOf({
  given,
  shortfall,
  outputs = {},
  sensitivities = {},
}: Result): Map<string, FurtherEstimate | undefined> {
  const named = Object.entries({ outputs, sensitivities }).flatMap(([field, each]) =>
    Object.entries(each).map(([name, estimate]) => [`${field}.${name}`, estimate] as const),
  );
  return new Map([...Object.entries({ given, shortfall }).filter(([, estimate]) => estimate), ...named]);
}

/** The header, and then a line for each row. A value that is not known, or does not fit in a double, is an empty cell. */
export function cellsOf(rows: readonly SweepRow[]): Cell[][] {
  const own = ["status", ...Object.keys(COLUMNS), "message", "audit"];
  const parameters = Object.keys(rows[0].values).map((name) => (own.includes(name) ? `parameter ${name}` : name));
  const further = rows.map(({ result }) => (result ? furtherOf(result) : undefined));
  const fields = [...new Set(further.flatMap((each) => [...(each?.keys() ?? [])]))];
  const lines = rows.map(({ values, result, error }, k) => [
    ...Object.values(values),
    result?.status ?? "failed",
    ...Object.values(COLUMNS).map((column) => result && column(result)),
    error?.message ?? result?.warnings.map(({ message }) => message).join(" "),
    result?.audit?.verdict,
    ...fields
      .map((field) => further[k]?.get(field))
      .flatMap((each) => [each?.estimate, each?.interval?.[0], each?.interval?.[1]]),
  ]);
  const header = [...parameters, ...own, ...fields.flatMap((field) => [field, `${field}.lower`, `${field}.upper`])];
  return [header, ...lines];
}

export const csvOf = (rows: readonly SweepRow[]): string => cellsOf(rows).map(csvLine).join("");
