/** Data that no girsanov of this version would have sent. */
export class Invalid extends Error {}

/** Throws `Invalid` unless the value is right. The path names it. Messages quote no value. */
export type Check = (value: unknown, path: string) => void;

/** One check for each field, so that a new field does not compile until it has its check. */
export type Fields<T> = Readonly<Record<keyof T, Check>>;

export function need(condition: boolean, path: string, expected: string): asserts condition {
  if (!condition) throw new Invalid(`${path} must be ${expected}`);
}

export function satisfying(holds: (value: unknown) => boolean, expected: string): Check {
  return (value, path) => need(holds(value), path, expected);
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export function whole(least: number, most = Number.MAX_SAFE_INTEGER): Check {
  return satisfying(
    (value) => Number.isInteger(value) && (value as number) >= least && (value as number) <= most,
    `a whole number from ${least} to ${most}`,
  );
}

export function matching(pattern: RegExp, expected: string): Check {
  return satisfying((value) => typeof value === "string" && pattern.test(value), expected);
}

export function oneOf(...names: readonly string[]): Check {
  return satisfying((value) => names.includes(value as string), `one of ${names.join(", ")}`);
}

export const boolean = satisfying((value) => typeof value === "boolean", "true or false");
export const finite = satisfying(Number.isFinite, "a finite number");
export const positive = satisfying((value) => Number.isFinite(value) && (value as number) > 0, "a positive number");
export const name = matching(/^\P{Cc}{1,10000}$/u, "a name on one line");

export function optional(check: Check, absent: null | undefined = undefined): Check {
  return (value, path) => value === absent || check(value, path);
}

export function listOf(check: Check, most: number, least = 0): Check {
  return (value, path) => {
    need(Array.isArray(value) && value.length >= least && value.length <= most, path, `a list of ${least} to ${most}`);
    value.forEach((item, k) => check(item, `${path}[${k}]`));
  };
}

/** Other fields may be there, since nothing reads them. */
export function having<T>(fields: Fields<T>): Check {
  return (value, path) => {
    need(isRecord(value), path, "an object");
    for (const [key, check] of Object.entries<Check>(fields)) check(value[key], `${path}.${key}`);
  };
}

export function exactly<T>(fields: Fields<T>): Check {
  const [check, known] = [having(fields), Object.keys(fields)];
  return (value, path) => {
    check(value, path);
    const isPlain = Object.keys(value as object).every((key) => known.includes(key));
    need(isPlain, path, `an object with no fields but ${known.join(", ")}`);
  };
}
