/** The time below which each unit is used, and its length, in seconds. */
const UNITS = [
  [100, 1, "s"],
  [6000, 60, "min"],
  [172_800, 3600, "h"],
  [6e7, 86_400, "days"],
  [Infinity, 31_557_600, "years"],
] as const;

/** A wall time to two digits, in a unit that suits it. Warnings, the terminal and reports all write it so. */
export function duration(seconds: number): string {
  const [, size, unit] = UNITS.find(([below]) => seconds < below) ?? UNITS[0];
  return `${Number((seconds / size).toPrecision(2))} ${unit}`;
}
