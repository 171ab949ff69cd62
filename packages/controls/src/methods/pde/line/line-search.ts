import type { Sliced } from "@girsanov/sde";
import { greatest } from "../../../math/numbers.js";
import type { Family, Survey } from "./equation.js";

/** A survey at the draws s·direction. s is the parameter index. */
export interface Probe {
  readonly s: number;
  readonly survey: Survey | undefined;
  /** log(v·φ), but for a constant. */
  readonly height: number;
}

const OUTWARD = [4, 8, 13, 20, 30, 45, 70, 110];
/** Parameters this far below the likeliest, in logs, do not matter. */
export const NEGLIGIBLE_HEIGHT = 9;
const MOST_PROBES = 40;
/** How often a probe is added where a parabola promises a higher peak. */
const PEAK_ROUNDS = 6;
const WIDEST_GAP = 4;
const NARROWEST_GAP = 0.1;

export function drawsAt(s: number, direction: readonly number[]): number[] {
  return direction.map((weight) => s * weight);
}

/** Surveys along a unit vector, in order of s, until every peak of v·φ is bracketed. */
export function* probeLine(family: Family, direction: readonly number[]): Sliced<Probe[]> {
  const probes: Probe[] = [];
  function* add(s: number, near?: Survey): Sliced<Probe> {
    const survey = yield* family.explore(drawsAt(s, direction), near);
    const probe = { s, survey, height: (survey?.start.logMean ?? -Infinity) - 0.5 * s * s };
    probes.push(probe);
    probes.sort((a, b) => a.s - b.s);
    return probe;
  }
  const least = (): number => greatest(probes.map(({ height }) => height)) - NEGLIGIBLE_HEIGHT;

  const centre = yield* add(0);
  const ends = [centre, centre];
  const isDone = [false, false];
  for (const distance of OUTWARD) {
    for (const [k, { s, survey }] of ends.entries()) {
      if (isDone[k]) continue;
      // Further out, v is at most G's greatest value.
      const known = probes.flatMap(({ survey }) => survey ?? []);
      const ceiling = greatest((survey ? [survey] : known).map(({ slice, grid }) => slice.terminal.ceiling(grid)));
      const reach = Math.abs(s) + (ends[k].height < least() + 3 && survey ? 0.5 * (distance - Math.abs(s)) : 0);
      isDone[k] = s !== 0 && known.length > 0 && ceiling - 0.5 * reach * reach < least() + 2;
      if (!isDone[k]) ends[k] = yield* add(k === 0 ? -distance : distance, survey);
    }
  }

  while (probes.length < MOST_PROBES) {
    const gap = probes.slice(1).findIndex((right, i) => {
      const left = probes[i];
      const [high, low, outer] =
        left.height > right.height ? [left, right, probes[i - 1]] : [right, left, probes[i + 2]];
      const width = right.s - left.s;
      if (high.height === -Infinity || width < NARROWEST_GAP) return false;
      const isPeak = !(outer?.height > high.height);
      // A peak may hide beside a probe that is higher than its neighbours, by as much as φ changes between them.
      const hidden = isPeak ? width * Math.max(Math.abs(left.s), Math.abs(right.s)) : 0;
      if (high.height + hidden < least()) return false;
      return width > WIDEST_GAP || (isPeak && high.height - low.height > 3 * NEGLIGIBLE_HEIGHT);
    });
    if (gap < 0) break;
    const [left, right] = probes.slice(gap);
    yield* add(0.5 * (left.s + right.s), (left.height > right.height ? left : right).survey);
  }
  for (let round = 0; round < PEAK_ROUNDS; round++) {
    const doubtful = probes.find(({ s, height }) => peakNear(probes, s).height > Math.max(height + 1, least()));
    if (!doubtful) break;
    yield* add(peakNear(probes, doubtful.s).at, doubtful.survey);
  }
  return probes;
}

export function highest<T extends { readonly height: number }>(probes: readonly T[]): T {
  return probes.reduce((best, probe) => (probe.height > best.height ? probe : best));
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
