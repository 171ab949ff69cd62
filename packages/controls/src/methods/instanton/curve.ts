import { indexAmong } from "../../math/numbers.js";
import { addScaled, norm, vectorAt } from "../../math/vectors.js";
import { LevelFunction } from "./level-function.js";

const NODES = 300;
/** The curve goes this many of the noise's deviations over the horizon beyond each end of the route. */
const REACH = 3;
const [FLOW_STEPS, MOST_HALVINGS] = [200, 10];

/** One point for each value of g, evenly spaced in Lamperti's coordinate ρ, in which g's noise is 1. */
export interface Curve {
  readonly points: readonly Float64Array[];
  readonly spacing: number;
  /** Whether g has an extreme, half a spacing beyond the first point and the last, as a radius has at the centre. */
  readonly turns: readonly [boolean, boolean];
}

/** Follows the noise that moves g, up (sign 1) or down, until g turns. */
function flow(level: LevelFunction, from: Float64Array, sign: number): { points: Float64Array[]; turns: boolean } {
  const { system } = level;
  const points: Float64Array[] = [];
  const still = new Float64Array(system.noises);
  let [y, step, halvings] = [from, (REACH * Math.sqrt(system.horizon)) / FLOW_STEPS, 0];
  while (points.length < FLOW_STEPS && halvings < MOST_HALVINGS) {
    const [pushed, free, noise] = [new Float64Array(y.length), new Float64Array(y.length), level.noise(y)];
    system.velocity(pushed, system.horizon, y, addScaled(still.slice(), 1 / norm(noise), noise));
    system.velocity(free, system.horizon, y, still);
    const next = addScaled(y.slice(), sign * step, addScaled(pushed, -1, free));
    const gain = sign * (level.value(next) - level.value(y));
    if (gain > 0.6 * step * norm(noise) && isRegular(level, next)) points.push((y = next));
    else [step, halvings] = [step / 2, halvings + 1];
  }
  return { points, turns: halvings > 0 };
}

function isRegular(level: LevelFunction, y: Float64Array): boolean {
  const size = norm(level.noise(y));
  return size > 0 && size < Infinity;
}

/** The curve along a path's last rise in g, and beyond its ends; `undefined` where g has no noise of its own. */
export function curveAlong(level: LevelFunction, whole: readonly Float64Array[]): Curve | undefined {
  const path = whole.filter((y) => isRegular(level, y));
  if (path.length === 0) return undefined;
  const peak = path.reduce((best, y, i) => (level.value(y) >= level.value(path[best]) ? i : best), 0);
  const rise = [path[peak]];
  for (const y of path.slice(0, peak).reverse()) if (level.value(y) < level.value(rise[0])) rise.unshift(y);
  const [below, above] = [flow(level, rise[0], -1), flow(level, path[peak], 1)];
  const line = [...below.points.reverse(), ...rise, ...above.points];
  const lengths = [0];
  for (let i = 1; i < line.length; i++) {
    const noise = (norm(level.noise(line[i])) + norm(level.noise(line[i - 1]))) / 2;
    lengths.push(lengths[i - 1] + (level.value(line[i]) - level.value(line[i - 1])) / noise);
  }
  const spacing = lengths.at(-1)! / NODES;
  if (!(spacing > 0 && spacing < Infinity)) return undefined;
  const points = Array.from({ length: NODES }, (_, node) =>
    vectorAt(line, indexAmong(lengths, (node + 0.5) * spacing)),
  );
  return { points, spacing, turns: [below.turns, above.turns] };
}
