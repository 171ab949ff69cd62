import type { Sliced } from "@girsanov/sde";
import { explore } from "./domain.js";
import { greatest, moved } from "./numbers.js";
import type { Family } from "./slice.js";
import type { Survey } from "./survey.js";

/** The draws `origin + s·direction`, where `direction` is a unit vector normal to `origin`. s is the parameter index. */
export interface Line {
  readonly origin: readonly number[];
  readonly direction: readonly number[];
}

/** A survey at one value of the parameter index. */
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
const WIDEST_GAP = 4;
const NARROWEST_GAP = 0.1;

/** Surveys along the line, in order of s, until every peak of v·φ is bracketed. */
export function* probeLine(family: Family, { origin, direction }: Line): Sliced<Probe[]> {
  const probes: Probe[] = [];
  function* add(s: number, near?: Survey): Sliced<Probe> {
    const survey = yield* explore(family.slice(moved(origin, s, direction)), near);
    const probe = { s, survey, height: (survey?.start.logMean ?? -Infinity) - 0.5 * s * s };
    probes.push(probe);
    probes.sort((a, b) => a.s - b.s);
    return probe;
  }
  const least = (): number => greatest(probes.map(({ height }) => height)) - NEGLIGIBLE_HEIGHT;

  const centre = yield* add(0);
  const ends = [centre, centre];
  for (const distance of OUTWARD) {
    for (const [k, { s, survey }] of ends.entries()) {
      // Further out, v is at most G's greatest value.
      const known = probes.flatMap(({ survey }) => survey ?? []);
      const ceiling = greatest((survey ? [survey] : known).map(({ slice, grid }) => slice.terminal.ceiling(grid)));
      const reach = Math.abs(s) + (ends[k].height < least() + 3 && survey ? 0.5 * (distance - Math.abs(s)) : 0);
      if (known.length > 0 && ceiling - 0.5 * reach * reach < least() + 2) continue;
      ends[k] = yield* add(k === 0 ? -distance : distance, survey);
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
  return probes;
}

export function highest<T extends { readonly height: number }>(probes: readonly T[]): T {
  return probes.reduce((best, probe) => (probe.height > best.height ? probe : best));
}
