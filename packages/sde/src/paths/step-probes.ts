import type { Engine, Ensemble, Observations, PathSpec } from "../contract/engine.js";

type Columns = Float64Array[];

const MOST_STATES = 12;
/** A start further from a barrier than this many standard deviations of a step does not cross in a small part of one. */
const NEAR = 2;

/** Follows the members of a block over two steps of the coarsest: the first, and the last that is not smoothed. */
export class StepProbes {
  /** The leader's steps in one of the coarsest member's. */
  private readonly span: number;
  private readonly seen: Record<keyof NonNullable<Observations["stepProbes"]>, Columns>[];
  /** Each barrier's margin at time 0, or NaN where the path does not start just short of it. */
  private starts: Columns = [];

  constructor(
    private readonly members: readonly Ensemble[],
    private readonly specs: readonly PathSpec[],
    private readonly engine: Engine,
  ) {
    this.span = specs[0].steps / Math.min(...specs.map(({ steps }) => steps));
    this.seen = members.map(() => ({ rises: [], early: [], late: [], moves: [] }));
  }

  /** The leader must be visited first. */
  visit(member: number, ownStep: number): void {
    const { span, specs } = this;
    const [{ steps }, seen] = [specs[0], this.seen[member]];
    const step = (ownStep * steps) / specs[member].steps;
    if (step <= span) this.followBarriers(member, step);
    if (step === span && this.engine.weakensDrift) seen.early = this.statesOf(member);
    if (step === steps - 2 * span) seen.moves = this.statesOf(member);
    if (step !== steps - span) return;
    seen.late = this.statesOf(member);
    seen.moves = seen.moves.map((before, k) => before.map((value, i) => seen.late[k][i] - value));
  }

  /** Writes a member's probes into those of all `samples`, from sample `first` on. */
  copyInto(whole: Observations, member: number, first: number, samples: number): Observations {
    const seen = this.seen[member];
    const blank = (columns: Columns): Columns => columns.map(() => new Float64Array(samples));
    const {
      stepProbes = {
        rises: blank(seen.rises),
        early: blank(seen.early),
        late: blank(seen.late),
        moves: blank(seen.moves),
      },
    } = whole;
    for (const kind of ["rises", "early", "late", "moves"] as const)
      seen[kind].forEach((values, k) => stepProbes[kind][k].set(values, first));
    return { ...whole, stepProbes };
  }

  private followBarriers(member: number, step: number): void {
    const [bridges, seen] = [this.members[member].bridges?.() ?? [], this.seen[member]];
    if (step === 0 && member === 0) {
      this.starts = bridges.map(({ margin, nextVariance }) =>
        margin.map((value, i) =>
          value <= 0 && value * value < NEAR * NEAR * this.span * nextVariance[i] ? value : NaN,
        ),
      );
    }
    seen.rises = bridges.map(({ peak }, k) =>
      this.starts[k].map((start, i) => (step === 0 ? 0 : Math.max(seen.rises[k][i], peak[i] - start))),
    );
  }

  /** The first states of each sample's first particle. */
  private statesOf(member: number): Columns {
    const [all, { samples, particles }] = [this.members[member].states(), this.specs[member]];
    return Array.from({ length: Math.min(this.engine.states, MOST_STATES) }, (_, k) =>
      new Float64Array(samples).map((_, i) => all[i * particles * this.engine.states + k]),
    );
  }
}
