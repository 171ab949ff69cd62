import { blankFit, featuresOf, learnedControl, withoutFineTerms } from "@girsanov/controls/internal";
import { type Expr, logMagnitude, simplify } from "@girsanov/model/formula";
import { portableExp, portableLog } from "@girsanov/rng";
import type { Control } from "@girsanov/sde";
import { Explorer } from "../planning/explorer.js";
import type { Pilots } from "../planning/pilots.js";
import { withSteps } from "../sampling/cost.js";
import { logSumOf } from "../statistics/log-sum.js";
import { marginOf, scoresOf } from "../subset/scores.js";
import type { Moments } from "./numbers.js";
import { type Outlook, outlookOf } from "./outlook.js";
import { Polisher } from "./polish.js";
import { Route } from "./route.js";
import { School } from "./school.js";
import { mirrorsOf, normalCostOf, outliersOf, type Seed, seedsOf } from "./seeds.js";

/** A climb ends once it costs this many times as much as the best route, and this much more. */
const [MOST_COST_FACTOR, MOST_COST_MORE] = [1.5, 12];
const MOST_ROUTES = 20;
/** Routes whose landmarks all lie within this many standard deviations are one. */
const SAME_ROUTE = 1.5;
/** A route is left out if its part of the answer is less than this, in the log. */
const LOG_NEGLIGIBLE = -7;
/** What a route's samples do less often than this, in the log, they do not cover. */
const LOG_SELDOM = -4;
/** A route is polished as if it had at least this part of an even share. */
const LEAST_SHARE = 0.1;
const STEPS_PER_ROOT_COST = 2.5;

type Turns<T> = AsyncGenerator<undefined, T>;

const isNear = (a: readonly Moments[], b: readonly Moments[]): boolean =>
  a.every(({ mean, sd }, k) => Math.abs(mean - b[k].mean) <= SAME_ROUTE * Math.min(sd, b[k].sd));

/** The log of a route's part of the answer. Any particle may be the outlier. */
const logPartOf = ({ evidence, fit }: Route): number =>
  evidence.logSize + (fit.hasOutlier ? portableLog(fit.problem.particles!) : 0);

/** Finds the routes to the event, and fits a control to each. */
export class Learner {
  private routes: Route[] = [];
  private readonly polishers: Polisher[] = [];

  private constructor(
    readonly school: School,
    private readonly outlook: Outlook,
    private readonly margin: Expr,
    private readonly score: Expr,
  ) {}

  /** `number` tells the learners of one plan apart. */
  static async open(pilots: Pilots, grid: School["grid"], number: number): Promise<Learner> {
    const school = new School(pilots, grid, number);
    const { problem } = school.setup;
    const [explorer, isProbability] = [new Explorer(pilots, grid), problem.observable.kind === "probability"];
    const { formulas, peaks, margin } = await pilots.session.compute(
      explorer.derive((spreadOf) => ({
        ...scoresOf(problem, spreadOf),
        margin: isProbability ? marginOf(problem, spreadOf) : undefined,
      })),
    );
    const scores = formulas.slice(0, formulas.length - peaks);
    const exact = margin ?? logMagnitude(simplify(problem.observable.formula)).log;
    return new Learner(school, await outlookOf(school, scores, exact), exact, margin ?? scores[0]);
  }

  /** `undefined` if no climb reaches the event. */
  async *learn(): Turns<Control | undefined> {
    const { outlook } = this;
    const outliers = outliersOf(outlook, this.school.setup.problem);
    const early = outliers.filter(({ cost }) => cost < normalCostOf(outlook) / 2);
    const seeds = seedsOf(outlook);
    for (const seed of early) yield* this.tryOut(seed);
    // A crowd would then only learn, and badly, to send one of its particles.
    const isCarried = seeds.length === 1 && this.leastCost < normalCostOf(outlook) / 4;
    for (const seed of isCarried ? [] : seeds) yield* this.tryOut(seed);
    for (const route of seeds.length > 1 ? [] : this.routes.filter(({ fit }) => !fit.hasOutlier))
      for (const seed of mirrorsOf(outlook, route.landmarks)) yield* this.tryOut(seed);
    for (const seed of outliers.filter((each) => !early.includes(each) && !(each.cost > 2 * this.leastCost))) {
      const route = yield* this.tryOut(seed);
      this.prune();
      // If one slides back into the crowd, so will the rest.
      if (route && !this.routes.includes(route)) break;
    }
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

  /** The control after further rounds, or `undefined` if there is none. */
  async *improve(): Turns<Control | undefined> {
    this.prune();
    for (const polisher of this.polishers) if (this.routes.includes(polisher.route)) yield* polisher.imitate();
    const routes = this.routes.filter((route) => logPartOf(route) > -Infinity);
    return routes.length > 0
      ? learnedControl(
          routes.map(({ fit }) => fit),
          routes.map(logPartOf),
        )
      : undefined;
  }

  /** Whether `improve` has anything to work on. */
  get mayImprove(): boolean {
    return this.routes.some(({ isFacet }) => !isFacet);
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
    return new Route(
      school,
      fit,
      seed,
      margin,
      outlook.landmarks.map(({ formula }) => formula),
    );
  }

  private async *tryOut(seed: Seed): Turns<Route | undefined> {
    if (this.routes.length >= MOST_ROUTES) return undefined;
    const route = this.routeFrom(seed);
    const { leastCost } = this;
    const most =
      seed.kind === "outlier"
        ? leastCost + portableLog(this.school.particles) - LOG_NEGLIGIBLE
        : MOST_COST_FACTOR * leastCost + MOST_COST_MORE;
    if (!(yield* route.climb(most))) return undefined;
    this.routes.push(route);
    return route;
  }

  /** Whether the route's leader, if it is an outlier, goes where no particle of another route or of none is likely to. */
  private standsOut(route: Route): boolean {
    if (!route.fit.hasOutlier) return true;
    const { landmarks: plain, firstOwn } = this.outlook;
    const furthest = Math.sqrt(2 * (portableLog(this.school.particles) - LOG_SELDOM));
    const crowds = this.routes.filter(
      (other) => !other.fit.hasOutlier && logPartOf(other) > logPartOf(route) + LOG_SELDOM,
    );
    const isBeyond = (others: readonly Moments[], deviations: number): boolean =>
      route.landmarks.some(
        ({ mean }, k) => k >= firstOwn && Math.abs(mean - others[k].mean) > deviations * others[k].sd,
      );
    return isBeyond(plain, furthest - 1) && crowds.every(({ landmarks }) => isBeyond(landmarks, furthest));
  }

  /** Leaves out the routes that repeat a better one, or that matter little. */
  private prune(): void {
    const distinct: Route[] = [];
    for (const route of this.routes.toSorted((a, b) => a.evidence.cost - b.evidence.cost))
      if (this.standsOut(route) && !distinct.some(({ landmarks }) => isNear(landmarks, route.landmarks)))
        distinct.push(route);
    const best = Math.max(...distinct.map(logPartOf));
    const kept = distinct.filter((route) => logPartOf(route) + route.evidence.logUnseen > best + LOG_NEGLIGIBLE);
    if (kept.length > 0) this.routes = kept;
  }

  /** A step's noise stays normal under any control. What that misses grows like the route's cost over the squared steps. */
  private refineGrid(): void {
    const { school } = this;
    const factor = Math.round((STEPS_PER_ROOT_COST * Math.sqrt(this.leastCost)) / school.grid.steps);
    if (!(factor > 1 && factor < Infinity) || school.question.fixed.steps !== undefined) return;
    school.grid = withSteps({ ...school.grid, samples: 0 }, factor * school.grid.steps);
    for (const route of this.routes) route.rounds.regrid();
  }

  private async *finish(): Turns<Control | undefined> {
    this.prune();
    this.refineGrid();
    for (const route of this.routes) {
      const logs = this.routes.map(logPartOf);
      const share = Math.max(portableExp(logPartOf(route) - logSumOf(logs)), LEAST_SHARE / logs.length);
      const polisher = new Polisher(route, share, this.school.question.target.tol);
      this.polishers.push(polisher);
      for await (const turn of polisher.settle()) {
        yield turn;
        if (this.routes.length > 1 && !this.standsOut(route)) break;
      }
    }
    return yield* this.improve();
  }
}
