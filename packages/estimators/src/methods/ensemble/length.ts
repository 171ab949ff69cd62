import { namesIn } from "@girsanov/model/formula";
import { isIntegral, NO_HORIZON } from "@girsanov/model/internal";
import { MAX_STEPS } from "../../contract/job.js";
import type { Ensemble } from "../../contract/setup.js";
import { lastStepOf, type Stepping } from "../../ensemble/simulator.js";
import { needsStop, stoppingOf } from "../../ensemble/stopping.js";
import { type Fate, hasRateOf } from "./fate.js";
import { turnsOf } from "./waiting.js";

/** A replica lasts this many times as long as plain paths took to mix, or as the model took to settle. */
const [MIXINGS, SETTLINGS] = [2, 2.2];
/** Late bins take over when the model has settled, and both of the last windows must come after that. */
const LATE_SETTLINGS = 4;
/** It lasts this many times as long as the first explorer took to arrive, and at least these steps. */
const [ARRIVALS, LEAST_SPAN] = [3, 16];
/** The walkers that matter have climbed after this many times as long. */
const EARLY_ARRIVALS = 5;
/** No replica that stops short of a horizon is planned with more steps. */
export const MOST_SPAN = 2 ** 17;
/** A tail can be cut only once the log of the weight that is left is below this. */
const LOG_DRAINED = -5;

/** What plain paths and explorers foretell, in time. */
export interface Outlook {
  readonly fate: Fate;
  readonly firstHit: number;
  /** When the model's tail can be told, from a rate or as that of paths which escape; Infinity if never, or too late. */
  readonly settling: number;
}

/** Whether the observable changes with the time that a path takes. */
export function isTimed({ problem }: Stepping): boolean {
  return [...namesIn(problem.observable.formula)].some((name) => name === "t" || isIntegral(name));
}

/** How long replicas must be. A span counts the coarsest steps after the warm-up. */
export class Lengths {
  /** That to the horizon. */
  readonly last: number;
  /** A horizon that is not too far settles all, at a cost in proportion. */
  readonly isBounded: boolean;
  readonly tail: Ensemble["tail"];

  constructor(
    private readonly stepping: Stepping,
    private readonly outlook: Outlook,
  ) {
    this.last = lastStepOf(stepping) - stepping.warmSteps;
    this.isBounded = 4 * lastStepOf(stepping) <= MAX_STEPS;
    this.tail = outlook.settling === Infinity ? "drained" : outlook.fate.kind === "escapes" ? "escaped" : "exponential";
  }

  /** Whether the model has a trap that fills too slowly to wait for. */
  get isTrapped(): boolean {
    const { fate, settling } = this.outlook;
    return settling === Infinity && (fate.kind === "escapes" || hasRateOf(this.stepping.problem, fate));
  }

  /** Whether no replica that can be afforded would outlast the paths, and there is no other way to tell their tail. */
  get isEndless(): boolean {
    const [{ fate }, { stepping }] = [this.outlook, this];
    const fades = fate.kind === "drains" || (isTimed(stepping) && fate.fades);
    const logLeft = (fate.logLeft * MOST_SPAN * stepping.step) / fate.time;
    if (this.tail === "escaped") return !this.isBounded && this.leastCut > 2 * MOST_SPAN;
    return this.tail === "drained" && !fades && !this.isBounded && logLeft > LOG_DRAINED;
  }

  /** Twice what plain paths took to stop, if they did. */
  get draining(): number {
    const { kind, time } = this.outlook.fate;
    return kind === "drains" ? (2 * time) / this.stepping.step : 0;
  }

  /** The span in which nearly all paths stop and the others climb, where plain paths stop soon; otherwise Infinity. */
  get early(): number {
    const { fate, firstHit } = this.outlook;
    return fate.kind === "drains"
      ? Math.max(
          EARLY_ARRIVALS * firstHit,
          fate.logLeft > -Infinity ? (LOG_DRAINED * fate.time) / fate.logLeft : fate.time,
        ) / this.stepping.step
      : Infinity;
  }

  /** A tail can be cut only after the observable's last turn in time, and only if it is 0 for those that have left. */
  get leastCut(): number {
    const [{ problem, step }, { fate, settling }] = [this.stepping, this.outlook];
    const { warmup = 0, horizon, observable } = problem;
    const mayCount =
      horizon < NO_HORIZON &&
      !needsStop(stoppingOf(problem).problem) &&
      (this.isBounded || !(isTimed(this.stepping) && fate.fades));
    if (this.tail === "escaped" && mayCount) return this.last;
    const turn = turnsOf(observable.formula, warmup + step, horizon).at(-1) ?? warmup;
    return Math.max(2 * (turn - warmup), this.tail === "escaped" ? settling : 0) / step;
  }

  /** The span to try first. Each window then has whole periods, or whole steps. */
  first({ tail, late }: { readonly tail: Ensemble["tail"]; readonly late?: unknown }): number {
    const [{ fate, firstHit, settling }, { step, problem }] = [this.outlook, this.stepping];
    const { period } = stoppingOf(problem);
    const settled = late ? LATE_SETTLINGS * Math.max(settling, firstHit) : SETTLINGS * settling;
    const hasRate = tail === "exponential";
    const needed = hasRate
      ? Math.max(fate.kind === "settles" ? MIXINGS * fate.time : 0, settled) / step
      : this.leastCut;
    const unit = 4 * (hasRate && period > 0 ? period / step : 1);
    return this.within(Math.round(unit * Math.ceil(Math.max(needed, (ARRIVALS * firstHit) / step, LEAST_SPAN) / unit)));
  }

  /** A span that comes near the horizon goes all the way. */
  within(span: number): number {
    return this.last < 1.5 * span && this.isBounded ? this.last : Math.min(span, 2 * MOST_SPAN);
  }
}
