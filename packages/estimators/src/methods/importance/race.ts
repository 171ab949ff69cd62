// Nobody knows beforehand which way of sampling will serve, nor what it costs to prepare. So the contenders take turns,
// and whichever has spent least goes next. Each trial that one offers foretells the cost of a run. A contender is left
// waiting once it has spent a good part of the least such cost, since by then it could hardly repay itself.
import type { Setup } from "../../contract/setup.js";
import { type Pilots, tailPenalty } from "../../planning/pilots.js";
import { TURN_OPERATIONS } from "../../runtime/session.js";
import { fallsShort, inefficiency, runCost, savablePart, type Trial } from "./trial.js";

/** What a contender may spend, as a part of what a good control would save on the best run. */
const STAKE = 0.3;

export interface Contender {
  /** What it would give, as a sentence names it. */
  readonly name: string;
  /** It pauses after each turn's work, with a trial if it has a new one. */
  readonly turns: AsyncGenerator<Trial | undefined, void, void>;
  /** The operations that others spend before its first turn. */
  readonly delay: number;
  /** Each of its operations counts as this many, so that an unlikely contender gets less. */
  readonly handicap: number;
  /** While this says no, it waits. */
  readonly isWanted?: () => boolean;
}

interface Runner extends Contender {
  spent: number;
  activity?: string;
  /** Whether its last turn gave no trial. */
  isBusy?: boolean;
}

export class Race {
  /** The latest of each candidate that has not been rejected. */
  private trials: Trial[] = [];
  private readonly rejected = new Set<Setup>();
  private readonly doubted = new Set<Setup>();
  private runners: Runner[] = [];

  constructor(private readonly pilots: Pilots) {}

  /** Those that have not ended. */
  get waiting(): readonly Contender[] {
    return this.runners;
  }

  /** The names of those that began, and were left waiting before they had a trial to offer. */
  get interrupted(): string[] {
    return [...new Set(this.runners.filter(({ spent, isBusy }) => spent > 0 && isBusy).map(({ name }) => name))];
  }

  /** The least variance times cost, among the trials that miss no part which another finds. Else the first trial. */
  get leader(): Trial | undefined {
    const informative = this.trials.filter(({ pilot }) => inefficiency(pilot) < Infinity);
    const whole = informative.filter((trial) => !informative.some((other) => fallsShort(trial.pilot, other.pilot)));
    const rank = (trial: Trial): number => runCost(this.pilots, trial) * Math.sqrt(tailPenalty(trial.pilot));
    return whole.length > 0 ? whole.reduce((a, b) => (rank(b) < rank(a) ? b : a)) : this.trials[0];
  }

  /** The operations of a run with the leader; Infinity while no trial can tell. */
  get cost(): number {
    const { leader } = this;
    return leader ? runCost(this.pilots, leader) : Infinity;
  }

  enter(contender: Contender): void {
    this.runners.push({ ...contender, spent: 0 });
  }

  /** Marks a control, on any grid, as likely to end in a rejected run, which makes it worth looking further. */
  doubt({ candidate: { setup } }: Trial): void {
    this.doubted.add(setup);
    for (const trial of [...this.trials]) this.record(trial);
  }

  /** Takes a candidate out, with any trial that is still to come of it. */
  reject({ candidate: { setup } }: Trial): void {
    this.rejected.add(setup);
    this.trials = this.trials.filter(({ candidate }) => candidate.setup !== setup);
  }

  /** Takes turns until no contender could repay more work, as none can once the leader is good, or `isOver` says so. */
  async run(isOver: () => boolean): Promise<Trial | undefined> {
    const { session } = this.pilots;
    const due = ({ delay, handicap, spent }: Runner): number => delay + handicap * spent;
    while (!isOver()) {
      const { leader } = this;
      const stake = leader ? STAKE * savablePart(leader) * this.cost : Infinity;
      const open = this.runners.filter(
        ({ handicap, spent, isWanted }) => handicap * spent + TURN_OPERATIONS < stake && isWanted?.() !== false,
      );
      if (open.length === 0) break;
      const runner = open.reduce((a, b) => (due(b) < due(a) ? b : a));
      const before = session.spent;
      session.activity = runner.activity ?? session.activity;
      try {
        const { done, value } = await runner.turns.next();
        if (done) this.runners = this.runners.filter((other) => other !== runner);
        else if (value) this.record(value);
        runner.isBusy = !value;
      } finally {
        // A run that is stopped reports this.
        this.pilots.best = this.leader?.pilot ?? this.pilots.best;
      }
      Object.assign(runner, { spent: runner.spent + session.spent - before, activity: session.activity });
    }
    return this.leader;
  }

  /** Ends those that wait, and so frees what they hold. */
  async close(): Promise<void> {
    for (const { turns } of this.runners.splice(0)) await turns.return();
  }

  private record(trial: Trial): void {
    const at = this.trials.findIndex(({ candidate }) => candidate === trial.candidate);
    const { setup } = trial.candidate;
    if (!this.rejected.has(setup))
      this.trials[at < 0 ? this.trials.length : at] = { ...trial, isDoubtful: this.doubted.has(setup) };
  }
}
