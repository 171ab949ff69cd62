import { flag, fractionOf, PLAN_CHECKS, refuse } from "../../contract/checks.js";
import type { PlanOptions } from "../../contract/plan-options.js";
import { DEFAULT_TARGET } from "../../contract/question.js";
import type { Setup } from "../../contract/setup.js";
import { digestOf, toExactJson } from "./exact-json.js";
import type { Subject } from "./format.js";

/** One form for each meaning of an option, and `undefined` for its default. */
function normalised(option: string, value: unknown): unknown {
  if (value === undefined || value === "auto" || option === "seed") return undefined;
  if (option === "tol" || option === "confidence") {
    const fraction = Number(fractionOf(value).toPrecision(15));
    return fraction === DEFAULT_TARGET[option] ? undefined : fraction;
  }
  if (option === "control" && typeof value === "object") return digestOf(toExactJson(value));
  if (option !== "set") return (value as string | number).toString();
  const assignments = Object.entries(value as object).map(([name, formula]) => `${name}=${String(formula).trim()}`);
  return assignments.length > 0 ? assignments.sort() : undefined;
}

/** `vary` is a sweep's. */
export function subjectOf(setup: Setup, options: PlanOptions, vary?: object): Subject {
  if (!setup.problem)
    refuse("checkpoint", "a checkpoint cannot tell one model of functions from another", "write the model as formulas");
  const names = Object.keys(PLAN_CHECKS) as (keyof PlanOptions)[];
  return {
    problem: setup.problem.file,
    options: { ...Object.fromEntries(names.map((name) => [name, normalised(name, options[name])])), vary },
  };
}

/** How a stored subject differs from this one, as a clause. */
export function differenceOf(stored: Subject, wanted: Subject): string | undefined {
  const differ = (a: unknown, b: unknown): boolean => toExactJson([a]) !== toExactJson([b]);
  const meaningOf = ({ problem }: Subject): unknown => ({
    ...problem,
    name: undefined,
    description: undefined,
    data: undefined,
  });
  if (differ(meaningOf(stored), meaningOf(wanted))) return "it belongs to another problem";
  const [before, now] = [stored, wanted].map(({ problem }) => problem.data ?? {});
  const altered = Object.keys({ ...before, ...now }).filter((name) => differ(before[name], now[name]));
  if (altered.length > 0)
    return `the data ${altered.map((name) => `\`${name}\``).join(" and ")} changed after it was made`;
  const names = new Set([...Object.keys(stored.options), ...Object.keys(wanted.options)]);
  const changed = [...names].filter((name) => differ(stored.options[name], wanted.options[name]));
  return changed.length > 0 ? `it was made with another ${changed.map(flag).join(" and ")}` : undefined;
}
