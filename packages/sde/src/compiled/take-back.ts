// A flag that the dynamics read is set within a step, and the rest of that step belongs to the new dynamics. So the
// particle is taken back to the boundary, by the old drift and along the noise's likeliest way there. The same time and
// noise then move it by the new dynamics. One that stops stays just past the boundary, and one whose dynamics have not
// changed is where it was.
import type { Operand } from "@girsanov/kernel";
import {
  apply,
  differentiate,
  type Expr,
  type Flag,
  namesIn,
  number,
  type Problem,
  type State,
  subformulas,
  substitute,
  variable,
} from "@girsanov/model/formula";
import { ownNames, termsOf } from "@girsanov/model/internal";
import type { Sequence } from "../means/sequence.js";
import { finiteOrZero } from "../passes/operators.js";
import type { PassWriter } from "../passes/pass.js";
import { dot, isZero, namesAny, product, sum } from "../schemes/terms.js";
import { rateAlong, responseOf, sharesMargin } from "./barriers.js";
import { crossingNames, partOf } from "./flags.js";

/** The number of the flag that a particle takes back, or −1. */
export const WHICH = "switching flag";
/** The size of the step that has just ended. It is 0 if none has, or if that was a part of the warmup. */
export const SPAN = "last step size";
/** The time since the crossing, and how far the particle has gone along its way back. */
const [LAG, DISTANCE] = ["time since the switch", "distance taken back"];
const driftOf = (state: string): string => `last drift of ${state}`;
const endOf = (state: string): string => `step's end of ${state}`;
const wayOf = (state: string, flag = "the switch"): string => `way of ${state} to ${flag}`;
const loadOf = (noise: number, flag: string): string => `load ${noise} of ${flag}`;
const FLOOR = "least aimed margin";

/** "Just past" a flat boundary is this part of its terms. For any other, it is also this part of the step's way across. */
const [ROUNDING, JUST_PAST] = [2 ** -48, 1e-9];
/** The second step on a flat boundary removes the rounding of the first. */
const [FLAT_NEWTON_STEPS, CURVED_NEWTON_STEPS] = [2, 4];
/** Distances that differ by less than this factor are those of one boundary. */
const SAME = 1 + 1e-9;
/** Added to a variance, it ranks boundaries that no noise reaches after the others. */
const TINY = 1e-200;

/** A flag at which a particle's own dynamics change. */
interface Switch {
  /** Its number among the problem's flags. */
  readonly flag: number;
  /** Whether no noise moves the margin, so that the way back is the drift's. */
  readonly isFlow: boolean;
  readonly isFlat: boolean;
  /** The margin, its rate of change along the way, and then each changed state's velocity under the new dynamics. */
  formulas: readonly Expr[];
}

/** The margin without the windows of time that it is the least of, unless it is of time alone. */
function inSpace(margin: Expr): Expr {
  const partsOf = (node: Expr): Expr[] => (node.op === "min" ? node.args.flatMap(partsOf) : [node]);
  const parts = partsOf(margin).filter((part) => [...namesIn(part)].some((name) => name !== "t"));
  return parts.length > 0 ? parts.reduce((least, part) => apply("min", least, part)) : margin;
}

/** What has a particle's dynamics switch where it crossed, and not at the end of that step. */
export class TakeBack {
  private readonly switches: readonly Switch[];
  /** The states whose dynamics a switch changes, and those too that a switch's margin reads. */
  private readonly changed: readonly string[];
  private readonly moved: readonly string[];
  private readonly keptNames: readonly string[];
  /** What is kept of the dynamics at a step's start. */
  kept: readonly Expr[];
  private drifts: readonly Expr[];

  constructor(private readonly problem: Problem) {
    const { states, flags } = problem;
    const read = states.map(({ drift, diffusion }) => new Set([drift, ...diffusion].flatMap(ownNames)));
    const switching = flags.filter(({ name }) => read.some((names) => names.has(name)));
    const changed = states.filter((_, i) => switching.some(({ name }) => read[i].has(name)));
    const margins = switching.map(({ margin }) => inSpace(margin));
    const moved = states.filter(
      (state) => changed.includes(state) || margins.some((each) => namesIn(each).has(state.name)),
    );
    [this.changed, this.moved] = [changed, moved].map((some) => some.map(({ name }) => name));
    const kept = new Map(moved.map(({ name, drift }) => [driftOf(name), drift]));
    this.switches = switching.map((flag, k) => this.switchOf({ ...flag, margin: margins[k] }, changed, moved, kept));
    [this.keptNames, this.kept] = [[...kept.keys()], [...kept.values()]];
    this.drifts = changed.map(({ drift }) => drift);
  }

  get formulas(): Expr[] {
    return [...this.kept, ...this.drifts, ...this.switches.flatMap(({ formulas }) => formulas)];
  }

  /** Replaces `formulas` by the same with their means separated. */
  adopt(separated: Expr[]): void {
    [this.kept, this.drifts] = [this.kept, this.drifts].map(({ length }) => separated.splice(0, length));
    for (const each of this.switches) each.formulas = separated.splice(0, each.formulas.length);
  }

  /** Stores what is needed of a step's start. */
  keep(writer: PassWriter): void {
    this.kept.forEach((formula, k) => writer.store(this.keptNames[k], writer.formula(formula)));
  }

  write(sequence: Sequence, frozen: boolean): void {
    if (this.switches.length === 0) return sequence.assign(WHICH, -1);
    this.rewind(sequence);
    const steps = this.switches.every(({ isFlat }) => isFlat) ? FLAT_NEWTON_STEPS : CURVED_NEWTON_STEPS;
    for (let step = 0; step < steps; step++) this.approach(sequence, frozen);
    this.resume(sequence);
  }

  /** Adds what the switch needs of a step's start to `kept`. */
  private switchOf(flag: Flag, changed: readonly State[], moved: readonly State[], kept: Map<string, Expr>): Switch {
    const { problem } = this;
    const { name, margin } = flag;
    const [isFlow, { loads }] = [isZero(flag.variance), responseOf(flag, problem)];
    for (const state of moved) kept.set(wayOf(state.name, name), isFlow ? state.drift : dot(state.diffusion, loads));
    const keptLoads = loads.map((load, k) => {
      if (isFlow || isZero(load)) return number(0);
      kept.set(loadOf(k, name), load);
      return variable(loadOf(k, name));
    });
    const along = rateAlong(margin, problem, (state) => variable(wayOf(state.name)));
    const rate = isFlow ? sum([along, differentiate(margin, "t")]) : along;
    const isFlat =
      [...subformulas([margin])].every(({ op }) => op !== "mean" && op !== "pairMean") &&
      !namesAny(rate, new Set([...this.moved, ...(isFlow ? ["t"] : [])]));
    const velocities = changed.map(({ diffusion }) => dot(diffusion, keptLoads));
    return {
      flag: problem.flags.findIndex((each) => each.name === name),
      isFlow,
      isFlat,
      formulas: [margin, rate, ...velocities],
    };
  }

  /** The value for the switch that each particle takes back. With none, it is any of them. */
  private chosen(writer: PassWriter, valueOf: (each: Switch) => Operand): Operand {
    const [first, ...rest] = this.switches;
    const isOf = ({ flag }: Switch): Operand => writer.b.eq(writer.read(WHICH), flag);
    return rest.reduce((value, each) => writer.b.select(isOf(each), valueOf(each), value), valueOf(first));
  }

  /** Finds each particle's first switch of the step, unsets the flags that came after it, and takes back the drift since. */
  private rewind(sequence: Sequence): void {
    const [{ writer }, { flags }] = [sequence, this.problem];
    const { b } = writer;
    const crossings = flags.map(({ name }) => {
      const names = crossingNames(name, true);
      const [below, variance] = [b.neg(writer.read(names.start)), writer.read(names.variance)];
      // Of two boundaries that noise crossed in one step, the nearer came first.
      return {
        below,
        variance,
        beyond: b.abs(writer.read(names.end)),
        distance: b.div(below, b.sqrt(b.add(variance, TINY))),
      };
    });
    let [which, nearest]: Operand[] = [-1, Infinity];
    for (const { flag, isFlow } of this.switches) {
      const [{ name }, { below, variance, distance }] = [flags[flag], crossings[flag]];
      const isMet = b.and(b.eq(writer.read(name), 1), b.le(0, writer.read(partOf(name, "peak"))));
      const isFirst = this.switches.length > 1 ? b.and(isMet, b.lt(distance, nearest)) : isMet;
      // No step has come before time 0, and noise meets no boundary while its window is shut.
      const isTaken = b.and(b.and(isFirst, b.le(0, below)), b.lt(0, isFlow ? writer.read(SPAN) : variance));
      [which, nearest] = [b.select(isTaken, flag, which), b.select(isTaken, distance, nearest)];
    }
    sequence.assign(WHICH, which);
    for (const [k, { name, shared }] of flags.length > 1 ? flags.entries() : []) {
      // What all particles share cannot be unset for one.
      const limit = this.chosen(writer, ({ flag }) => (!shared || sharesMargin(flags[flag]) ? nearest : Infinity));
      sequence.assign(name, b.select(b.lt(b.mul(limit, SAME), crossings[k].distance), 0, writer.read(name)));
    }
    const way = ({ flag }: Switch): Operand => b.add(crossings[flag].below, crossings[flag].beyond);
    const part = this.chosen(writer, (each) => b.div(crossings[each.flag].beyond, way(each)));
    const ofTaken = (value: Operand): Operand => b.and(value, b.le(0, which));
    sequence.assign(LAG, ofTaken(b.mul(finiteOrZero(b, part), writer.read(SPAN))));
    sequence.assign(
      FLOOR,
      this.chosen(writer, (each) => (each.isFlat ? 0 : b.mul(JUST_PAST, way(each)))),
    );
    sequence.assign(DISTANCE, 0);
    for (const name of this.moved) {
      sequence.assign(endOf(name), writer.read(name));
      sequence.assign(
        wayOf(name),
        ofTaken(this.chosen(writer, ({ flag }) => writer.read(wayOf(name, flags[flag].name)))),
      );
      sequence.assign(name, b.sub(writer.read(name), b.mul(writer.read(driftOf(name)), writer.read(LAG))));
    }
  }

  /** One step of Newton's method along the way, to just past the boundary. */
  private approach(sequence: Sequence, frozen: boolean): void {
    sequence.refresh(
      this.switches.flatMap(({ formulas }) => formulas.slice(0, 2)),
      frozen,
    );
    const { writer } = sequence;
    const { b } = writer;
    const ratio = this.chosen(writer, ({ formulas }) => {
      const [margin, rate] = formulas.slice(0, 2).map(atSwitch);
      const size = sum(
        termsOf(margin).map(([factor, term]) => product(ROUNDING * Math.abs(factor), apply("abs", term))),
      );
      return b.div(
        b.sub(b.add(writer.formula(size), writer.read(FLOOR)), writer.formula(margin)),
        writer.formula(rate),
      );
    });
    const step = finiteOrZero(b, ratio);
    for (const name of this.moved)
      sequence.assign(name, b.add(writer.read(name), b.mul(writer.read(wayOf(name)), step)));
    sequence.assign(DISTANCE, b.add(writer.read(DISTANCE), step));
    if (this.switches.some(({ isFlow }) => isFlow))
      sequence.assign(
        LAG,
        b.sub(
          writer.read(LAG),
          this.chosen(writer, ({ isFlow }) => (isFlow ? step : 0)),
        ),
      );
  }

  /** Moves on from the boundary by the new dynamics. Where that has no value, the step stays as it was. */
  private resume(sequence: Sequence): void {
    // A kernel may read the particle's own flag.
    sequence.refresh([...this.drifts, ...this.switches.flatMap(({ formulas }) => formulas.slice(2))], true);
    const { writer } = sequence;
    const { b } = writer;
    const ends = this.moved.map((name) => {
      const [i, end] = [this.changed.indexOf(name), writer.read(endOf(name))];
      if (i < 0) return end;
      const velocity = this.chosen(writer, ({ formulas }) => writer.formula(formulas[2 + i]));
      const change = b.sub(
        b.mul(writer.formula(this.drifts[i]), writer.read(LAG)),
        b.mul(velocity, writer.read(DISTANCE)),
      );
      const next = b.add(writer.read(name), change);
      return b.select(b.and(b.le(0, writer.read(WHICH)), b.lt(b.abs(next), Infinity)), next, end);
    });
    this.moved.forEach((name, i) => sequence.assign(name, ends[i]));
  }
}

const atSwitch = (formula: Expr): Expr =>
  substitute(formula, new Map([["t", apply("sub", variable("t"), variable(LAG))]]));
