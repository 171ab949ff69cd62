import { blankFit, featuresOf, type Fit, learnedControl, withoutFineTerms } from "@girsanov/controls/internal";
import { type Expr, logMagnitude, simplify } from "@girsanov/model/formula";
import { portableExp, portableLog } from "@girsanov/rng";
import type { Control } from "@girsanov/sde";
import { Explorer } from "../planning/explorer.js";
import type { Pilots } from "../planning/pilots.js";
import { marginOf, scoresOf } from "../subset/scores.js";
import { logSumOf } from "../statistics/log-sum.js";
import type { Moments } from "./numbers.js";
import { Outlook, type Seed } from "./outlook.js";
import { Route } from "./route.js";
import { School } from "./school.js";

/** A climb ends once it costs this many times as much as the best route, and this much more. */
const [MOST_COST_FACTOR, MOST_COST_MORE] = [1.5, 12];
const MOST_ROUTES = 20;
/** Routes whose landmarks all lie within this many standard deviations are one. */
const SAME_ROUTE = 1.5;
/** A route is left out if its part of the answer is less than this, in the log. */
const LOG_NEGLIGIBLE = -7;
/** An outlier stands at least this many standard deviations from where it would be. */
const STANDS_OUT = 2.5;
const [MOST_SETTLING, MOST_IMITATING] = [8, 5];
/** The error that is left, or the part of it that a round removes, at which settling ends. */
const [SETTLED, LEAST_GAIN] = [0.2, 0.15];
/** The first round with all the terms has this many samples for each unknown, and each next the second number times as many. */
const [SAMPLES_PER_UNKNOWN, GROWTH] = [1, 1.2];
/** A run takes about this many samples for each unit of their relative variance, over the squared tolerance. */
const RUN_SAMPLES = 12;
declare const process: any;

type Turns<T> = AsyncGenerator<undefined, T>;

const isNear = (a: readonly Moments[], b: readonly Moments[]): boolean =>
  a.every(({ mean, sd }, k) => Math.abs(mean - b[k].mean) <= SAME_ROUTE * Math.min(sd, b[k].sd));

/** The log of a route's part of the answer. Any particle may be the outlier. */
const logPartOf = ({ evidence, fit }: Route): number =>
  evidence.logSize + (fit.hasOutlier ? portableLog(fit.problem.particles!) : 0);

/** Finds the routes to the event, and fits a control to each. */
export class Learner {
  private routes: Route[] = [];

  private constructor(
    private readonly school: School,
    private readonly outlook: Outlook,
    private readonly margin: Expr,
    private readonly score: Expr,
  ) {}

  /** `number` tells the learners of one plan apart. */
  static async open(pilots: Pilots, grid: School["grid"], number: number): Promise<Learner> {
    const school = new School(pilots, grid, number);
    const { problem } = school.setup;
    const [{ formulas, peaks }, margin] = await pilots.session.compute(
      new Explorer(pilots, grid).derive(
        (spreadOf) =>
          [
            scoresOf(problem, spreadOf),
            problem.observable.kind === "probability" ? marginOf(problem, spreadOf) : undefined,
          ] as const,
      ),
    );
    const scores = formulas.slice(0, formulas.length - peaks);
    const exact = margin ?? logMagnitude(simplify(school.setup.problem.observable.formula)).log;
    return new Learner(school, await Outlook.of(school, scores, exact), exact, margin ?? scores[0]);
  }

  /** `undefined` if no climb reaches the event. */
  async *learn(): Turns<Control | undefined> {
    const { outlook } = this;
    const outliers = outlook.outliers();
    const early = outliers.filter(({ cost }) => cost > 0 && cost < outlook.gaussianCost);
    const seeds = outlook.seeds();
    for (const seed of [...early, ...seeds]) yield* this.tryOut(seed);
    for (const route of seeds.length > 1 ? [] : this.routes.filter(({ fit }) => !fit.hasOutlier))
      for (const seed of outlook.mirrors(route.landmarks)) yield* this.tryOut(seed);
    for (const seed of outliers) if (!early.includes(seed) && seed.cost < 2 * this.leastCost) yield* this.tryOut(seed);
    return yield* this.finish();
  }

  /** Adds learned terms to each of a control's components. */
  async *sharpen(control: Control): Turns<Control | undefined> {
    for (const component of control.components) {
      const base = { ...control, components: [{ ...component, share: 1 }] };
      const route = this.routeFrom({ formula: this.score, kind: "side" }, base);
      if (!(yield* route.climb(Infinity))) return undefined;
      this.routes.push(route);
    }
    return yield* this.finish();
  }

  private get leastCost(): number {
    return Math.min(...this.routes.map(({ evidence }) => evidence.cost));
  }

  private routeFrom(seed: Seed, base?: Control): Route {
    const { school, outlook, margin, score } = this;
    const [{ problem }, { times, grid }] = [school.setup, school];
    const [hasOutlier, isTilted] = [seed.kind === "outlier", base?.components[0].tilt !== undefined];
    const features = featuresOf(problem, { steps: grid.steps, score, hasOutlier, isTilted });
    const fit = blankFit({ problem, times, features, basis: withoutFineTerms(features.basis), hasOutlier, base });
    return new Route(school, fit, { seed, margin, landmarks: outlook.landmarks.map(({ formula }) => formula) });
  }

  private async *tryOut(seed: Seed): Turns<void> {
    if (this.routes.length >= MOST_ROUTES) return;
    if (process.env.LOG) console.log("route", seed.kind);
    const route = this.routeFrom(seed);
    if (yield* route.climb(MOST_COST_FACTOR * this.leastCost + MOST_COST_MORE)) this.routes.push(route);
  }

  /** Leaves out the routes that repeat a better one, or that matter little. */
  private prune(): void {
    const plain = this.outlook.landmarks;
    const standsOut = ({ fit, landmarks }: Route): boolean =>
      !fit.hasOutlier ||
      landmarks.some(
        ({ mean }, k) => k >= this.outlook.firstOwn && Math.abs(mean - plain[k].mean) > STANDS_OUT * plain[k].sd,
      );
    const best = Math.max(...this.routes.map(logPartOf));
    const kept: Route[] = [];
    for (const route of this.routes.toSorted((a, b) => a.evidence.cost - b.evidence.cost)) {
      const isNew = !kept.some(({ landmarks }) => isNear(landmarks, route.landmarks));
      if (isNew && standsOut(route) && logPartOf(route) + route.evidence.logUnseen > best + LOG_NEGLIGIBLE)
        kept.push(route);
    }
    if (kept.length > 0) this.routes = kept;
  }

  private async *finish(): Turns<Control | undefined> {
    this.prune();
    for (const route of this.routes) {
      const logs = this.routes.map(logPartOf);
      if (process.env.LOG) console.log("polish");
      yield* this.polish(route, Math.max(portableExp(logPartOf(route) - logSumOf(logs)), 0.1 / logs.length));
    }
    this.prune();
    const routes = this.routes.filter((route) => logPartOf(route) > -Infinity);
    return routes.length > 0
      ? learnedControl(
          routes.map(({ fit }) => fit),
          routes.map(logPartOf),
        )
      : undefined;
  }

  /** Rounds with all the terms, for as long as one is likely to save more than it costs. */
  private async *polish(route: Route, share: number): Turns<void> {
    const { tol } = this.school.question.target;
    let samples = SAMPLES_PER_UNKNOWN * route.fit.features.basis.size;
    const repays = (gain: number): boolean =>
      ((share * RUN_SAMPLES * route.variance) / (tol * tol)) * (1 - portableExp(-gain)) > samples * route.overhead;
    for (let round = 0; round < MOST_SETTLING; round++, samples *= GROWTH) {
      const gain = await route.settle(samples);
      yield;
      if (gain < LEAST_GAIN || !repays(gain)) break;
    }
    if (process.env.LOG) console.log("imitate");
    for (
      let round = 0, gain = 0.5;
      round < MOST_IMITATING && !route.isFacet && route.variance > 8 && repays(gain);
      round++, samples *= GROWTH
    ) {
      gain = await route.imitate(samples);
      yield;
    }
  }
}
