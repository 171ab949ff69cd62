import { BoundPass, type Cells, padToLanes } from "../passes/cells.js";
import { otherName, type Pass, POPULATION } from "../passes/pass.js";
import type { Means, Stage } from "./means.js";
import { oppositeName, partnerName, type RingPasses, wrappedName } from "./ring.js";

/** A part of a step's work, with its arrays bound beforehand. A caller may pause between two. */
export type Part = (time: number) => void;

export const PAIRS_BETWEEN_PAUSES = 2 ** 22;
/** Below this many particles, setting up the ring costs what it saves. */
const LEAST_RING_PARTICLES = 64;
/** The ring's last lanes go through a mask. With fewer of them, each row would wait for the stores of the one before. */
const PADDED_LANES = LEAST_RING_PARTICLES;

/** The first lane and the lanes of each tile: one row of replicated particles, or what stays in the first cache. */
function tilesOf(cells: Cells, count: number, population: number): { first: number; lanes: number }[] {
  const tile = cells.replicated ? cells.lanes : Math.min(512, padToLanes(PAIRS_BETWEEN_PAUSES / population));
  return Array.from({ length: Math.ceil(count / tile) }, (_, k) => ({
    first: k * tile,
    lanes: Math.min(tile, count - k * tile),
  }));
}

/** `offsetOf` places each array that is not a table. */
function partOf(cells: Cells, pass: Pass, rows: number, lanes: number, offsetOf: (name: string) => number): Part {
  const isPlaced = (name: string): boolean => !["table", "uniform", "mean"].includes(pass.slots.get(name)!.kind);
  const bound = new BoundPass(pass, cells, isPlaced);
  for (const name of pass.slots.keys()) if (isPlaced(name)) bound.bind(name, offsetOf(name));
  return (time) => bound.run(time, rows, lanes);
}

function clearing({ kernel }: Cells, offsets: readonly number[], length: number): Part {
  return () => {
    for (const offset of offsets) kernel.memory.doubles.fill(0, offset, offset + length);
  };
}

/** Rows are the `population` other particles. */
function directParts(cells: Cells, means: Means, stage: Stage, others: readonly number[], population: number): Part[] {
  const shared = new Map(means.others.map((name, i) => [otherName(name), others[i]]));
  for (const name of means.moments) shared.set(name, cells.array(name));
  const divide = new BoundPass(stage.dividePass, cells);
  divide.set(POPULATION, population);
  return [
    ...tilesOf(cells, cells.count, population).map(({ first, lanes }) =>
      partOf(cells, stage.pairPass, population, lanes, (name) => shared.get(name) ?? cells.array(name) + first),
    ),
    (time) => divide.run(time),
  ];
}

/**
 * For kernels that are even or odd in their two particles, with one evaluation for each pair. The particles stand in a
 * ring. In row d, the partner d places on from a lane's particle meets it, and meets the one opposite, `half` places on.
 * So all sums are vector operations in a fixed order, and a partner's, which straddles cache lines, is stored once for two pairs.
 */
function ringParts(cells: Cells, means: Means, pairs: readonly string[], passes: RingPasses): Part[] {
  const { particles, count, kernel } = cells;
  const half = Math.ceil(particles / 2);
  /** These arrays run on past the ring's end. */
  const long = (name: string): number => cells.array(`ring of ${name}`, count + particles);
  const [rings, partners, opposites] = [means.others, pairs.map(partnerName), pairs.map(oppositeName)].map((names) =>
    names.map(long),
  );
  const rowsFrom = (distance: number, rows: number, first: number, lanes: number, pass = passes.pass): Part => {
    const offsets = new Map<string, number>();
    means.others.forEach((name, k) =>
      offsets.set(otherName(name), rings[k] + distance).set(oppositeName(name), rings[k] + half),
    );
    pairs.forEach((name, k) =>
      offsets.set(partnerName(name), partners[k] + distance).set(oppositeName(name), opposites[k]),
    );
    return partOf(cells, pass, rows, lanes, (name) => first + (offsets.get(name) ?? cells.array(name)));
  };
  const unrolling =
    (from: number, to: number): Part =>
    () => {
      const { doubles } = kernel.memory;
      if (to !== from) doubles.copyWithin(to, from, from + particles);
      doubles.copyWithin(to + particles, from, from + half);
    };

  const close = new BoundPass(passes.closePass, cells, (name) => !pairs.includes(name));
  close.set(POPULATION, particles);
  pairs.forEach((name, k) => {
    close.bind(oppositeName(name), opposites[k] + particles - half);
    close.bind(partnerName(name), partners[k]);
    close.bind(wrappedName(name), partners[k] + particles);
  });
  const [rows, whole] = [(half - 1) >> 1, count === particles ? count : count - PADDED_LANES];
  const [itself, clearOpposites] = [rowsFrom(0, 1, 0, count), clearing(cells, opposites, count)];
  return [
    ...means.others.map((name, k) => unrolling(cells.array(name), rings[k])),
    // In row 0 a particle meets itself and its opposite. In an odd ring, row 1 has that pair too.
    ...(particles % 2 === 0 ? [clearOpposites, itself] : [itself, clearOpposites]),
    ...(half % 2 === 0 ? [rowsFrom(half / 2, 1, 0, count)] : []),
    // Row 0 and the middle row meet their pairs from both sides, so their partners' sums are dropped.
    clearing(cells, partners, count + half),
    ...tilesOf(cells, whole, particles).map(({ first, lanes }) => rowsFrom(1, rows, first, lanes)),
    ...(whole < count ? [rowsFrom(1, rows, whole, PADDED_LANES, passes.paddedPass)] : []),
    ...opposites.map((sums) => unrolling(sums, sums)),
    (time) => close.run(time),
  ];
}

/** What turns a stage's kernels into their means over a population, whose values lie at the offsets `others`. */
export function pairParts(
  cells: Cells,
  means: Means,
  stage: Stage,
  others: readonly number[],
  population: number,
): Part[] {
  const { pairs, ring } = stage;
  if (pairs.length === 0) return [];
  const sums = pairs.map((name) => cells.array(name));
  return [
    clearing(cells, sums, cells.count),
    ...(ring && population >= LEAST_RING_PARTICLES
      ? ringParts(cells, means, pairs, ring)
      : directParts(cells, means, stage, others, population)),
  ];
}
