import type { BuiltInTable } from "./program.js";

/** Where the built-in tables lie, in doubles. */
export const TABLE_OFFSETS: Readonly<Record<BuiltInTable, number>> = { normal: 0, circle: 4096, twoOverPi: 5120 };

/** Where WebAssembly keeps a tile's values between stages. */
export const WAITING_ROOM = { start: 5184, length: 2048 } as const;

/** The first double that `allocate` hands out. */
export const HEAP_START = WAITING_ROOM.start + WAITING_ROOM.length;

/** The slots of the routine that makes random words. */
export const RANDOM_SLOTS = { key: 0, block: 4, counters: 5, words: 8, count: 12 } as const;
