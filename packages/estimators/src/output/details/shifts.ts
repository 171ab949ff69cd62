import type { Shifts } from "../../contract/details.js";
import { average, range, seriesOf } from "./series.js";

/** One particle's shifts from `t` to `until`, at whose start its state was `x`. */
export interface ShiftPoint {
  readonly t: number;
  readonly until: number;
  readonly x: number;
  readonly shifts: readonly number[];
}

type Names = { readonly state: string; readonly noises: readonly string[] };

const [MOST_SPANS, STATE_SPANS, MOST_NOISES] = [32, 24, 4];
/** A few outliers at each end are left off the map, so that they do not squeeze the rest. */
const OUTLIERS = 0.001;

const quantile = (sorted: Float64Array, level: number): number => sorted[Math.round(level * (sorted.length - 1))];

export function shiftsOf(
  all: readonly ShiftPoint[],
  names: Names,
  { horizon, warmup }: { readonly horizon: number; readonly warmup: number },
  steps: number,
): Shifts | undefined {
  const points = all.filter(({ x, shifts }) => Number.isFinite(x) && shifts.every(Number.isFinite));
  const ranked = names.noises
    .map((name, k) => ({ name, k, energy: average(points.map(({ shifts }) => shifts[k] ** 2)) }))
    .filter(({ energy }) => energy > 0)
    .sort((a, b) => b.energy - a.energy);
  if (ranked.length === 0) return undefined;

  const count = Math.min(steps, MOST_SPANS);
  const spans = range(count).map((): ShiftPoint[] => []);
  const spanOf = (t: number): number => Math.floor((t / horizon) * count + 1e-9);
  for (const point of points) {
    // A long step of a graded grid covers several spans.
    const first = Math.min(spanOf(point.t), count - 1);
    for (const span of spans.slice(first, Math.max(first + 1, spanOf(point.until)))) span.push(point);
  }
  const noises = ranked.slice(0, MOST_NOISES).map(({ name, k }) => {
    const values = spans.map((span) => span.map(({ shifts }) => shifts[k]));
    const sorted = values.map((each) => Float64Array.from(each).sort());
    const [low, high] = [0.1, 0.9].map((level) => seriesOf(sorted.map((each) => quantile(each, level))));
    return { name, mean: seriesOf(values.map(average)), low, high };
  });

  const states = Float64Array.from(points, ({ x }) => x).sort();
  const [min, top] = [quantile(states, OUTLIERS) + 0, quantile(states, 1 - OUTLIERS) + 0];
  const max = top > min ? top : min + (Math.abs(min) || 1);
  const cells = spans.map((span) => {
    const met = range(STATE_SPANS).map((): number[] => []);
    for (const { x, shifts } of span)
      met[x === max ? STATE_SPANS - 1 : Math.floor(((x - min) / (max - min)) * STATE_SPANS)]?.push(shifts[ranked[0].k]);
    return seriesOf(met.map(average));
  });
  const times = range(count).map((span) => (horizon * (span + 0.5)) / count - warmup);
  return { ...(warmup > 0 && { start: -warmup }), times, noises, map: { state: names.state, min, max, cells } };
}
