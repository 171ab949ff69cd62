/** Far above real use. They make an absurd file fail at once, rather than exhaust memory or the stack later. */
export const LIMITS = {
  /** Also of all formulas together, with YAML aliases written out. */
  characters: 1_000_000,
  fileNesting: 32,
  states: 1000,
  noises: 1000,
  /** Of one `ever`, after its condition is split. */
  boundaries: 256,
  particles: 10_000_000,
  /** Of the whole problem, with definitions written out. */
  formulaNodes: 1_000_000,
  /** Node's structured clone, which carries formulas to workers, fails at about twice this. */
  formulaDepth: 500,
} as const;

export function formatLimit(limit: number): string {
  return limit.toLocaleString("en-US");
}
