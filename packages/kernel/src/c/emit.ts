import { TABLE_OFFSETS } from "../layout.js";
import { Loop } from "../loops/loop.js";
import {
  arraysOf,
  hasRows,
  isInLoop,
  LANE_MULTIPLE,
  type Node,
  type Output,
  type Primitive,
  type Program,
  type Routine,
  routinesOf,
  type Shape,
} from "../program.js";
import { placesOf, type Stage, stagesOf, TILE_CELLS } from "../stages.js";
import { PRELUDE } from "./prelude.js";
import { THREEFRY } from "./threefry.js";

/** A longer program has enough to do between its own latencies, and compiles faster as it is. */
const MOST_INTERLEAVED_NODES = 400;
/** With more values than this waiting between stages, a tile is as short as it can be. */
const MOST_BUFFERS = 32;

const PARAMETERS = "(double address, int slots, int rows, int lanes)";
const POSITIONS = { store: "cell", sum: "lane", diagonalSum: "row + lane" };

const onBits = (operator: string) => (x: string, y: string) => `(V)((B)${x} ${operator} (B)${y})`;
const infix = (operator: string) => (x: string, y: string) => `(V)(${x} ${operator} ${y})`;
const call =
  (name: string) =>
  (...args: string[]) =>
    `${name}(${args.join(", ")})`;

const PRIMITIVES: Readonly<Record<Primitive, (...args: string[]) => string>> = {
  add: infix("+"),
  sub: infix("-"),
  mul: infix("*"),
  div: infix("/"),
  lt: infix("<"),
  le: infix("<="),
  eq: infix("=="),
  and: onBits("&"),
  or: onBits("|"),
  xor: onBits("^"),
  addBits: onBits("+"),
  subBits: onBits("-"),
  min: call("lesser"),
  max: call("greater"),
  sqrt: call("root"),
  floor: call("down"),
  nearest: call("nearest"),
  select: call("choose"),
};

/** Everything that a program puts into the source goes through here, so that nothing but digits can get in. */
function digits(value: number): string {
  if (!Number.isSafeInteger(value)) throw new RangeError("A program has a slot, shift or offset that is no integer.");
  return String(value);
}

/** Writes nodes as statements, for several vectors side by side. */
class Emitter {
  readonly lines: string[] = [];
  private readonly declared = new Set<string>();
  /** Whether each node's lanes are all ones or all zeros. */
  private readonly masks: boolean[] = [];

  constructor(
    private readonly nodes: readonly Node[],
    private readonly routines: readonly Routine[],
    private readonly vectors: number,
  ) {
    for (const { op, args } of nodes)
      this.masks.push(
        ["lt", "le", "eq"].includes(op) || (["and", "or", "xor"].includes(op) && args.every((arg) => this.masks[arg])),
      );
  }

  emitShapes(...shapes: readonly Shape[]): void {
    this.emit([...this.nodes.keys()].filter((index) => shapes.includes(this.nodes[index].shape)));
  }

  /** One turn of a stage's loop, which is at vector `k` of its tile. */
  emitStage({ nodes, taken, left }: Stage, places: ReadonlyMap<number, number>): void {
    this.declared.clear();
    const each = (among: readonly number[], write: (name: string, place: string) => void): void => {
      for (const node of among)
        for (const copy of this.copies(this.nodes[node]))
          write(this.name(node, copy), `kept[${places.get(node)}][k + ${copy}]`);
    };
    each(taken, (name, place) => {
      this.lines.push(`V ${name} = ${place}.vector;`);
      this.declare("const Indices *", `${name}_at`, `&${place}`);
    });
    this.emit(nodes);
    each(left, (name, place) => this.lines.push(`${place}.vector = ${name};`));
  }

  private emit(indices: readonly number[]): void {
    for (const index of indices) {
      const node = this.nodes[index];
      if (node.op === "seldom") this.seldom(node, index);
      else
        for (const copy of this.copies(node))
          this.lines.push(`V ${this.name(index, copy)} = ${this.value(node, copy)};`);
    }
  }

  write({ op, slot, node }: Output): void {
    for (let copy = 0; copy < this.vectors; copy++) {
      const target = `*(V *)(p${digits(slot)} + ${POSITIONS[op]} + ${copy} * LANES)`;
      this.lines.push(`${target} ${op === "store" ? "=" : "+="} ${this.name(node, copy)};`);
    }
  }

  name(node: number, copy: number): string {
    return `v${digits(node)}_${copy % this.copies(this.nodes[node]).length}`;
  }

  private copies(node: Node): number[] {
    return [...Array(isInLoop(node) ? this.vectors : 1).keys()];
  }

  private value(node: Exclude<Node, { op: "seldom" }>, copy: number): string {
    const args = node.args.map((arg) => this.name(arg, copy));
    switch (node.op) {
      case "argument":
        return "x";
      case "constant":
        return `SPLAT(0x${BigInt.asUintN(64, node.bits).toString(16)}ull)`;
      case "load":
        if (node.shape === "uniform") return `SPLAT_AT(memory + slots + ${digits(node.slot)})`;
        if (node.shape === "row") return `SPLAT_AT(p${digits(node.slot)} + row)`;
        return `*(V *)(p${digits(node.slot)} + ${node.shape === "lane" ? "lane" : "cell"} + ${copy} * LANES)`;
      case "diagonal":
        return `*(V *)(p${digits(node.slot)} + row + lane + ${copy} * LANES)`;
      case "word":
        return `converted((const int *)p${digits(node.slot)} + cell + ${copy} * LANES)`;
      case "gather":
        return this.gather(node, args[0]);
      case "shiftLeft":
      case "shiftRight":
        return `(V)((B)${args[0]} ${node.op === "shiftLeft" ? "<<" : ">>"} ${digits(node.by & 63)})`;
      case "call":
        throw new RangeError("A call is written out before it is compiled.");
      case "result":
        return `${args[0]}_${digits(node.index)}`;
      default:
        return node.op === "select" && this.masks[node.args[2]] ? call("blend")(...args) : PRIMITIVES[node.op](...args);
    }
  }

  private gather({ table, offset }: Node & { op: "gather" }, index: string): string {
    const [base, start] =
      typeof table === "number" ? [`p${digits(table)}`, offset] : ["memory", TABLE_OFFSETS[table] + offset];
    const pairAt = (first: number): string => `${index}_${base}_${digits(first).replace("-", "m")}`;
    if (this.declared.has(pairAt(start - 1))) return `${pairAt(start - 1)}.second`;
    this.declare("const Indices *", `${index}_at`, `&(Indices){${index}}`);
    this.declare("Neighbours", pairAt(start), `neighbours(${base} + ${digits(start)}, ${index}_at)`);
    return `${pairAt(start)}.first`;
  }

  private declare(type: string, name: string, value: string): void {
    if (this.declared.size < this.declared.add(name).size) this.lines.push(`${type} ${name} = ${value};`);
  }

  private seldom(node: Node & { op: "seldom" }, index: number): void {
    const [mask, argument, ...defaults] = node.args;
    const copies = this.copies(node);
    const each = (line: (result: string, copy: number, k: number) => string, among = copies): string[] =>
      among.flatMap((copy) => defaults.map((_, k) => line(`${this.name(index, copy)}_${k}`, copy, k)));
    this.lines.push(
      ...each((result, copy, k) => `V ${result} = ${this.name(defaults[k], copy)};`),
      `if (__builtin_expect(any((V)(${copies.map((copy) => `(B)${this.name(mask, copy)}`).join(" | ")})), 0)) {`,
      `V found[${defaults.length + 1}];`,
      ...copies.flatMap((copy) => [
        `found[0] = ${this.name(argument, copy)};`,
        `routine${this.routines.indexOf(node.routine)}(memory, found);`,
        ...each((result, _, k) => `${result} = choose(found[${k}], ${result}, ${this.name(mask, copy)});`, [copy]),
      ]),
      "}",
    );
  }
}

function emitRoutine({ nodes, results }: Routine, number: number): string[] {
  const emitter = new Emitter(nodes, [], 1);
  emitter.emitShapes("uniform", "cell");
  return [
    `static __attribute__((noinline, cold)) void routine${number}(const double *memory, V *found) {`,
    "V x = found[0];",
    ...emitter.lines,
    ...results.map((result, k) => `found[${k}] = ${emitter.name(result, 0)};`),
    "}",
  ];
}

/** Gives its lines a stage at a time. */
function* emitProgram(program: Program, head: string, routines: readonly Routine[]): Generator<string[]> {
  const vectors = program.nodes.length > MOST_INTERLEAVED_NODES ? 1 : 2;
  const emitter = new Emitter(program.nodes, routines, vectors);
  const stages = stagesOf(program);
  const { places, count: buffers } = placesOf(stages);
  const tile = buffers === 0 ? "width" : buffers > MOST_BUFFERS ? LANE_MULTIPLE : TILE_CELLS;
  const step = `${vectors} * LANES`;
  const { lines } = emitter;
  lines.push(`${head}${PARAMETERS} {`, "MEMORY;");
  for (const slot of arraysOf(program))
    lines.push(`double *p${digits(slot)} = memory + ((Arguments)memory)[2 * (slots + ${digits(slot)})];`);
  if (buffers > 0) lines.push(`Indices kept[${buffers}][${tile} / LANES];`);
  const byRows = hasRows(program);
  lines.push(byRows ? "long width = lanes;" : "long width = (long)rows * lanes; rows = 1;");
  emitter.emitShapes("uniform");
  lines.push("for (long row = 0; row < rows; row++) {");
  emitter.emitShapes("row");
  lines.push(
    `for (long first = 0, firstLane = 0, lane; first < width; first += ${tile}, firstLane = lane) {`,
    `long end = row * width + (first + ${tile} < width ? first + ${tile} : width);`,
  );
  for (const stage of stages) {
    lines.push(
      "lane = firstLane;",
      `for (long k = 0, cell = row * width + first; cell < end; k += ${vectors}, cell += ${step}) {`,
    );
    emitter.emitStage(stage, places);
    if (stage === stages.at(-1)) for (const output of program.outputs) emitter.write(output);
    lines.push(byRows ? `lane += ${step};` : `lane = lane + ${step} < lanes ? lane + ${step} : 0;`, "}");
    yield lines.splice(0);
  }
  yield ["}}}"];
}

/** Takes a loop's turns in the room at `slots`. */
function* emitLoop({ bodies, start, end }: Loop, name: string, routines: readonly Routine[]): Generator<string[]> {
  for (const [k, body] of bodies.entries()) yield* emitProgram(body, `static void ${name}_${k}`, routines);
  yield [
    `void ${name}${PARAMETERS} {`,
    `static void (*const bodies[])${PARAMETERS} = {${bodies.map((_, k) => `${name}_${k}`).join(", ")}};`,
    "MEMORY;",
    "Bits *room = (Bits *)memory + slots;",
    `for (Arguments turn = (Arguments)room + ${digits(start)}; turn < (Arguments)room + ${digits(end)}; turn += 2 + turn[1]) {`,
    "for (int k = 0; k < turn[1]; k++) room[k] = room[turn[2 + k]];",
    "bodies[turn[0]](address, slots, rows, lanes);",
    "}}",
  ];
}

/** A library with `threefry`, and `program0`, `program1`, …, each a `NativeEntry`. */
export function emitLibrary(programs: readonly Program[]): string {
  return [...libraryPieces(programs)].join("");
}

/** The same in short pieces, between which the caller may pause. */
export function* libraryPieces(programs: readonly Program[]): Generator<string> {
  const routines = routinesOf(programs.flatMap((program) => Loop.of(program)?.bodies ?? program));
  const text = (lines: readonly string[]): string => `${lines.join("\n")}\n`;
  yield text([PRELUDE, THREEFRY, ...routines.flatMap(emitRoutine)]);
  for (const [number, program] of programs.entries()) {
    const [loop, name] = [Loop.of(program), `program${number}`];
    for (const lines of loop ? emitLoop(loop, name, routines) : emitProgram(program, `void ${name}`, routines))
      yield text(lines);
  }
}
