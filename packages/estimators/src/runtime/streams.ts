/** The streams of a seed. Each round of a purpose takes two, so no two batches share a draw. */
const PURPOSES = { final: 0, control: 1, pilot: 2, exploration: 3, scouting: 4, learning: 5, reading: 6 } as const;

export function streamOf(purpose: keyof typeof PURPOSES, round = 0): number {
  return (PURPOSES[purpose] << 24) + 2 * round;
}
