import { type Call, type Kernel, LANE_MULTIPLE, type Slot } from "@girsanov/kernel";
import { type Pass, TIME } from "./pass.js";

/** Systems up to this size run side by side, one to a lane. A larger one is spread over all the lanes. */
const MAX_REPLICATED_PARTICLES = 128;

/** Whether samples of so many particles are replicated. A law's particles never are. */
export function isReplicated(particles: number | null): boolean {
  return particles !== null && particles <= MAX_REPLICATED_PARTICLES;
}

export function padToLanes(count: number): number {
  return LANE_MULTIPLE * Math.ceil(count / LANE_MULTIPLE);
}

/** A pass with its arrays bound to one set of cells. */
export class BoundPass {
  private readonly call: Call;
  private readonly time: Slot | undefined;
  private readonly means: { readonly slot: Slot; readonly offset: number }[] = [];
  private readonly uniforms: { readonly slot: Slot; readonly name: string }[] = [];
  /** The revision of the cells' constants that the call has. */
  private revision = 0;

  constructor(
    private readonly pass: Pass,
    private readonly cells: Cells,
    /** Further arrays that the caller binds itself. */
    isLeftOut: (name: string) => boolean = () => false,
  ) {
    this.call = cells.kernel.prepare(pass.program);
    this.time = pass.slots.get(TIME)?.slot;
    for (const [name, { slot, kind }] of pass.slots) {
      if (kind === "uniform") {
        this.call.set(slot, cells.constants.get(name) ?? NaN);
        if (cells.constants.has(name)) this.uniforms.push({ slot, name });
      } else if (kind === "mean") this.means.push({ slot, offset: cells.array(name, cells.lanes) });
      else if (kind !== "draw" && kind !== "borrowed" && !isLeftOut(name))
        this.call.bind(slot, cells.array(name, kind === "lane" ? cells.lanes : cells.count));
    }
  }

  set(name: string, value: number): void {
    const found = this.pass.slots.get(name);
    if (found) this.call.set(found.slot, value);
  }

  bind(name: string, offset: number): void {
    const found = this.pass.slots.get(name);
    if (found) this.call.bind(found.slot, offset);
  }

  run(time: number, rows = this.cells.rows, lanes = this.cells.lanes): void {
    if (this.revision !== this.cells.revision) {
      this.revision = this.cells.revision;
      for (const { slot, name } of this.uniforms) this.call.set(slot, this.cells.constants.get(name)!);
    }
    if (this.time) this.call.set(this.time, time);
    for (const { slot, offset } of this.means) this.call.set(slot, this.cells.kernel.memory.doubles[offset]);
    this.call.run(rows, lanes);
  }
}

/** The named arrays of `samples` groups of `particles`, and where each particle lies in them. */
export class Cells {
  readonly rows: number;
  readonly lanes: number;
  readonly count: number;
  /** How often a constant has changed. */
  revision = 0;
  private readonly arrays: Map<string, number>;
  /** The arrays that `clear` sets to zero. */
  private readonly changing = new Map<string, { readonly start: number; readonly end: number }>();

  constructor(
    readonly kernel: Kernel,
    readonly samples: number,
    readonly particles: number,
    /** Whether each lane is a system and each row a particle. Otherwise cells are one system's particles, or paths. */
    readonly replicated: boolean,
    /** Numbers and arrays that exist already. */
    readonly constants = new Map<string, number>(),
    arrays: ReadonlyMap<string, number> = new Map(),
  ) {
    this.lanes = replicated ? padToLanes(samples) : LANE_MULTIPLE;
    this.rows = replicated ? particles : padToLanes(samples * particles) / LANE_MULTIPLE;
    this.count = this.rows * this.lanes;
    this.arrays = new Map(arrays);
  }

  /** Changes one of the constants, for the passes that are bound already too. */
  setConstant(name: string, value: number): void {
    if (this.constants.get(name) === value) return;
    this.constants.set(name, value);
    this.revision++;
  }

  cellOf(sample: number, particle: number): number {
    return this.replicated ? particle * this.lanes + sample : sample * this.particles + particle;
  }

  /** The offset of the named array, which the first call allocates. */
  array(name: string, length = this.count): number {
    let offset = this.arrays.get(name);
    if (offset !== undefined) return offset;
    this.arrays.set(name, (offset = this.kernel.memory.allocate(length)));
    this.changing.set(name, { start: offset, end: offset + length });
    return offset;
  }

  /** Like `array`, for one that `clear` leaves alone, and that is no part of a sample. */
  persistent(name: string, length = this.count): number {
    const offset = this.array(name, length);
    this.changing.delete(name);
    return offset;
  }

  /** Takes note that only so many of the named array's first numbers are ever used. */
  shorten(name: string, length: number): void {
    const start = this.array(name);
    this.changing.set(name, { start, end: start + length });
  }

  /** Where the first sample's numbers lie in the arrays that change. Each next sample's lie one place on. */
  placesOfSample(): Int32Array {
    const stride = this.replicated ? this.lanes : this.particles === 1 ? this.count : 1;
    const places: number[] = [];
    for (const { start, end } of this.changing.values()) for (let at = start; at < end; at += stride) places.push(at);
    return Int32Array.from(places);
  }

  /** Writes the named array's values at each sample's first `particles` particles to every `stride`-th place of `out`. */
  gather(name: string, particles: number, out: Float64Array, stride = 1): Float64Array {
    const values = this.view(name);
    const next = this.cellOf(0, 1);
    for (let sample = 0, at = 0; sample < this.samples; sample++)
      for (
        let particle = 0, cell = this.cellOf(sample, 0);
        particle < particles;
        particle++, at += stride, cell += next
      )
        out[at] = values[cell];
    return out;
  }

  /** Leaves the arrays as they were allocated. */
  clear(): void {
    for (const { start, end } of this.changing.values()) this.kernel.memory.doubles.fill(0, start, end);
  }

  /** A view of the named array, valid until the next allocation. */
  view(name: string, length = this.count): Float64Array {
    const offset = this.array(name);
    return this.kernel.memory.doubles.subarray(offset, offset + length);
  }
}
