import { COMPONENT_DRAW, FIRST_INITIAL_DRAW, type PathSpec } from "../contract/engine.js";
import type { Cells } from "../passes/cells.js";
import { setAntitheticSigns, kroneckerArray, kroneckerWords } from "./balance.js";
import { sharesMargin } from "./barriers.js";
import type { Programs } from "./programs.js";
import { RandomWords } from "./words.js";

/** Where an ensemble's draws come from. Each method returns the offset of an array with that draw for each cell. */
export interface Draws {
  begin(spec: PathSpec): void;
  initial(draw: number): number;
  /** What picks each sample's component of a mixture. */
  component(): number;
  noise(step: number, noise: number): number;
  /** What gives the peak of a flag's bridge over the step that ends here. Flags on parallel barriers share it. */
  readonly bridge: (step: number, flag: number) => number;
}

/** The bridges' uniforms have a stream of their own, so that a flag changes no path. */
const BRIDGE_STREAM = 0x80000000;

/** Random words, addressed by key, sample, particle and draw. */
export function keyedDraws(
  { problem, options, components, flagsFirstOnly }: Programs,
  cells: Cells,
  spec: PathSpec,
): Draws {
  const { draws, noises, common, flags } = problem;
  const balanced = options.balanced === true && !spec.controlled;
  const span = Math.max(draws.length, noises.length);
  const own = new RandomWords(cells, spec, span, balanced ? 2 : 1);
  const shared = common.length > 0 ? new RandomWords(cells, spec, span, Infinity) : undefined;
  const [ofDraws, ofNoises] = [draws, noises].map((names) =>
    names.map((name) => (common.includes(name) ? shared! : own)),
  );
  const picker = spec.controlled && components.length > 1 ? new RandomWords(cells, spec, 1, Infinity) : undefined;
  const bridges = [false, true].map((isShared) =>
    flags.some((flag) => sharesMargin(flag) === isShared)
      ? new RandomWords(cells, spec, flags.length, isShared ? Infinity : 1, flagsFirstOnly ? cells.lanes : cells.count)
      : undefined,
  );
  if (balanced) {
    draws.forEach((_, j) => kroneckerArray(cells, j));
    setAntitheticSigns(cells, spec);
  }
  return {
    begin(next) {
      const { key, firstSample } = (spec = next);
      for (const source of [own, shared, picker]) source?.address(key, firstSample);
      for (const source of bridges)
        source?.address([key[0], key[1], (key[2] ^ BRIDGE_STREAM) >>> 0, key[3]], firstSample);
    },
    initial: (j) => (balanced ? kroneckerWords(cells, spec, j) : ofDraws[j].words(FIRST_INITIAL_DRAW + j)),
    component: () => picker!.words(COMPONENT_DRAW),
    noise: (step, k) => ofNoises[k].words(step * noises.length + k),
    bridge: (step, k) => bridges[Number(sharesMargin(flags[k]))]!.words(step * flags.length + k),
  };
}

/** A cache line's worth. A sample's normals lie together, so at least this many are fetched at a visit. */
const FETCHED = 8;

/** Each sample's `sources[j]`-th normal after `first` goes to `targets[j]`, and the next sample's a stride on. */
function transpose(
  rows: readonly ArrayLike<number>[],
  first: number,
  { sources, targets }: Record<"sources" | "targets", Int32Array>,
  count: number,
  out: Float64Array,
  stride: number,
): void {
  for (let sample = 0, at = 0; sample < rows.length; sample++, at += stride) {
    const row = rows[sample];
    for (let j = 0; j < count; j++) out[targets[j] + at] = row[first + sources[j]];
  }
}

/** The caller's standard normals, in the order that `PathOptions` gives. */
export function suppliedDraws({ problem, normals }: Programs, cells: Cells, spec: PathSpec): Draws {
  const { draws, noises, common, flags } = problem;
  const [{ particles, kernel }, { atStart, perStep }] = [cells, normals];
  const steps = Math.ceil(FETCHED / (Math.max(perStep, 1) * particles));
  const arrays = Array.from({ length: Math.max(atStart, steps * perStep) }, () => kernel.memory.allocate(cells.count));
  const placesOf = (count: number, isCommon: readonly boolean[]): Record<"sources" | "targets", Int32Array> => {
    const [sources, targets] = [0, 1].map(() => new Int32Array(count * particles));
    for (let j = 0; j < sources.length; j++) {
      const [k, particle] = [Math.floor(j / particles), j % particles];
      sources[j] = isCommon[k % isCommon.length] ? j - particle : j;
      targets[j] = arrays[k] + cells.cellOf(0, particle);
    }
    return { sources, targets };
  };
  const ofStart = placesOf(atStart, [...draws.map((name) => common.includes(name)), true]);
  const ofSteps = placesOf(steps * perStep, [
    ...noises.map((name) => common.includes(name)),
    ...flags.map(sharesMargin),
  ]);
  /** The first step whose draws the arrays hold. Those of the start count as step −1. */
  let held = NaN;
  const fetch = (step: number, k: number): number => {
    const since = step < 0 ? -1 : step - (step % steps);
    if (since !== held) {
      const [first, places] = step < 0 ? [0, ofStart] : [(atStart + since * perStep) * particles, ofSteps];
      const count = Math.min(places.sources.length, spec.normals![0].length - first);
      transpose(spec.normals!, first, places, count, kernel.memory.doubles, cells.cellOf(1, 0));
    }
    held = since;
    return arrays[(step - since) * perStep + k];
  };
  return {
    begin: (next) => void ([spec, held] = [next, NaN]),
    initial: (j) => fetch(-1, j),
    component: () => fetch(-1, draws.length),
    noise: fetch,
    // The bridge that ends at step 0 has no length, so any finite draw serves.
    bridge: (step, k) => fetch(Math.max(step - 1, 0), noises.length + k),
  };
}
