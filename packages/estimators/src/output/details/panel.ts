import type { Instanton } from "@girsanov/controls";
import { compileFormula, type Expr, fold, namesIn, subformulas } from "@girsanov/model/formula";
import type { PathPanel, Paths } from "../../contract/details.js";
import type { Quantity } from "./quantities.js";
import type { Recording } from "./recording.js";
import { average, range, seriesOf } from "./series.js";

const [MOST_PANELS, MOST_PATHS, MOST_INSTANTONS] = [4, 20, 6];
/** Longer formulas make poor titles. */
const MOST_NODES = 100;

/** Recordings of the same noise, without the control and with it. Their first outputs are the panels' quantities. */
export interface Recordings {
  readonly steps: number;
  /** The problem's, which are the file's plus the warmup. */
  readonly times: readonly number[];
  readonly warmup: number;
  readonly particles: number | null;
  readonly typical: Recording;
  readonly controlled?: Recording;
  /** Paths that reached the event with no control, on a grid of their own. */
  readonly found?: Recording & NonNullable<Paths["found"]> & { readonly areMissed: readonly boolean[] };
}

const has = (formula: Expr, wanted: Expr["op"]): boolean => [...subformulas([formula])].some(({ op }) => op === wanted);

/** Means over pairs would cost too much at every step. */
export function isDrawable(formula: Expr): boolean {
  const size = fold<number>(formula, (_, sizes) => sizes.reduce((sum, part) => sum + part, 1));
  return size <= MOST_NODES && !has(formula, "pairMean");
}

/** Those that get a panel. */
export function drawn(quantities: readonly Quantity[]): Quantity[] {
  return quantities.filter(({ formula }) => isDrawable(formula)).slice(0, MOST_PANELS);
}

/** The formula along one path of these names; `undefined` if it reads more than they hold. */
function along(
  formula: Expr,
  times: ArrayLike<number>,
  names: readonly string[] = [],
  path: readonly ArrayLike<number>[] = [],
): number[] | undefined {
  const known = ["t", ...names];
  if (!isDrawable(formula) || has(formula, "mean") || [...namesIn(formula)].some((name) => !known.includes(name)))
    return undefined;
  const compute = compileFormula(formula, known);
  return Array.from(times, (t, k) => compute([t, ...path.map((coordinate) => coordinate[k])]));
}

const inFileTime = (times: readonly number[], warmup: number): number[] => times.map((t) => t - warmup);

const firstHit = ({ log }: Recording): number => Math.max(0, log.findIndex(Number.isFinite));

/** Each sample's path; or each particle's, in the first system that hit, if any did. */
function pathsIn(
  { particles, typical }: Recordings,
  recording: Recording,
  output: number,
  ofParticles: boolean,
): number[][] {
  const size = particles ?? 1;
  const shown = recording === typical ? 0 : firstHit(recording);
  const rows = ofParticles
    ? range(size).map((i) => shown * size + i)
    : range(recording.log.length).map((i) => i * size);
  return rows.map((row) => recording.outputs[output].map((values) => values[row]));
}

/** Particles may come in groups by number, so they are taken evenly. */
function fewOf(paths: readonly number[][], ofParticles: boolean): number[][] {
  const stride = Math.ceil(ofParticles ? paths.length / MOST_PATHS : 1);
  return paths.filter((_, k) => k % stride === 0).slice(0, MOST_PATHS);
}

/** Paths that part ways have a mean that none of them follows, and that one is not drawn. */
function meanOf(paths: readonly number[][], times: readonly number[]): PathPanel["centres"] {
  const values = times.map((_, frame) => average(paths.map((path) => path[frame])));
  const misses = paths.map((path) => (path.at(-1)! - values.at(-1)!) ** 2);
  const variance = average(misses);
  const isFollowed = misses.filter((miss) => miss <= variance / 4).length >= 0.15 * paths.length;
  return isFollowed && paths.length > 1 ? [{ kind: "mean", times: seriesOf(times), values: seriesOf(values) }] : [];
}

function routesOf(instantons: readonly Instanton[], formula: Expr, warmup: number): PathPanel["centres"] {
  return instantons.slice(0, MOST_INSTANTONS).flatMap(({ coordinates, times, path }) => {
    const values = along(formula, times, coordinates, path);
    return values
      ? [{ kind: "instanton" as const, times: seriesOf(inFileTime(times, warmup)), values: seriesOf(values) }]
      : [];
  });
}

export function pathsOf(
  recordings: Recordings,
  quantities: readonly Quantity[],
  labelOf: (formula: Expr) => string,
  instantons: readonly Instanton[] = [],
): Paths {
  const { steps, warmup, typical, controlled, found } = recordings;
  const times = inFileTime(recordings.times, warmup);
  const panels = quantities.map(({ formula, ofParticles, boundaries }, output): PathPanel => {
    const [plain, shifted] = [typical, controlled].map(
      (each) => each && pathsIn(recordings, each, output, ofParticles),
    );
    const firstOf = (paths: readonly number[][] = [], recording?: Recording): PathPanel["typical"] =>
      fewOf(paths, ofParticles).map((path, k) => ({
        values: seriesOf(path),
        ...(!ofParticles && { hit: Number.isFinite(recording!.log[k]) }),
      }));
    const routes = recordings.particles === null ? routesOf(instantons, formula, warmup) : [];
    return {
      formula: labelOf(formula),
      ofParticles,
      boundaries: boundaries.flatMap(({ level, ...rest }) => {
        const values = along(level, recordings.times)?.map((value, k) => (times[k] < 0 ? NaN : value));
        return values ? [{ ...rest, values: seriesOf(values) }] : [];
      }),
      typical: firstOf(plain, typical),
      controlled: firstOf(shifted, controlled),
      ...(found && {
        found: fewOf(pathsIn(recordings, found, output, ofParticles), ofParticles).map((path, k) => ({
          values: seriesOf(path),
          isMissed: found.areMissed[ofParticles ? firstHit(found) : k],
        })),
      }),
      centres: routes.length > 0 ? routes : meanOf(shifted ?? plain!, times),
    };
  });
  const hitsIn = ({ log }: Recording): number => log.filter(Number.isFinite).length;
  const hits = { typical: hitsIn(typical), controlled: controlled ? hitsIn(controlled) : null };
  return {
    steps,
    times,
    samples: typical.log.length,
    hits,
    ...(found && { found: { steps: found.steps, times: inFileTime(found.times, warmup) } }),
    panels,
  };
}
