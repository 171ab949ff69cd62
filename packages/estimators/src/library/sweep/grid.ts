import { refuse } from "../../contract/checks.js";

/** Each parameter's values: numbers or formulas. */
export type Vary = Readonly<Record<string, readonly (number | string)[]>>;
export type Point = Readonly<Record<string, number | string>>;

const MAX_POINTS = 10_000;

const isValue = (value: unknown): boolean =>
  Number.isFinite(value) || (typeof value === "string" && value.trim() !== "");

/** All combinations of the values. The last parameter changes fastest. */
export function pointsOf(vary: Vary, set: Point = {}): Point[] {
  const axes = Object.entries(vary);
  if (axes.length === 0) refuse("vary", "--vary names no parameter", "give one, as in K=1..4:0.5");
  for (const [name, values] of axes) {
    if (!Array.isArray(values) || values.length === 0 || !values.every(isValue))
      refuse("vary", `--vary has no list of values for \`${name}\``, "give finite numbers or formulas");
    if (Object.hasOwn(set, name)) refuse("vary", `--vary and --set both give \`${name}\``, "leave one out");
  }
  const count = axes.reduce((product, [, values]) => product * values.length, 1);
  if (count > MAX_POINTS) refuse("vary", `--vary makes ${count} points`, `ask for at most ${MAX_POINTS}`);
  return axes.reduce<Point[]>(
    (points, [name, values]) => points.flatMap((point) => values.map((value) => ({ ...point, [name]: value }))),
    [{}],
  );
}
