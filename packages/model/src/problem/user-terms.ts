import { describeFormula } from "../formula/describe.js";
import { variable } from "../formula/expr.js";
import type { Problem, ProblemFile } from "../formula/problem.js";
import type { ParseOptions } from "./overrides.js";
import { parseProblem } from "./parse-problem.js";

/** The names of flags, integrals and draws. A user can write none of them. */
const GENERATED = /\b(?:ever|integral)#\d+|(?<![\p{L}\p{N}_])z\([^()]+\)/gu;

/** A route's times, and the copies of states that keep their values from a barrier's hit on. */
const [TIME, COPY] = [/^t( of hit \d+)?$/, / at hit \d+$/];

type Place = Readonly<Record<string, number>>;

interface Texts {
  readonly choices: unknown;
  readonly warnings: unknown;
  readonly audit?: unknown;
  readonly routes?: readonly { readonly start: Place; readonly end: Place }[];
}

/** A result or a plan for people to read: in the file's time, and with formulas in place of generated names. */
export function inUserTerms<T extends Texts>(made: T, file: ProblemFile | null, { set }: ParseOptions = {}): T {
  if (!file) return made;
  let parsed: Problem | undefined;
  const problem = (): Problem => (parsed ??= parseProblem(file, { set }));
  const written = (name: string): string =>
    problem().draws.includes(name) ? "normal(0, 1)" : describeFormula(variable(name), problem());
  const placeOf = (place: Place): Place =>
    Object.fromEntries(
      Object.entries(place)
        .filter(([name]) => !COPY.test(name))
        .map(([name, value]) => [name, TIME.test(name) ? value - (problem().warmup ?? 0) : value]),
    );
  const routes = made.routes?.map((route) => ({ ...route, start: placeOf(route.start), end: placeOf(route.end) }));
  const rewritten = (value: unknown): unknown => {
    if (typeof value === "string") return value.replace(GENERATED, written);
    if (Array.isArray(value)) return value.map(rewritten);
    if (typeof value !== "object" || !value) return value;
    return Object.fromEntries(Object.entries(value).map(rewritten) as [string, unknown][]);
  };
  const { choices, warnings, audit } = made;
  return { ...made, ...(rewritten({ routes, choices, warnings, audit }) as Texts) };
}
