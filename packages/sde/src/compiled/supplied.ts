import { Builder, type Program, type Slot } from "@girsanov/kernel";
import type { PathSpec } from "../contract/engine.js";
import type { Cells } from "../passes/cells.js";
import { sharesMargin } from "./barriers.js";
import type { Draws } from "./draws.js";
import { once } from "./once.js";
import type { Programs } from "./programs.js";

/** A sample's normals lie together, and a pass wants one of them for every cell. */
const fetching = once((): { program: Program } & Record<"table" | "places" | "out", Slot> => {
  const b = new Builder();
  const [table, places, out] = [b.slot(), b.slot(), b.slot()];
  b.store(out, b.gatherAtBits(table, b.load(places, "cell"), 0));
  return { program: b.finish(), table, places, out };
});

/** The caller's standard normals, in the order that `PathOptions` gives. */
export function suppliedDraws({ problem, normals }: Programs, cells: Cells, spec: PathSpec): Draws {
  const { draws, noises, common, flags } = problem;
  const [{ samples, particles, kernel, count }, { atStart, perStep }] = [cells, normals];
  const { memory } = kernel;
  const dimension = spec.normals![0].length;
  const table = memory.allocate(samples * dimension);
  const arrays = Array.from({ length: Math.max(atStart, perStep) }, () => memory.allocate(count));
  const [ofOwn, ofCommon] = [1, 0].map((stride) => {
    const places = memory.allocate(count);
    for (let sample = 0; sample < samples; sample++)
      for (let particle = 0; particle < particles; particle++)
        memory.words[2 * (places + cells.cellOf(sample, particle))] = sample * dimension + stride * particle;
    return places;
  });
  const placesOf = (name: string): number => (common.includes(name) ? ofCommon : ofOwn);
  const [ofDraws, ofNoises] = [draws.map(placesOf), noises.map(placesOf)];
  const ofFlags = flags.map((flag) => (sharesMargin(flag) ? ofCommon : ofOwn));
  const slots = fetching();
  const call = kernel.prepare(slots.program);
  /** The k-th of a particle's normals from its `first` on. */
  const fetch = (first: number, k: number, places: number): number => {
    call.bind(slots.table, table + (first + k) * particles);
    call.bind(slots.places, places);
    call.bind(slots.out, arrays[k]);
    call.run(1, count);
    return arrays[k];
  };
  return {
    begin: (next) => next.normals!.forEach((row, sample) => memory.doubles.set(row, table + sample * dimension)),
    initial: (j) => fetch(0, j, ofDraws[j]),
    component: () => fetch(0, draws.length, ofCommon),
    noise: (step, k) => fetch(atStart + step * perStep, k, ofNoises[k]),
    // The bridge that ends at step 0 has no length, so any finite draw serves.
    bridge: (step, k) => fetch(atStart + Math.max(step - 1, 0) * perStep, noises.length + k, ofFlags[k]),
  };
}
