// Once a route has reached the event, rounds with all the terms lower its variance, for as long as one is likely to save
// more than it costs. Settling makes use of every sample, and imitation then gives the score's law its true, skewed shape.

import { portableExp, portableLog } from "@girsanov/rng";
import type { Round } from "./rounds.js";
import type { Route } from "./route.js";

const [MOST_SETTLING, LEAST_IMITATING, MOST_IMITATING] = [12, 2, 4];
/** A round that would lower the log of the variance by less than this is not worth trying. */
const LEAST_GAIN = 0.15;
/** Settling ends after so many rounds with no gain. An earlier control is taken if its log variance was less by the second number. */
const [MOST_IDLE, CLEARLY_WORSE] = [2, 0.7];
/** Imitation takes over below this error and relative variance, and goes on above the latter. */
const [SMALL_ERROR, HIGH_VARIANCE] = [1.5, 10];
/** The first round has a sample for each unknown, and each next this many times as many. Imitation starts with the second factor more. */
const [GROWTH, IMITATION_GROWTH] = [1.2, 1.5];
const MOST_PER_UNKNOWN = 3;
const LOW_VARIANCE = 0.5;
/** A run takes about this many samples for each unit of their relative variance, over the squared tolerance. */
const RUN_SAMPLES = 12;

type Standing = Pick<Route, "roughness" | "variance"> & { readonly round: Round };

const standingOf = ({ rounds, roughness, variance }: Route): Standing => ({
  round: rounds.latest,
  roughness,
  variance,
});

/** The rounds of one route. Its methods pause after each. */
export class Polisher {
  private samples: number;

  /** `share` is the route's part of the run, and `tol` the run's tolerance. */
  constructor(
    readonly route: Route,
    private readonly share: number,
    private readonly tol: number,
  ) {
    this.samples = route.fit.features.basis.size;
  }

  async *settle(): AsyncGenerator<undefined> {
    const { route } = this;
    if (this.isDone() || (route.isFacet && !this.repays(route.evidence.error))) return;
    let best: Standing | undefined;
    for (let round = 0, idle = 0; round < MOST_SETTLING && idle < MOST_IDLE; round++) {
      const gain = await route.settle(this.samples);
      this.samples = Math.min(GROWTH * this.samples, MOST_PER_UNKNOWN * route.fit.basis.size);
      yield;
      idle = best && round > 2 && route.roughness > best.roughness - LEAST_GAIN ? idle + 1 : 0;
      if (!(best && route.roughness > best.roughness)) best = standingOf(route);
      const isSettled = route.evidence.error < SMALL_ERROR && route.variance * portableExp(-gain) < HIGH_VARIANCE;
      if (gain < LEAST_GAIN || !this.repays(gain) || isSettled || this.isDone()) break;
    }
    if (route.roughness > best!.roughness + CLEARLY_WORSE) route.rounds.returnTo(best!.round);
  }

  /** Each further call takes more samples. */
  async *imitate(): AsyncGenerator<undefined> {
    const { route } = this;
    let best = standingOf(route);
    this.samples *= IMITATION_GROWTH;
    for (let round = 0, gain = 0; round < MOST_IMITATING && !route.isFacet; round++, this.samples *= GROWTH) {
      if (this.isDone() || (round >= LEAST_IMITATING && !(route.variance > HIGH_VARIANCE && this.repays(gain)))) break;
      gain = await route.imitate(this.samples);
      yield;
      if (route.variance < (round === 0 ? Infinity : best.variance)) best = standingOf(route);
    }
    // With no hit the variance is NaN.
    if (!(portableLog(route.variance / best.variance) <= CLEARLY_WORSE)) route.rounds.returnTo(best.round);
    else if (!route.isFacet) await route.rounds.confirm();
  }

  /** Keeps a control that is good enough. Under a nearly exact one, only rare paths would differ, which looks like a heavy tail. */
  private isDone(): boolean {
    const { rounds, variance, fit } = this.route;
    const isDone = variance < LOW_VARIANCE && rounds.latest.fit.times.length === fit.times.length;
    if (isDone) rounds.returnTo(rounds.latest);
    return isDone;
  }

  private repays(gain: number): boolean {
    const { route, share, tol } = this;
    const saved = ((share * RUN_SAMPLES * route.variance) / (tol * tol)) * (1 - portableExp(-gain));
    return saved > this.samples * route.rounds.latest.overhead;
  }
}
