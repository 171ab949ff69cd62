import type { Sliced } from "@girsanov/sde";
import { explore } from "./domain.js";
import type { Model } from "./model.js";
import { dot, moved, unit } from "./numbers.js";
import { highest, type Line, NEGLIGIBLE_HEIGHT, type Probe, probeLine } from "./probes.js";
import type { Family } from "./slice.js";
import type { Survey } from "./survey.js";

const DIFFERENCE = 0.1;
const MOST_TURNS = 5;
/** Directions whose cosine is above this count as the same. */
const ALIGNED = 0.997;
/** Modes nearer than this to a line are served by it. */
const NEAR_LINE = 1;

interface Mode {
  readonly line: Line;
  readonly probes: readonly Probe[];
  readonly draws: readonly number[];
  readonly height: number;
}

/** A point near the origin that no symmetry of a problem is likely to fix. */
function offOrigin(model: Model, positions: readonly number[]): number[] {
  return model.problem.draws.map((_, i) => (positions.includes(i) ? 0.3 + 0.2 * ((0.618 * i) % 1) : 0));
}

function gradientAt(f: (draws: number[]) => number, at: readonly number[], positions: readonly number[]): number[] {
  const nudged = (i: number, by: number): number => f(at.map((z, j) => (i === j ? z + by : z)));
  return at.map((_, i) => {
    if (!positions.includes(i)) return 0;
    const change = nudged(i, DIFFERENCE) - nudged(i, -DIFFERENCE);
    // At the edge of v's support, only the sign is known.
    return Number.isFinite(change) ? change : 1e3 * Math.sign(change || 0);
  });
}

/** The direction in which the start's own draws move it fastest near `at`; `undefined` if it has none. */
export function startDirection(model: Model, at = offOrigin(model, model.startDraws)): number[] | undefined {
  if (model.startDraws.length === 0) return undefined;
  const steepest = model.startDraws.length > 1 && unit(gradientAt(model.startAt, at, model.startDraws));
  return steepest || unit(offOrigin(model, model.startDraws));
}

/** The direction of ∇ log v in the parameters' draws. */
function ascent({ slice, grid, times }: Survey): number[] | undefined {
  const logMean = (draws: number[]): number => {
    const nudged = slice.family.slice(draws);
    const logValues = nudged.backward(grid, times);
    return logValues ? nudged.startDensity(grid, logValues[0]).logMean : -Infinity;
  };
  return unit(gradientAt(logMean, slice.draws, slice.model.parameterDraws));
}

/** Turns a line through the origin until, at its peak of v·φ, it points along ∇ log v. */
function* climb(family: Family, from: readonly number[]): Sliced<Mode> {
  const origin = from.map(() => 0);
  const first = yield* explore(family.slice(from));
  let direction = (first && ascent(first)) ?? unit(from)!;
  const modes: Mode[] = [];
  for (let turn = 0; turn < MOST_TURNS; turn++) {
    const line = { origin, direction };
    const probes = yield* probeLine(family, line);
    const { s, survey } = highest(probes.filter(({ s }) => s >= 0));
    const { at, height } = peakNear(probes, s);
    modes.push({ line, probes, draws: moved(origin, at, direction), height });
    const there = at === s ? survey : yield* explore(family.slice(moved(origin, at, direction)), survey);
    const next = there && at > 0.5 ? ascent(there) : undefined;
    if (!next || dot(next, direction) > ALIGNED) break;
    // Half a turn, since a whole one overshoots where a parameter is bounded.
    direction = unit(moved(direction, 1, next)) ?? next;
  }
  return highest(modes);
}

/** The top of the parabola through the probe at `s` and its neighbours. */
export function peakNear(probes: readonly Probe[], s: number): { at: number; height: number } {
  const i = probes.findIndex((probe) => probe.s === s);
  const [left, middle, right] = [probes[i - 1], probes[i], probes[i + 1]];
  const plain = { at: s, height: middle.height };
  if (!left || !right || left.height > middle.height || right.height > middle.height) return plain;
  const rise = (middle.height - left.height) / (s - left.s);
  const bend = ((right.height - middle.height) / (right.s - s) - rise) / (right.s - left.s);
  if (!(bend < 0 && bend > -Infinity)) return plain;
  const at = 0.5 * (left.s + s - rise / bend);
  return { at, height: middle.height - bend * (at - s) ** 2 };
}

/** The line of parameter draws that passes through the likeliest way to the event, or through the two likeliest. */
export function* parameterLine(family: Family): Sliced<{ line: Line; probes: readonly Probe[] }> {
  const { parameterDraws } = family.model;
  const from = offOrigin(family.model, parameterDraws);
  if (parameterDraws.length === 1) {
    const line = { origin: from.map(() => 0), direction: unit(from)! };
    return { line, probes: yield* probeLine(family, line) };
  }
  const first = yield* climb(family, from);
  const second = yield* climb(family, moved(from, -3, from));
  const [best, other] = first.height >= second.height ? [first, second] : [second, first];
  const offLine = moved(other.draws, -dot(other.draws, best.line.direction), best.line.direction);
  if (!(other.height > best.height - NEGLIGIBLE_HEIGHT) || Math.hypot(...offLine) < NEAR_LINE) return best;
  const direction = unit(moved(best.draws, -1, other.draws))!;
  const line = { origin: moved(best.draws, -dot(best.draws, direction), direction), direction };
  return { line, probes: yield* probeLine(family, line) };
}
