import type { Words } from "@girsanov/rng";
import { normalTable } from "@girsanov/rng/internal";
import { native } from "#native";
import { RANDOM_SLOTS, TABLE_OFFSETS } from "./layout.js";
import { Loop } from "./loops/loop.js";
import { circleTable, twoOverPiTable } from "./math/circle.js";
import { Memory } from "./memory.js";
import { type NativeEntry, NativeError } from "./native/backend.js";
import { probe, runProbe } from "./probe.js";
import { type Entry, LANE_MULTIPLE, type Program, type Slot } from "./program.js";
import { emitProgram } from "./wasm/emit.js";
import { emitThreefry } from "./wasm/threefry.js";

function checkGrid(rows: number, lanes: number): void {
  if (!(rows >= 1 && rows % 1 === 0 && lanes > 0 && lanes % LANE_MULTIPLE === 0)) {
    throw new RangeError(
      `Cannot run ${rows} rows of ${lanes} lanes. Use at least one row, and a multiple of ${LANE_MULTIPLE} lanes.`,
    );
  }
}

/** A compiled program with its own arguments, which stay set from one run to the next. */
export class Call {
  private readonly slots: number;
  private entry: Entry | undefined;

  /** @internal */
  constructor(
    private readonly memory: Memory,
    private readonly compile: () => Entry,
    slots: number,
  ) {
    this.slots = memory.allocate(slots);
  }

  /** Sets a `uniform` slot's number. */
  set({ slot }: Slot, value: number): void {
    this.memory.doubles[this.slots + slot] = value;
  }

  /** Points a slot at the array that starts at `offset`. */
  bind({ slot }: Slot, offset: number): void {
    this.memory.words[2 * (this.slots + slot)] = offset;
  }

  run(rows: number, lanes: number): void {
    checkGrid(rows, lanes);
    (this.entry ??= this.compile())(this.slots, rows, lanes);
  }
}

interface NativeEntries {
  readonly threefry: Entry;
  readonly entries: ReadonlyMap<Program, Entry>;
}

const probed = new WeakMap<readonly Program[], readonly Program[]>();

/** Always the same array, by which the platform knows what it has built. */
function withProbe(programs: readonly Program[]): readonly Program[] {
  if (!probed.has(programs)) probed.set(programs, [...programs, probe()]);
  return probed.get(programs)!;
}

/** Compiles these programs for `Kernel.useNative`, without blocking the thread. Rejects with a `NativeError`. */
export async function buildNative(programs: readonly Program[], signal?: AbortSignal): Promise<void> {
  await native.build(withProbe(programs), signal);
}

const modules = new WeakMap<Program, WebAssembly.Module>();
let threefryModule: WebAssembly.Module | undefined;

/** Compiles programs, and owns the memory that they share. */
export class Kernel {
  readonly memory = new Memory();
  private readonly entries = new WeakMap<Program, Entry>();
  private readonly threefry = this.link<Entry>((threefryModule ??= new WebAssembly.Module(emitThreefry())));
  private readonly threefrySlots = this.memory.allocate(RANDOM_SLOTS.count);
  private native: NativeEntries | undefined;
  private readonly loaded = new WeakMap<readonly Program[], NativeEntries>();

  constructor() {
    this.memory.doubles.set(normalTable(), TABLE_OFFSETS.normal);
    this.memory.doubles.set(circleTable(), TABLE_OFFSETS.circle);
    this.memory.doubles.set(twoOverPiTable(), TABLE_OFFSETS.twoOverPi);
  }

  /** A new call of the program, whose arguments are allocated in `memory`. Each program is compiled once, when it first runs. */
  prepare(program: Program): Call {
    // A call that runs must not allocate, so a loop's room is made now.
    const inRoom = Loop.of(program)?.load(this.memory) ?? ((whole: Entry): Entry => whole);
    const entry = (): Entry => inRoom(this.native?.entries.get(program) ?? this.compiled(program));
    return new Call(this.memory, entry, program.slots);
  }

  /**
   * Has the random words, and later calls of these programs, run as native code, with the same bits. They are compiled
   * with the system's C compiler, unless they are in the cache. Throws a `NativeError` if that cannot be done.
   */
  useNative(programs: readonly Program[]): void {
    this.native = this.loaded.get(programs);
    if (this.native) return;
    const all = withProbe(programs);
    const library = native.load(all);
    const { memory } = this;
    let [view, address] = [memory.doubles, library.addressOf(memory.doubles)];
    const bound =
      (entry: NativeEntry): Entry =>
      (slots, rows, lanes) => {
        // Growing may move the memory.
        if (view !== memory.doubles) address = library.addressOf((view = memory.doubles));
        entry(address, slots, rows, lanes);
      };
    const expected = runProbe(this);
    this.native = {
      threefry: bound(library.threefry),
      entries: new Map(all.map((program, k) => [program, bound(library.programs[k])])),
    };
    if (runProbe(this).every((value, i) => Object.is(value, expected[i])))
      return void this.loaded.set(programs, this.native);
    this.useWasm();
    throw new NativeError(
      "the C compiler's code does not give the bits of WebAssembly",
      "name another compiler in the variable CC, with no flags that change arithmetic",
    );
  }

  /** The default. */
  useWasm(): void {
    this.native = undefined;
  }

  /**
   * Runs Threefry4x32-20 for each cell. Its counter is the cell's element of the three word arrays `counters`,
   * and then `block`. Its four words go to the four word arrays `words`.
   */
  randomWords(key: Words, counters: readonly number[], block: number, words: readonly number[], cells: number): void {
    checkGrid(1, cells);
    const view = this.memory.words;
    const first = 2 * this.threefrySlots;
    view[first + 2 * RANDOM_SLOTS.block] = block;
    for (let i = 0; i < 4; i++) {
      view[first + 2 * (RANDOM_SLOTS.key + i)] = key[i];
      view[first + 2 * (RANDOM_SLOTS.words + i)] = words[i];
      if (i < 3) view[first + 2 * (RANDOM_SLOTS.counters + i)] = counters[i];
    }
    (this.native?.threefry ?? this.threefry)(this.threefrySlots, cells, 0);
  }

  private compiled(program: Program): Entry {
    if (!modules.has(program)) modules.set(program, new WebAssembly.Module(emitProgram(program)));
    if (!this.entries.has(program)) this.entries.set(program, this.link<Entry>(modules.get(program)!));
    return this.entries.get(program)!;
  }

  private link<F>(module: WebAssembly.Module): F {
    return new WebAssembly.Instance(module, { env: { memory: this.memory.wasm } }).exports.run as F;
  }
}
