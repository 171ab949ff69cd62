import { WAITING_ROOM } from "../layout.js";
import { Loop } from "../loops/loop.js";
import {
  arraysOf,
  hasRows,
  isInLoop,
  LANE_MULTIPLE,
  type Program,
  type Routine,
  routinesOf,
  type Shape,
} from "../program.js";
import { placesOf, type Stage, stagesOf, TILE_CELLS } from "../stages.js";
import { type Addresses, ARGUMENTS, Emitter, type Position, VECTOR_BYTES } from "./emitter.js";
import { Code, encodeModule, I32, OP, SIMD, V128 } from "./encoder.js";

const [ROWS, LANES] = [1, 2];
/** Two measured fastest: one waits on latencies, and four spill too many registers. */
const VECTORS = 2;
const TURN_BYTES = VECTORS * VECTOR_BYTES;
/** With more loops than this, the engine's compiler takes more time and memory than they save. */
const MOST_STAGES = 1000;

/** The loops of a program: over rows, over a row's tiles, and for each stage over a tile's vectors. Counts are in bytes. */
class Sweep implements Addresses {
  readonly code = new Code([I32, I32, I32]);
  private readonly emitter: Emitter;
  private readonly pointers = new Map<number, number>();
  private readonly row = this.code.local(I32);
  /** The tile's first cell and lane, and its length. */
  private readonly firstCell = this.code.local(I32);
  private readonly firstLane = this.code.local(I32);
  private readonly length = this.code.local(I32);
  /** The present vector's place in its tile, and its lane. */
  private readonly at = this.code.local(I32);
  private readonly lane = this.code.local(I32);
  private readonly doubts = this.code.local(V128);
  private readonly stages: readonly Stage[];
  private readonly places: ReadonlyMap<number, number>;
  private readonly tileBytes: number;

  constructor(
    private readonly program: Program,
    routines: readonly Routine[],
  ) {
    this.emitter = new Emitter(this.code, program.nodes, VECTORS, this, routines);
    const stages = stagesOf(program);
    const { places, count } = placesOf(stages);
    const cells = Math.min(LANE_MULTIPLE * Math.floor(WAITING_ROOM.length / (count * LANE_MULTIPLE)), TILE_CELLS);
    const all = [...program.nodes.keys()].filter((node) => isInLoop(program.nodes[node]));
    this.stages = cells > 0 && stages.length <= MOST_STAGES ? stages : [{ nodes: all, taken: [], left: [] }];
    this.places = places;
    this.tileBytes = this.stages.length > 1 ? 8 * cells : 2 ** 31 - 1;
  }

  start(slot: number): Code {
    return this.code.get(this.pointers.get(slot)!);
  }

  /** What is the same for a whole tile is added first, so that the engine moves it out of the loop. */
  element(slot: number, position: Position): Code {
    const code = this.start(slot);
    const plus = (...locals: number[]): Code => locals.reduce((_, local) => code.get(local).op(OP.add), code);
    switch (position) {
      case "row":
        return plus(this.row);
      case "lane":
        return plus(this.lane);
      case "diagonal":
        return plus(this.row, this.lane);
      case "cell":
        return plus(this.firstCell, this.at);
      case "word":
        for (const local of [this.firstCell, this.at]) code.get(local).i32(1).op(OP.shrU).op(OP.add);
        return code;
    }
  }

  emit(): Code {
    const { code, program } = this;
    for (const count of [ARGUMENTS, ROWS, LANES]) code.get(count).i32(3).op(OP.shl).set(count);
    for (const slot of arraysOf(program)) this.pointers.set(slot, code.pointer(ARGUMENTS, slot));
    this.emitShape("uniform");
    if (hasRows(program)) {
      code.repeat(this.row, 8, ROWS, () => {
        this.emitShape("row");
        this.emitTiles(code.get(LANES));
      });
    } else this.emitTiles(code.get(ROWS).i32(3).op(OP.shrU).get(LANES).op(OP.mul));
    return code;
  }

  private emitShape(shape: Shape): void {
    const { nodes, outputs } = this.program;
    const own = [...nodes.keys()].filter((node) => nodes[node].shape === shape);
    const readLater = nodes.flatMap((node) => (node.shape === shape ? [] : node.args));
    this.emitter.emit(own, [...readLater, ...outputs.map(({ node }) => node)]);
  }

  /** Runs the stages over as many bytes as the top of the stack says. They are whole rows. */
  private emitTiles(code: Code): void {
    const remaining = code.keep(I32);
    code.loop(() => {
      // The tile's length is the lesser of the two.
      code.get(remaining).i32(this.tileBytes);
      code.get(remaining).i32(this.tileBytes).op(OP.ltU).op(OP.select).set(this.length);
      this.stages.forEach((stage) => this.emitStage(stage));
      code.address(this.firstCell, this.length).set(this.firstCell);
      code.get(this.lane).set(this.firstLane);
      code.get(remaining).get(this.length).op(OP.sub).op(OP.tee, remaining);
    });
  }

  /**
   * A call in a loop makes the engine keep values on the stack. So a stage that only fills the waiting room runs without
   * its `seldom` routines, and again with them if a cell of the tile turns out to need one.
   */
  private emitStage(stage: Stage): void {
    const { code, doubts } = this;
    const isLast = stage === this.stages.at(-1);
    if (isLast || !stage.nodes.some((node) => this.program.nodes[node].op === "seldom"))
      return this.emitTurns(stage, isLast);
    code.splat64(0n).set(doubts);
    this.emitTurns(stage, false, doubts);
    code
      .get(doubts)
      .simd(SIMD.anyTrue)
      .when(() => this.emitTurns(stage, false));
  }

  private emitTurns({ nodes, taken, left }: Stage, isLast: boolean, doubts?: number): void {
    const { code, emitter, at, lane } = this;
    const outputs = isLast ? this.program.outputs : [];
    const placeOf = (node: number): number => 8 * WAITING_ROOM.start + this.places.get(node)! * this.tileBytes;
    const read = nodes.map((node) => this.program.nodes[node]).flatMap(({ op, args }) => (op === "gather" ? [] : args));
    const vectors = new Set([...read, ...outputs.map(({ node }) => node)]);
    code.get(this.firstLane).set(lane);
    code.repeat(at, TURN_BYTES, this.length, () => {
      for (const node of taken) emitter.take(node, at, placeOf(node), !vectors.has(node));
      emitter.emit(nodes, [...left, ...outputs.map(({ node }) => node)], doubts);
      for (const node of left) emitter.leave(node, at, placeOf(node));
      for (const output of outputs) emitter.write(output);
      emitter.release([...taken, ...left]);
      code.increase(lane, TURN_BYTES).get(lane).i32(0).get(lane).get(LANES).op(OP.ltU).op(OP.select).set(lane);
    });
  }
}

const encodedRoutines = new WeakMap<Routine, Code>();

function emitRoutine(routine: Routine): Code {
  const { nodes, results } = routine;
  if (encodedRoutines.has(routine)) return encodedRoutines.get(routine)!;
  const code = new Code([V128], Array<number>(results.length).fill(V128));
  encodedRoutines.set(routine, code);
  const emitter = new Emitter(code, nodes, 1);
  emitter.emit([...nodes.keys()], results);
  for (const result of results) code.get(emitter.local(result, 0));
  return code;
}

/** Takes a loop's turns in its room. The bodies are the functions from `firstBody` on. */
function emitLoop({ bodies, start, end }: Loop, firstBody: number): Code {
  const code = new Code([I32, I32, I32]);
  const room = code.get(ARGUMENTS).i32(3).op(OP.shl).keep(I32);
  const turn = code
    .get(room)
    .i32(4 * start)
    .op(OP.add)
    .keep(I32);
  const [bytes, at] = [code.local(I32), code.local(I32)];
  code.loop(() => {
    code.get(turn).op(OP.load, 0, 4).i32(2).op(OP.shl).set(bytes);
    code.repeat(at, 4, bytes, () => {
      code.address(room, at).get(at).op(OP.add);
      code.address(turn, at).op(OP.load, 0, 8).i32(3).op(OP.shl).get(room).op(OP.add);
      code.op(OP.load64, 0, 0).op(OP.store64, 0, 0);
    });
    const calls = bodies.map(
      (_, k) => () =>
        code
          .get(ARGUMENTS)
          .get(ROWS)
          .get(LANES)
          .op(OP.call, firstBody + k),
    );
    code.choose(() => code.get(turn).op(OP.load, 0, 0), calls);
    code.address(turn, bytes).i32(8).op(OP.add).op(OP.tee, turn);
    code
      .get(room)
      .i32(4 * end)
      .op(OP.add)
      .op(OP.ltU);
  });
  return code;
}

/** A module whose `run` is the program's `Entry`, or its loop's. */
export function emitProgram(program: Program): Uint8Array<ArrayBuffer> {
  const loop = Loop.of(program);
  const bodies = loop?.bodies ?? [program];
  const routines = routinesOf(bodies);
  const codes = bodies.map((body) => new Sweep(body, routines).emit());
  const main = loop ? emitLoop(loop, 1 + routines.length) : codes.pop()!;
  return encodeModule([main, ...routines.map(emitRoutine), ...codes]);
}
