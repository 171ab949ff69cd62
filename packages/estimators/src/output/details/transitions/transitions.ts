import type { Expr, Problem } from "@girsanov/model/formula";
import { describeFormula, NO_HORIZON, withoutGates } from "@girsanov/model/internal";
import type { Channel, Curve, Transitions } from "../../../contract/details.js";
import { dot, effectiveSize, type Moments, momentsOf, range, seriesOf, total } from "../series.js";
import { channelsOf } from "./channels.js";
import { fieldOf, type Frame, marginOf, potentialOf, type Surface } from "./fields.js";
import { byFamily, type Passage, passagesOf, type Point, type Trace } from "./passages.js";

/** Weighted paths, seen in one or two coordinates. */
export interface Traced {
  readonly coordinates: readonly Expr[];
  /** Of each coordinate, on typical paths. */
  readonly basin: readonly Moments[];
  readonly traces: readonly Trace[];
  readonly weighedBy?: Transitions["weighedBy"];
  /** The stop, if the traces end where they were last seen before it. */
  readonly shortOf?: Expr;
  /** The sampler's score, if the picture's axes decide it. */
  readonly scoreOn?: (frame: Frame) => Surface | undefined;
}

/** Tracing ends once it has cost this part of the run's work. */
export const SHARE_OF_WORK = 0.1;
const [PATHS, LEAST_PATHS, MOST_POINTS] = [20, 2, 200];
/** Fewer paths' worth would say little about the rest. */
const LEAST_EFFECTIVE = 3;
/** Room around the paths, for what they head for and what they skirt. */
const PADDING = 0.14;

const weightsOf = (traces: readonly Trace[]): number[] => traces.map(({ weight }) => weight);

/** The passages at these fractions of the cumulative weight. */
function quantiles(passages: readonly Passage[], levels: readonly number[]): Passage[] {
  let sum = 0;
  const sums = passages.map(({ weight }) => (sum += weight));
  return levels.map((level) => passages[sums.findIndex((each) => each >= level * sum)]);
}

const durationOf = ({ points }: Passage): number => points.at(-1)![0] - points[0][0];

/** With one coordinate, x is the time from the arrival. */
function plotted(points: readonly Point[]): Point[] {
  return points.map(([t, ...rest]) => (rest.length === 2 ? rest : [t - points.at(-1)![0], rest[0]]));
}

/** Drops the points that are nearest to their forerunners, so that a long wait does not crowd out a quick crossing. */
function curveOf(points: readonly Point[], { x, y }: Frame): Curve {
  let kept = points;
  for (let least = 0.004; kept.length > MOST_POINTS; least *= 1.3) {
    let last = points[0];
    kept = points.filter((point, k) => {
      const distance = Math.hypot((point[0] - last[0]) / (x.max - x.min), (point[1] - last[1]) / (y.max - y.min));
      const isKept = k === 0 || k === points.length - 1 || distance >= least;
      if (isKept) last = point;
      return isKept;
    });
  }
  return { x: seriesOf(kept.map(([u]) => u)), y: seriesOf(kept.map(([, v]) => v)) };
}

function frameOf(points: readonly Point[], coordinates: readonly Expr[]): Frame {
  const [x, y] = [0, 1].map((k) => {
    const values = Float64Array.from(points, (point) => point[k]).sort();
    const [min, max] = [values[0], values.at(-1)!];
    const isTime = k === 0 && coordinates.length === 1;
    const room = (isTime ? 0.02 : PADDING) * (max - min || Math.abs(max) || 1);
    return { min: min - room, max: max + room };
  });
  return { x: { ...x, formula: coordinates.at(-2) }, y: { ...y, formula: coordinates.at(-1)! } };
}

function centreOf(passages: readonly Passage[]): Point[] {
  const [stages, weights] = [passages.map((passage) => plotted(passage.stages)), weightsOf(passages)];
  const meanAt = (stage: number, k: number): number =>
    momentsOf(
      stages.map((each) => each[stage][k]),
      weights,
    ).mean;
  return stages[0].map((_, stage) => [meanAt(stage, 0), meanAt(stage, 1)]);
}

/** Moves each trace's last point onto the boundary, by Newton's steps across it, if the axes decide where that is. */
function arrivals(problem: Problem, { coordinates, basin, traces, shortOf }: Traced): readonly Trace[] {
  const axes = { x: { formula: coordinates.at(-2) }, y: { formula: coordinates.at(-1)! } };
  const margin = shortOf && marginOf(shortOf, withoutGates(problem), axes);
  if (!margin) return traces;
  const scales = basin.map(({ sd }) => sd);
  const marginAt = (place: readonly number[]): number => margin(place[0], place.at(-1)!);
  return traces.map(({ weight, points }) => {
    const [time, ...seen] = points.at(-1)!;
    let place = seen;
    for (let iteration = 0; iteration < 8; iteration++) {
      const gap = marginAt(place);
      const slopes = scales.map((scale, k) => (marginAt(place.with(k, place[k] + 1e-4 * scale)) - gap) / 1e-4);
      place = place.map((value, k) => value - (gap * slopes[k] * scales[k]) / dot(slopes, slopes));
    }
    const isNearer = Math.abs(marginAt(place)) < 0.1 * Math.abs(marginAt(seen));
    return { weight, points: isNearer ? points.with(-1, [time, ...place]) : points };
  });
}

function regionsOf(given: Problem, frame: Frame): Pick<Transitions, "event" | "stop"> {
  const problem = withoutGates(given);
  const { observable, until, horizon } = problem;
  const asked = observable.kind === "probability" && marginOf(observable.formula, problem, frame);
  const stop = until && marginOf(until, problem, frame);
  // With no horizon, an event is only ever read where paths stop.
  const event =
    asked && stop && horizon === NO_HORIZON ? (x: number, y: number) => Math.min(asked(x, y), stop(x, y)) : asked;
  return { ...(event && { event: fieldOf(frame, event) }), ...(stop && { stop: fieldOf(frame, stop) }) };
}

export function transitionsOf(problem: Problem, traced: Traced): Transitions | undefined {
  const { coordinates, basin, scoreOn, weighedBy = "answer" } = traced;
  const isSound = ({ weight, points }: Trace): boolean =>
    weight > 0 && points.length > 1 && points.every((point) => point.every(Number.isFinite));
  const passages = passagesOf(arrivals(problem, traced).filter(isSound), basin);
  const weights = byFamily(passages, ({ weight }) => weight);
  const [whole, effective] = [total(weightsOf(passages)), effectiveSize(weights)];
  if (!(effective >= LEAST_EFFECTIVE)) return undefined;

  const groups = channelsOf(passages).map((members) => {
    const share = total(weightsOf(members)) / whole;
    const count = Math.max(LEAST_PATHS, Math.round(PATHS * share));
    const levels = range(count).map((k) => (k + 0.5) / count);
    return { members, share, shown: [...new Set(quantiles(members, levels))].map(({ points }) => plotted(points)) };
  });
  const frame = frameOf(
    groups.flatMap(({ shown }) => shown.flat()),
    coordinates,
  );
  const channels = groups.map(({ members, share, shown }): Channel => {
    // The delta method, for a ratio of sums.
    const inside = byFamily(members, ({ weight }) => weight);
    const variance = total(weights.map((weight, family) => ((inside[family] ?? 0) - share * weight) ** 2));
    const [median] = quantiles(
      [...members].sort((a, b) => durationOf(a) - durationOf(b)),
      [0.5],
    );
    return {
      share,
      error: (2 * Math.sqrt(variance)) / whole,
      duration: durationOf(median),
      centre: curveOf(centreOf(members), frame),
      paths: shown.map((points) => curveOf(points, frame)),
    };
  });
  const score = scoreOn?.(frame);
  const background = potentialOf(problem, frame) ?? (score && { kind: "score" as const, ...fieldOf(frame, score) });
  return {
    x: { ...frame.x, formula: frame.x.formula ? describeFormula(frame.x.formula, problem) : null },
    y: { ...frame.y, formula: describeFormula(frame.y.formula, problem) },
    weighedBy,
    ...regionsOf(problem, frame),
    ...(background && { background }),
    channels: channels.sort((a, b) => b.share - a.share),
    traced: passages.length,
    effective,
  };
}
