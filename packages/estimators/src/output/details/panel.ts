import type { Instanton } from "@girsanov/controls";
import { type Expr, subformulas } from "@girsanov/model/formula";
import type { PathPanel, Paths } from "../../contract/details.js";
import type { Film } from "./film.js";
import type { Quantity } from "./quantities.js";
import { type Reader, readerOf, type Rows } from "./reader.js";
import { average, range, seriesOf } from "./series.js";

const [MOST_PANELS, MOST_PATHS, MOST_INSTANTONS] = [4, 20, 6];

/** Films of the same noise, without the control and with it. */
export interface Footage {
  readonly steps: number;
  readonly times: readonly number[];
  readonly columns: readonly string[];
  readonly particles: number | null;
  readonly typical: Film;
  readonly controlled?: Film;
}

/** A frame's rows, with those that their means are over: each system's own, or the typical paths, as a law. */
export function groupsOf(
  { particles, typical }: Footage,
  frame: number,
  rows: Rows,
): { rows: Rows; population: Rows }[] {
  if (particles === null) return [{ rows, population: typical.frames[frame] }];
  return range(rows.length / particles).map((sample) => {
    const system = rows.slice(sample * particles, (sample + 1) * particles);
    return { rows: system, population: system };
  });
}

/** Each sample's path; or each particle's, in the first system that hit, if any did. */
function pathsIn(footage: Footage, film: Film, reader: Reader, ofParticles: boolean): number[][] {
  const shown = film === footage.typical ? 0 : Math.max(0, film.log.findIndex(Number.isFinite));
  const byFrame = film.frames.map((all, frame) => {
    const groups = groupsOf(footage, frame, all);
    return (ofParticles ? [groups[shown]] : groups).flatMap(({ rows, population }) =>
      (ofParticles || footage.particles === null ? rows : [rows[0]]).map(reader(footage.times[frame], population)),
    );
  });
  return byFrame[0].map((_, path) => byFrame.map((values) => values[path]));
}

/** Paths that part ways have a mean that none of them follows, and that one is not drawn. */
function meanOf(paths: readonly number[][], times: readonly number[]): PathPanel["centres"] {
  const values = times.map((_, frame) => average(paths.map((path) => path[frame])));
  const misses = paths.map((path) => (path.at(-1)! - values.at(-1)!) ** 2);
  const variance = average(misses);
  const isFollowed = misses.filter((miss) => miss <= variance / 4).length >= 0.15 * paths.length;
  return isFollowed && paths.length > 1 ? [{ kind: "mean", times: seriesOf(times), values: seriesOf(values) }] : [];
}

function along(instantons: readonly Instanton[], formula: Expr): PathPanel["centres"] {
  if ([...subformulas([formula])].some(({ op }) => op === "mean")) return [];
  return instantons.slice(0, MOST_INSTANTONS).flatMap(({ coordinates, times, path }) => {
    const reader = readerOf(formula, coordinates);
    if (!reader) return [];
    const values = times.map((t, k) => reader(t, [])(Float64Array.from(path, (coordinate) => coordinate[k])));
    return [{ kind: "instanton" as const, times: seriesOf(times), values: seriesOf(values) }];
  });
}

export function pathsOf(
  footage: Footage,
  quantities: readonly Quantity[],
  labelOf: (formula: Expr) => string,
  instantons: readonly Instanton[] = [],
): Paths {
  const { steps, times, columns, typical, controlled } = footage;
  const panels: PathPanel[] = [];
  for (const { formula, ofParticles, boundaries } of quantities) {
    const reader = panels.length < MOST_PANELS && readerOf(formula, columns);
    if (!reader) continue;
    const [plain, steered] = [typical, controlled].map((film) => film && pathsIn(footage, film, reader, ofParticles));
    const firstOf = (paths: readonly number[][] = [], film?: Film): PathPanel["typical"] => {
      // Particles may come in groups by number, so they are taken evenly.
      const stride = Math.ceil(ofParticles ? paths.length / MOST_PATHS : 1);
      return paths
        .filter((_, k) => k % stride === 0)
        .slice(0, MOST_PATHS)
        .map((path, k) => ({ values: seriesOf(path), ...(!ofParticles && { hit: Number.isFinite(film!.log[k]) }) }));
    };
    const routes = footage.particles === null ? along(instantons, formula) : [];
    panels.push({
      formula: labelOf(formula),
      ofParticles,
      boundaries: boundaries.flatMap(({ level, ...rest }) => {
        const levelAt = readerOf(level, []);
        return levelAt ? [{ ...rest, values: seriesOf(times.map((t) => levelAt(t, [])(new Float64Array()))) }] : [];
      }),
      typical: firstOf(plain, typical),
      controlled: firstOf(steered, controlled),
      centres: routes.length > 0 ? routes : meanOf(steered ?? plain!, times),
    });
  }
  const hitsIn = ({ log }: Film): number => log.filter(Number.isFinite).length;
  const hits = { typical: hitsIn(typical), controlled: controlled ? hitsIn(controlled) : null };
  return { steps, times, samples: typical.log.length, hits, panels };
}
