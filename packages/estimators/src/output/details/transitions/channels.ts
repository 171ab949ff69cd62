// Divisive clustering: a group is cut where its density along a principal direction has a deep valley, and each side
// is then tried in turn. Most groups have no such valley, and stay whole.
import { dot, effectiveSize, momentsOf, range, total } from "../series.js";
import { byFamily, type Passage } from "./passages.js";

type Shape = Pick<Passage, "weight" | "family" | "places">;

const [DIRECTIONS, ITERATIONS, NODES, MOST_CUTS] = [2, 30, 64, 3];
/**
 * Over the lower of its two peaks. Paths that fan out evenly in all directions project to a valley of about 0.6, so a
 * group that spreads both ways needs a deeper one than a group that spreads mostly one way.
 */
const HIGHEST_VALLEY = { round: 0.35, long: 0.6 };
/** A long group's second direction has at most this part of the first one's spread. */
const LONG = 0.7;
/** In standard errors, so that a few heavy paths make no channel. */
const LEAST_DEPTH = 2.5;
/** Channels closer than a few times this would look like one. */
const LEAST_BANDWIDTH = 0.08;

/** The shapes' coordinates along each of the first principal directions, by power iteration. */
function projections(shapes: readonly Shape[], weights: readonly number[]): number[][] {
  const size = shapes[0].places.length;
  const column = (rows: readonly (readonly number[])[], k: number): number[] => rows.map((row) => row[k]);
  const places = shapes.map((shape) => shape.places);
  const means = range(size).map((k) => momentsOf(column(places, k), weights).mean);
  let rows = places.map((row) => row.map((value, k) => value - means[k]));
  return range(DIRECTIONS).map(() => {
    const columns = range(size).map((k) => column(rows, k));
    const weighted = columns.map((each) => each.map((value, i) => value * weights[i]));
    const covariance = weighted.map((a) => columns.map((b) => dot(a, b)));
    let direction = range(size).map((k) => Math.cos(k * k));
    for (let iteration = 0; iteration < ITERATIONS; iteration++) {
      const image = covariance.map((row) => dot(row, direction));
      const length = Math.hypot(...image) || 1;
      direction = image.map((value) => value / length);
    }
    const along = rows.map((row) => dot(row, direction));
    rows = rows.map((row, i) => row.map((value, k) => value - along[i] * direction[k]));
    return along.map((value) => value / Math.sqrt(size));
  });
}

/** The most significant of the deep valleys in a Gaussian kernel density, with Silverman's bandwidth. */
function valleyOf(values: readonly number[], shapes: readonly Shape[], highest: number): number | undefined {
  const weights = shapes.map(({ weight }) => weight);
  const bandwidth = Math.max(
    LEAST_BANDWIDTH,
    0.7 * momentsOf(values, weights).sd * effectiveSize(byFamily(shapes, ({ weight }) => weight)) ** -0.2,
  );
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const nodes = range(NODES).map((node) => {
    const at = low + ((high - low) * node) / (NODES - 1);
    const terms = byFamily(shapes, ({ weight }, i) => weight * Math.exp(-0.5 * ((values[i] - at) / bandwidth) ** 2));
    return { at, density: total(terms), variance: dot(terms, terms) };
  });
  const valleys = nodes.flatMap(({ at, density, variance }, k) => {
    if (!(density <= nodes[k - 1]?.density && density <= nodes[k + 1]?.density)) return [];
    const depthBelow = (side: typeof nodes): number =>
      Math.max(
        ...side.map((peak) =>
          density < highest * peak.density ? (peak.density - density) / Math.sqrt(peak.variance + variance) : 0,
        ),
      );
    const depth = Math.min(depthBelow(nodes.slice(0, k)), depthBelow(nodes.slice(k + 1)));
    return depth > LEAST_DEPTH ? [{ at, depth }] : [];
  });
  return valleys.sort((a, b) => b.depth - a.depth)[0]?.at;
}

export function channelsOf<T extends Shape>(shapes: readonly T[], cuts = MOST_CUTS): (readonly T[])[] {
  const weights = shapes.map(({ weight }) => weight);
  if (cuts === 0) return [shapes];
  const directions = projections(shapes, weights);
  const [first, second] = directions.map((values) => momentsOf(values, weights).sd);
  for (const [k, values] of directions.entries()) {
    const valley = valleyOf(values, shapes, HIGHEST_VALLEY[k === 0 && second < LONG * first ? "long" : "round"]);
    if (valley === undefined) continue;
    const sides = [true, false].map((isBelow) => shapes.filter((_, i) => values[i] < valley === isBelow));
    return sides.flatMap((side) => channelsOf(side, cuts - 1));
  }
  return [shapes];
}
