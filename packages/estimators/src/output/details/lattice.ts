import { namesIn, type Problem } from "@girsanov/model/formula";
import { splitMember } from "@girsanov/model/internal";
import { streamKey } from "@girsanov/rng";
import type { Control, Sliced } from "@girsanov/sde";
import { compilePaths, type PathOptions, timesOf } from "@girsanov/sde/internal";
import type { Lattice, LatticePicture } from "../../contract/details.js";
import type { OpenPlan } from "../../contract/plan.js";
import { schemeOptionsOf } from "../../contract/setup.js";
import { streamOf } from "../../runtime/streams.js";
import { range } from "./series.js";

const [FEWEST_SITES, MOST_CELLS, MOST_FRAMES, SAMPLES] = [6, 64, 40, 16];

/** The states of the largest indexed name, of those that the question reads if there are any. */
function familyOf({
  states,
  flags,
  observable,
}: Problem): { name: string; first: number; sizes: number[] } | undefined {
  const asked = new Set(
    [observable.formula, ...flags.map(({ margin }) => margin)].flatMap((each) => [...namesIn(each)]),
  );
  const families = new Map<string, { name: string; first: number; sizes: number[]; rank: number }>();
  states.forEach(({ name }, at) => {
    const { family, subscripts } = splitMember(name);
    const { first = at, rank = 0 } = families.get(family) ?? {};
    if (subscripts.length > 0)
      families.set(family, {
        name: family,
        first,
        sizes: subscripts,
        rank: rank + (asked.has(name) ? states.length : 1),
      });
  });
  const large = [...families.values()].filter(({ sizes }) => sizes.reduce((a, b) => a * b) >= FEWEST_SITES);
  return large.sort((a, b) => b.rank - a.rank)[0];
}

/** At most `MOST_CELLS` of the values, each the `furthest` among its neighbours, so that no spike is lost. */
function thinned<T>(values: readonly T[], furthest: (a: T, b: T) => T): T[] {
  const count = Math.min(values.length, MOST_CELLS);
  const edge = (cell: number): number => Math.round((cell * values.length) / count);
  return range(count).map((cell) => values.slice(edge(cell), edge(cell + 1)).reduce(furthest));
}

/** A typical path and a rare one, in space and time. */
export function* latticeOf(
  { internal: { setup, examples }, seed }: OpenPlan,
  steps: number,
): Sliced<Lattice | undefined> {
  const { problem } = setup;
  const family = problem && problem.particles === null && !problem.until && steps > 0 ? familyOf(problem) : undefined;
  if (!problem || !family) return undefined;
  const [{ name, first, sizes }, options] = [family, schemeOptionsOf(setup)];
  const [sites, frames] = [sizes.reduce((a, b) => a * b), Math.min(steps, MOST_FRAMES)];
  const stepOf = (frame: number, grid: number): number => Math.round((frame * grid) / frames);

  function* draw(
    kind: LatticePicture["kind"],
    control: Control | undefined,
    given: PathOptions,
  ): Sliced<LatticePicture[]> {
    const simulator = compilePaths(problem!, control, options, { supplied: "normals" in given });
    if (simulator.needsLaw) return [];
    const [paths, seen] = [yield* simulator.paths(given), new Array<Float64Array>()];
    for (let frame = 1; frame <= frames; frame++) {
      yield* paths.advance(stepOf(frame, given.steps));
      seen.push(paths.states().slice());
    }
    const weights = paths.logWeights();
    const logs = paths.observe().log.map((log, k) => log + weights[k]);
    // The sample that counts most is the most like those that carry the answer.
    const sample = kind === "rare" ? logs.indexOf(Math.max(...logs)) : 0;
    if (kind === "rare" && !(logs[sample] > -Infinity)) return [];
    const byTime = seen.map((all) => [...all.subarray(sample * problem!.states.length + first).subarray(0, sites)]);
    const rows =
      sizes.length === 1
        ? byTime
        : range(sizes[0]).map((i) => byTime[frames - 1].slice(i * sizes[1], (i + 1) * sizes[1]));
    const centre = rows.flat().reduce((a, b) => a + b) / (rows.length * rows[0].length);
    const furthest = (a: number, b: number): number => (Math.abs(b - centre) > Math.abs(a - centre) ? b : a);
    const cells = thinned(
      rows.map((row) => thinned(row, furthest)),
      (a, b) => a.map((value, k) => furthest(value, b[k])),
    );
    return Number.isFinite(centre)
      ? [{ kind, cells: cells.map((row) => row.map((value) => Number(value.toPrecision(4)))) }]
      : [];
  }

  const key = streamKey(BigInt(seed), streamOf("control", 2));
  const pictures = yield* draw("typical", undefined, { key, samples: 1, steps });
  if (setup.control) pictures.push(...(yield* draw("rare", setup.control, { key, samples: SAMPLES, steps })));
  else if (examples) {
    const normals = examples.paths.map((path) => path.normals);
    pictures.push(...(yield* draw("rare", undefined, { normals, steps: examples.steps })));
  }
  const all = timesOf(problem.horizon, steps, setup);
  const times = range(frames + 1).map((frame) => all[stepOf(frame, steps)] - (problem.warmup ?? 0));
  return pictures.length > 0 ? { name, sizes, times, pictures } : undefined;
}
