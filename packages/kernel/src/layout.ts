import type { BuiltInTable } from "./program.js";

/** Where the built-in tables lie, in doubles. */
export const TABLE_OFFSETS: Readonly<Record<BuiltInTable, number>> = { normal: 0, twoOverPi: 4096 };

/** The first double that `allocate` hands out. */
export const HEAP_START = 4160;

/** The slots of the routine that makes random words. */
export const RANDOM_SLOTS = { key: 0, block: 4, counters: 5, words: 8, count: 12 } as const;
