import { BoundPass, type Cells, padToLanes } from "./cells.js";
import { type Means, partnerName, POPULATION, type RingPasses, type Stage, wrappedName } from "./means.js";
import { otherName, type Pass } from "./pass.js";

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
 * ring. Row d pairs each with the one d places on, so that both sums are vector operations in an order that is fixed.
 */
function ringParts(cells: Cells, means: Means, pairs: readonly string[], passes: RingPasses): Part[] {
  const { particles, count, kernel } = cells;
  const [half, length] = [particles >> 1, count + particles];
  // These arrays run on past the ring's end.
  const long = [...means.others.map(otherName), ...pairs.map(partnerName)];
  const ahead = new Map(long.map((name) => [name, cells.array(`ring of ${name}`, length)]));
  const rowsFrom = (distance: number, rows: number, first: number, lanes: number, pass = passes.pass): Part =>
    partOf(
      cells,
      pass,
      rows,
      lanes,
      (name) => first + (ahead.has(name) ? ahead.get(name)! + distance : cells.array(name)),
    );

  const unroll = means.others.map((name): Part => {
    const [from, to] = [cells.array(name), ahead.get(otherName(name))!];
    return () =>
      kernel.memory.doubles.copyWithin(to, from, from + particles).copyWithin(to + particles, from, from + half);
  });
  const partners = pairs.map((name) => ahead.get(partnerName(name))!);
  const close = new BoundPass(passes.closePass, cells, (name) => !pairs.includes(name));
  close.set(POPULATION, particles);
  pairs.forEach((name, k) => {
    close.bind(partnerName(name), partners[k]);
    close.bind(wrappedName(name), partners[k] + particles);
  });
  const [rows, whole] = [(particles - 1) >> 1, count === particles ? count : count - PADDED_LANES];
  return [
    ...unroll,
    // A particle meets itself, and in an even ring the one opposite, from both sides. Those partners' sums are dropped.
    ...(particles % 2 === 0 ? [0, half] : [0]).map((distance) => rowsFrom(distance, 1, 0, count)),
    clearing(cells, partners, count + half),
    ...tilesOf(cells, whole, particles).map(({ first, lanes }) => rowsFrom(1, rows, first, lanes)),
    ...(whole < count ? [rowsFrom(1, rows, whole, PADDED_LANES, passes.paddedPass)] : []),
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
