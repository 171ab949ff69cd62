/** Far above real use. They make an absurd file fail at once, rather than exhaust memory or the stack later. */
export const LIMITS = {
  /** Of a file. It may hold its data. */
  characters: 8_000_000,
  /** Of all formulas together, with YAML aliases written out. */
  formulaCharacters: 1_000_000,
  fileNesting: 32,
  /** The named formulas of one question. */
  outputs: 1000,
  states: 10_000,
  noises: 10_000,
  /** States times noises, since a problem lists every coefficient. It is that of 5,000 of each. */
  coefficients: 25_000_000,
  /** Noises in a correlation that is not of one factor. */
  correlated: 2000,
  /** Of one `ever`, after its condition is split. */
  boundaries: 4096,
  particles: 10_000_000,
  indexSize: 1_000_000,
  /** The terms of one entry's sums over indices, for all its members and with those that are 0. */
  indexedTerms: 25_000_000,
  /** Of all the data, and of one file of them. */
  dataNumbers: 4_200_000,
  dataBytes: 100_000_000,
  /** Of one formula with its definitions written out, and of the whole problem with what is shared counted once. */
  formulaNodes: 1_000_000,
  /** Of the whole problem, written out. */
  writtenNodes: 100_000_000,
  /** Node's structured clone, which carries formulas to workers, fails at about twice this. */
  formulaDepth: 500,
} as const;

/** Not by `toLocaleString`, whose first call takes 15 ms. */
export function formatLimit(limit: number): string {
  return String(limit).replace(/\B(?=(\d{3})+$)/g, ",");
}
