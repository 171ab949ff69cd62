import { InputError, suggest } from "@girsanov/model";
import { checkIsOptions } from "@girsanov/model/internal";
import { MAX_LAW_PARTICLES, MAX_STEPS } from "./job.js";
import type { PlanOptions } from "./plan-options.js";
import type { Question } from "./question.js";
import type { EstimateOptions, RunOptions } from "./run-options.js";
import { SCHEMES } from "./setup.js";

export function refuse(option: string, reason: string, cure?: string): never {
  throw new InputError(reason, cure, { key: option });
}

/** An option's name as users of the command and of the library both recognise it. */
export function flag(option: string): string {
  return `--${option.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}

/** Refuses the first of these options that is given. `why` goes on from "does not apply". */
export function refuseGiven(
  options: PlanOptions,
  names: readonly (keyof PlanOptions)[],
  why: string,
  cure: string,
): void {
  const given = names.find((name) => options[name] !== undefined);
  if (given) refuse(given, `${flag(given)} does not apply${why}`, cure);
}

function shown(value: unknown): string {
  return typeof value === "object" && value !== null ? "an object" : `\`${String(value)}\``;
}

export type Check = (value: unknown, option: string) => void;

function expecting(holds: (value: unknown) => boolean, cure: string): Check {
  return (value, option) => holds(value) || refuse(option, `${flag(option)} cannot be ${shown(value)}`, cure);
}

export function count(most = Number.MAX_SAFE_INTEGER): Check {
  return expecting(
    (value) => typeof value === "number" && Number.isInteger(value) && value >= 1 && value <= most,
    `give a whole number from 1 to ${most}`,
  );
}

/** A number, or its text with an optional percent sign. */
export function fractionOf(value: unknown): number {
  if (typeof value !== "string") return typeof value === "number" ? value : NaN;
  const text = value.trim();
  return text.endsWith("%") ? Number(text.slice(0, -1)) / 100 : Number(text);
}

function isSeed(value: unknown): boolean {
  const text =
    typeof value === "string" || typeof value === "bigint" || Number.isSafeInteger(value) ? String(value) : "";
  return /^\d{1,20}$/.test(text) && BigInt(text) < 1n << 64n;
}

export function oneOf(...names: readonly string[]): Check {
  return expecting((value) => names.includes(value as string), `use one of ${names.join(", ")}`);
}

const isPositive = (value: unknown): boolean => typeof value === "number" && value > 0 && value < Infinity;
export const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null;

export const expectingObject = expecting(isObject, "give an object from names to values");

const checkExecutor: Check = (value, option) => {
  if (!isObject(value) || typeof value.execute !== "function")
    refuse(option, "the executor has no function `execute`", "give an object with `capacity` and `execute`");
  const { capacity } = value;
  if (!Number.isSafeInteger(capacity) || (capacity as number) < 1)
    refuse(
      option,
      `the executor's \`capacity\` cannot be ${shown(capacity)}`,
      "give the number of chunks that it can use at once, a whole number from 1 on",
    );
};

export const RUN_CHECKS: Readonly<Record<keyof RunOptions, Check>> = {
  threads: count(1024),
  backend: oneOf("auto", "wasm", "native"),
  executor: checkExecutor,
  maxTime: expecting(isPositive, "give a positive number of seconds"),
  signal: expecting((value) => isObject(value) && "aborted" in value, "give an AbortSignal"),
  onProgress: expecting((value) => typeof value === "function", "give a function"),
  onSamples: expecting((value) => typeof value === "function", "give a function"),
  details: expecting((value) => typeof value === "boolean", "give true or false"),
  onNotice: expecting((value) => typeof value === "function", "give a function"),
};

export const PLAN_CHECKS: Readonly<Record<keyof PlanOptions, Check>> = {
  tol: expecting(
    (value) => fractionOf(value) >= 1e-12 && fractionOf(value) < 1,
    "give a fraction between 1e-12 and 1, such as 0.05 or 5%",
  ),
  absTol: expecting(isPositive, "give a positive number"),
  confidence: expecting(
    (value) => fractionOf(value) >= 0.5 && fractionOf(value) < 1,
    "give a level from 0.5 to below 1, such as 0.95 or 95%",
  ),
  steps: count(MAX_STEPS),
  dt: expecting((value) => typeof value === "string" || isPositive(value), "give a positive number or a formula"),
  lawSteps: count(MAX_STEPS),
  scheme: oneOf("auto", ...Object.keys(SCHEMES)),
  samples: count(),
  laws: count(2 ** 31),
  lawParticles: count(MAX_LAW_PARTICLES),
  // The list of methods checks it, when the method is looked up.
  method: () => undefined,
  control: expecting((value) => typeof value === "string" || isObject(value), "give a control's name, or a control"),
  audit: oneOf("auto", "on", "off"),
  sensitivity: expecting(
    (value) => [value].flat().every((names) => typeof names === "string" && names.trim() !== ""),
    "name parameters, as in a,sigma",
  ),
  set: expectingObject,
  seed: expecting(isSeed, "give a whole number from 0 to 2^64 - 1, as a string or bigint from 2^53 on"),
};

export const ESTIMATE_CHECKS = {
  ...PLAN_CHECKS,
  ...RUN_CHECKS,
  folder: expecting((value) => typeof value === "string", "give a folder's path"),
  data: expectingObject,
  onPlan: RUN_CHECKS.onProgress,
  checkpoint: expecting(
    (value) =>
      typeof value === "string" ||
      (isObject(value) && typeof value.read === "function" && typeof value.write === "function"),
    "give a path, or an object with `read` and `write`",
  ),
};

export function checksOf(options: readonly (keyof EstimateOptions)[]): Record<string, Check> {
  return Object.fromEntries(options.map((option) => [option, ESTIMATE_CHECKS[option]]));
}

/** Refuses unknown options and values out of range. */
export function checkOptions(
  options: object,
  checks: Readonly<Record<string, Check>>,
  required: readonly string[] = [],
): void {
  checkIsOptions(options);
  for (const [option, value] of Object.entries(options)) {
    if (!Object.hasOwn(checks, option)) {
      const close = suggest(option, Object.keys(checks));
      refuse(
        option,
        `unknown option \`${option}\``,
        close ? `did you mean \`${close}\`?` : `use ${Object.keys(checks).join(", ")}`,
      );
    }
    if (value !== undefined) checks[option](value, option);
  }
  for (const option of required)
    if (Reflect.get(options, option) === undefined) refuse(option, `the option \`${option}\` is missing`, "add it");
}

/** The seed as a decimal string. A drawn one is short enough to type again. */
export function seedOf({ seed }: Pick<PlanOptions, "seed">): string {
  return String(BigInt(seed ?? crypto.getRandomValues(new Uint32Array(1))[0]));
}

/** The options that repeat a run, as plain data. */
export function recorded(options: PlanOptions, { seed, setup }: Pick<Question, "seed" | "setup">): PlanOptions {
  const isData = ([name, value]: [string, unknown]): boolean =>
    Object.hasOwn(PLAN_CHECKS, name) &&
    value !== undefined &&
    (name !== "control" || typeof value === "string" || setup.problem !== undefined);
  return { ...Object.fromEntries(Object.entries(options).filter(isData)), seed };
}
