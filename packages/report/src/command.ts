import type { PlanOptions, Vary } from "@girsanov/estimators";
import type { ProblemFile } from "@girsanov/model";
import { type Markup, markup } from "./html.js";
import { note, section } from "./page.js";

export interface ReportOptions {
  /** The problem file's name, for the command that repeats the run. */
  readonly file?: string;
}

/** For a POSIX shell. */
function quoted(word: string): string {
  return /^[\w%+,./:@-][\w%+,./:=@-]*$/.test(word) ? word : `'${word.replaceAll("'", String.raw`'\''`)}'`;
}

/** JSON is YAML too, so it serves wherever plain text might be read as something else. */
function scalar(value: unknown): string {
  const isPlain = typeof value === "string" && /^[\p{L}(][\p{L}\d_ +*/^<>=(),.'-]*(?<! )$/u.test(value);
  return isPlain && !/^(null|true|false)$/i.test(value) ? value : JSON.stringify(value);
}

function yamlOf(problem: ProblemFile): string {
  const lines = Object.entries(problem).flatMap(([key, value]: [string, unknown]) => {
    const entries = typeof value === "object" && value && !Array.isArray(value) ? Object.entries(value) : [];
    if (entries.length > 0) return [`${key}:`, ...entries.map(([name, each]) => `  ${scalar(name)}: ${scalar(each)}`)];
    return value === undefined ? [] : [`${key}: ${scalar(value)}`];
  });
  return lines.join("\n");
}

function flagsOf({ set = {}, ...options }: PlanOptions, vary: Vary): string[] {
  return [
    ...Object.entries(vary).flatMap(([name, values]) => ["--vary", `${name}=${values.join(",")}`]),
    ...Object.entries(set).flatMap(([name, value]) => (Object.hasOwn(vary, name) ? [] : ["--set", `${name}=${value}`])),
    ...Object.entries(options as Record<string, string | number | undefined>).flatMap(([name, value]) =>
      value === undefined ? [] : [`--${name.replace(/[A-Z]/g, "-$&").toLowerCase()}`, String(value)],
    ),
  ];
}

/** With `vary`, the command is a sweep. */
export function repeatSection(
  { problem, options }: { readonly problem: ProblemFile | null; readonly options: PlanOptions },
  { file = "-" }: ReportOptions,
  vary?: Vary,
): Markup {
  const verb = vary ? "sweep" : "estimate";
  const name = file === "-" ? "problem.yaml" : file;
  const text = problem && (/\.json$/i.test(name) ? JSON.stringify(problem, null, 2) : yamlOf(problem));
  const source = text && markup`<p>with this in <code>${name}</code>:</p><pre id="problem">${text}</pre>`;
  const hasOwnControl = typeof options.control === "object";
  if (!problem || hasOwnControl) {
    const given = JSON.stringify({ ...options, vary, control: hasOwnControl ? undefined : options.control });
    const call = `await ${verb}(problem, { ...${given}, control });`;
    const why = `The ${problem ? "control" : "model"} was given to the library, so no command repeats this. With the same problem and control, call`;
    return section("Repeat it", markup`<p>${why}</p><pre>${call}</pre>`, source);
  }
  const words = ["girsanov", verb, name.startsWith("-") ? `./${name}` : name, ...flagsOf(options, vary ?? {})];
  return section(
    "Repeat it",
    markup`<pre id="command">${words.map(quoted).join(" ")}</pre>`,
    source,
    note("The same version gives the same digits on any number of threads, unless a run is stopped early."),
  );
}
