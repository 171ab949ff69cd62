import { uniformAt } from "@girsanov/rng";
import { type EnsembleSpec, FIRST_INITIAL_DRAW } from "../contract/engine.js";
import type { Cells } from "../passes/cells.js";

// In a balanced law, particles 2k and 2k + 1 share their draws and have opposite noise. Each draw of pair k is the
// k-th point of a Kronecker sequence with a random offset. So each particle alone has the right law, and any run of
// pairs is distributed like any other of its length, as the half-systems of a multilevel sum must be.

/** +1 or −1, for each particle's noise. */
export const ANTITHETIC_SIGN = "sign of noise";

/** The fractional parts of the golden ratio and of roots of primes, as words. */
function strideOf(draw: number): number {
  let prime = 1;
  for (let found = 0; found < draw;) {
    prime++;
    let divisor = 2;
    while (prime % divisor !== 0) divisor++;
    if (divisor === prime && prime !== 5) found++;
  }
  return Math.floor(((draw === 0 ? (Math.sqrt(5) - 1) / 2 : Math.sqrt(prime)) % 1) * 2 ** 32) | 1;
}

export function kroneckerArray(cells: Cells, draw: number): number {
  return cells.persistent(`Kronecker words ${draw}`, cells.count / 2);
}

/** Sets the words of one initial draw, and returns their offset. */
export function kroneckerWords(cells: Cells, { key, firstParticle, particles }: EnsembleSpec, draw: number): number {
  const offset = kroneckerArray(cells, draw);
  const start = (2 ** 32 * uniformAt(key, { draw: FIRST_INITIAL_DRAW + draw })) | 0;
  const [{ words }, stride] = [cells.kernel.memory, strideOf(draw)];
  for (let i = 0; i < particles; i++) words[2 * offset + i] = start + Math.imul((firstParticle + i) >>> 1, stride);
  return offset;
}

export function setAntitheticSigns(cells: Cells, { firstParticle, particles }: EnsembleSpec): void {
  const [first, { doubles }] = [cells.persistent(ANTITHETIC_SIGN), cells.kernel.memory];
  for (let i = 0; i < particles; i++) doubles[first + i] = 1 - 2 * ((firstParticle + i) & 1);
}
