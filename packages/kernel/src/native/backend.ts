import type { Program } from "../program.js";

/** The native back end cannot be used. The reason is a clause, and so is the cure. */
export class NativeError extends Error {
  override readonly name = "NativeError";

  constructor(
    readonly reason: string,
    readonly cure: string,
  ) {
    super(`${reason}; ${cure}`);
  }
}

/** `memory` is an address, which passes far faster than an array. `slots` is the offset of the arguments in it. */
export type NativeEntry = (memory: number, slots: number, rows: number, lanes: number) => void;

export interface NativeLibrary {
  readonly addressOf: (memory: Float64Array) => number;
  readonly threefry: NativeEntry;
  readonly programs: readonly NativeEntry[];
}

/** What a platform gives. Both functions throw a `NativeError`. */
export interface NativePlatform {
  /** Compiles into the cache, without blocking. */
  build(programs: readonly Program[], signal?: AbortSignal): Promise<void>;
  /** Loads from the cache, and compiles first if it must. */
  load(programs: readonly Program[]): NativeLibrary;
}
