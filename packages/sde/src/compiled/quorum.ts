import type { Cells } from "../passes/cells.js";

// What a flag on a count of particles at once needs beyond their own bridges.

/** Sets the flag at the offset for all particles of each system in which one has set it. */
export function spread(cells: Cells, flag: number): void {
  const [{ samples, particles }, { doubles }] = [cells, cells.kernel.memory];
  const stride = cells.cellOf(0, 1);
  for (let sample = 0; sample < samples; sample++) {
    const first = flag + cells.cellOf(sample, 0);
    const end = first + particles * stride;
    let set = 0;
    for (let at = first; at < end; at += stride) set += doubles[at];
    if (set > 0 && set < particles) for (let at = first; at < end; at += stride) doubles[at] = 1;
  }
}

/** The value with `rank` − 1 others above it, by Hoare's selection. It reorders the values. */
function ranked(values: Float64Array, rank: number): number {
  const place = rank - 1;
  for (let low = 0, high = values.length - 1; low < high;) {
    const pivot = values[place];
    let [i, j] = [low, high];
    while (i <= j) {
      while (values[i] > pivot) i++;
      while (values[j] < pivot) j--;
      if (i > j) break;
      const value = values[i];
      values[i++] = values[j];
      values[j--] = value;
    }
    if (j < place) low = i;
    if (place < i) high = j;
  }
  return values[place];
}

/** Raises each system's `highest` to the margin of this rank among its particles, which is the count's own margin. */
export function raiseToRank(cells: Cells, highest: number, margins: number, rank: number, isStart: boolean): void {
  const [{ samples, particles }, { doubles }] = [cells, cells.kernel.memory];
  const [values, stride] = [new Float64Array(particles), cells.cellOf(0, 1)];
  for (let sample = 0; sample < samples; sample++) {
    const first = cells.cellOf(sample, 0);
    const before = isStart ? -Infinity : doubles[highest + first];
    let above = 0;
    for (let i = 0; i < particles; i++) above += Number((values[i] = doubles[margins + first + i * stride]) > before);
    if (above < rank && !isStart) continue;
    const now = ranked(values, rank);
    for (let i = 0; i < particles; i++) doubles[highest + first + i * stride] = now;
  }
}
