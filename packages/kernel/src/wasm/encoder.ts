// The parts of the WebAssembly binary format (core specification 2.0, chapter 5) that kernels need.

export const I32 = 0x7f;
export const V128 = 0x7b;

export const OP = {
  block: 0x02,
  loop: 0x03,
  if: 0x04,
  end: 0x0b,
  br: 0x0c,
  brIf: 0x0d,
  brTable: 0x0e,
  call: 0x10,
  select: 0x1b,
  get: 0x20,
  set: 0x21,
  tee: 0x22,
  load: 0x28,
  load64: 0x29,
  store64: 0x37,
  constant: 0x41,
  ltU: 0x49,
  add: 0x6a,
  sub: 0x6b,
  mul: 0x6c,
  shl: 0x74,
  shrU: 0x76,
} as const;
const NO_RESULT = 0x40;
const LOWER_HALVES = [0, 1, 2, 3, 4, 5, 6, 7, 16, 17, 18, 19, 20, 21, 22, 23];
const PREAMBLE = [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0];

/** Opcodes after the prefix 0xfd. */
export const SIMD = {
  load: 0x00,
  load32Splat: 0x09,
  load64Splat: 0x0a,
  store: 0x0b,
  constant: 0x0c,
  shuffle: 0x0d,
  i32Splat: 0x11,
  i32Extract: 0x1b,
  eq: 0x47,
  lt: 0x49,
  le: 0x4b,
  and: 0x4e,
  or: 0x50,
  xor: 0x51,
  select: 0x52,
  anyTrue: 0x53,
  load64Zero: 0x5d,
  floor: 0x75,
  nearest: 0x94,
  i32Shl: 0xab,
  i32ShrU: 0xad,
  i32Add: 0xae,
  shiftLeft: 0xcb,
  shiftRight: 0xcd,
  addBits: 0xce,
  subBits: 0xd1,
  sqrt: 0xef,
  add: 0xf0,
  sub: 0xf1,
  mul: 0xf2,
  div: 0xf3,
  min: 0xf6,
  max: 0xf7,
  convertLowI32: 0xfe,
} as const;

function unsigned(value: number): number[] {
  return value < 0x80 ? [value] : [(value & 0x7f) | 0x80, ...unsigned(value >>> 7)];
}

function signed(value: number): number[] {
  return value >= -0x40 && value < 0x40 ? [value & 0x7f] : [(value & 0x7f) | 0x80, ...signed(value >> 7)];
}

function vector(items: readonly (readonly number[])[]): number[] {
  return unsigned(items.length).concat(...items.map((item) => item as number[]));
}

function sized(bytes: readonly number[]): number[] {
  return unsigned(bytes.length).concat(bytes);
}

function name(text: string): number[] {
  return sized([...text].map((character) => character.charCodeAt(0)));
}

/** One function's signature, locals and instructions. */
export class Code {
  private readonly bytes: number[] = [];
  private readonly locals: number[] = [];

  constructor(
    readonly parameters: readonly number[],
    readonly results: readonly number[] = [],
  ) {}

  local(type: number): number {
    return this.parameters.length + this.locals.push(type) - 1;
  }

  op(opcode: number, ...immediates: readonly number[]): this {
    this.bytes.push(opcode);
    for (let i = 0; i < immediates.length; i++) {
      if (immediates[i] < 0x80) this.bytes.push(immediates[i]);
      else this.bytes.push(...unsigned(immediates[i]));
    }
    return this;
  }

  simd(opcode: number, ...immediates: readonly number[]): this {
    return this.op(0xfd, opcode, ...immediates);
  }

  get(local: number): this {
    return this.op(OP.get, local);
  }

  set(local: number): this {
    return this.op(OP.set, local);
  }

  /** Pops the top of the stack into a new local. */
  keep(type: number): number {
    const local = this.local(type);
    this.set(local);
    return local;
  }

  i32(value: number): this {
    this.bytes.push(OP.constant, ...signed(value | 0));
    return this;
  }

  /** A vector with these 64 bits in both lanes. */
  splat64(bits: bigint): this {
    this.simd(SIMD.constant);
    const halves = [Number(bits & 0xffffffffn), Number((bits >> 32n) & 0xffffffffn)];
    for (let byte = 0; byte < 16; byte++) this.bytes.push((halves[(byte >> 2) & 1] >>> (8 * (byte & 3))) & 0xff);
    return this;
  }

  /** Replaces the two vectors on top of the stack by one, which has this lane of each. */
  joinLanes(lane: number): this {
    return this.simd(SIMD.shuffle, ...LOWER_HALVES.map((byte) => byte + 8 * lane));
  }

  /** A vector load or store at the address on the stack plus `offset`, with no claim of alignment. */
  memory(opcode: number, offset = 0): this {
    return this.simd(opcode, 0, offset);
  }

  /** A new local with the byte address of the array that a slot points at. The local `slots` holds the slots' own. */
  pointer(slots: number, slot: number): number {
    this.get(slots).op(OP.load, 0, 8 * slot);
    return this.i32(3).op(OP.shl).keep(I32);
  }

  /** Pushes the sum of two locals. */
  address(base: number, offset: number): this {
    return this.get(base).get(offset).op(OP.add);
  }

  increase(local: number, by: number): this {
    return this.get(local).i32(by).op(OP.add).set(local);
  }

  /** Runs the body with `counter` at 0, step, 2·step, … while it is below the local `limit`; at least once. */
  repeat(counter: number, step: number, limit: number, body: () => void): void {
    this.i32(0).set(counter);
    this.loop(() => {
      body();
      this.increase(counter, step).get(counter).get(limit).op(OP.ltU);
    });
  }

  /** Runs the body until it leaves a zero on the stack. */
  loop(body: () => void): void {
    this.op(OP.loop, NO_RESULT);
    body();
    this.op(OP.brIf, 0).op(OP.end);
  }

  /** Runs the body if the top of the stack is not zero. */
  when(body: () => void): void {
    this.op(OP.if, NO_RESULT);
    body();
    this.op(OP.end);
  }

  /** Runs the case whose number `push` leaves on the stack. */
  choose(push: () => void, cases: readonly (() => void)[]): void {
    for (let depth = 0; depth <= cases.length; depth++) this.op(OP.block, NO_RESULT);
    push();
    this.op(OP.brTable, cases.length, ...cases.keys(), cases.length).op(OP.end);
    cases.forEach((body, k) => {
      body();
      this.op(OP.br, cases.length - 1 - k).op(OP.end);
    });
  }

  encode(): number[] {
    const runs: [count: number, type: number][] = [];
    for (const type of this.locals) {
      if (runs.at(-1)?.[1] === type) runs[runs.length - 1][0]++;
      else runs.push([1, type]);
    }
    return sized(vector(runs.map(([count, type]) => [...unsigned(count), type])).concat(this.bytes, OP.end));
  }
}

/** A module that imports the memory `env.memory` and exports its first function as `run`. */
export function encodeModule(functions: readonly Code[]): Uint8Array<ArrayBuffer> {
  const section = (id: number, items: readonly number[][]): number[] => [id].concat(sized(vector(items)));
  const types = functions.map((code) => [0x60, ...sized(code.parameters), ...sized(code.results)]);
  const imports = [[...name("env"), ...name("memory"), 0x02, 0x00, 0x00]];
  const typeIndices = functions.map((_, index) => unsigned(index));
  const exported = [[...name("run"), 0x00, 0x00]];
  const bodies = functions.map((code) => code.encode());
  const sections = [section(1, types), section(2, imports), section(3, typeIndices), section(7, exported)];
  return Uint8Array.from(PREAMBLE.concat(...sections, section(10, bodies)));
}
