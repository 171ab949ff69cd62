import { differentiate, evaluate, type Problem } from "@girsanov/model/formula";
import { isIntegral, withoutGates } from "@girsanov/model/internal";
import { Gradients, typicalStart } from "@girsanov/sde/internal";
import { fastFeatures } from "./fast-modes.js";
import { type Forcing, forcingOf } from "./forcing.js";
import { Linearisation, type Point } from "./linearisation.js";
import { type Feature, LEAST_SCALES, leastScale, type Mesh, meshOf } from "./mesh.js";
import { typicalOf } from "./typical.js";

/** A drift is stiff if the horizon is this many times its fastest scale, and oscillates fast at this many radians. */
const [STIFF, OSCILLATING] = [512, 32];
/** A start is graded if it is this many times faster than what follows. */
const SUDDEN = 8;
/** The drift's own rate shortens an explicit scheme's scale to no less than this part of the horizon. */
const LEAST_PART = 1 / 1024;
/** The fastest rate counts as that of a linear drift if it varies by less than this factor. */
const STEADY = 1.1;
/** A path is taken to remember this many of the drift's time scales. */
const REMEMBERED = 4;
/** The fast modes are examined at these parts of the horizon, and in so many spans between switches. */
const [SAMPLED, MOST_SPANS] = [[0, 0.19, 0.73, 1], 16];

/** The time scales of a problem's formulas, and the mesh on which each kind of scheme resolves them. */
export class TimeScales {
  private readonly typical: Problem;
  private readonly forcing: Forcing;
  private readonly linear: Linearisation | undefined;
  private readonly path: readonly Point[];
  /** The drift's fastest rate at each point of the path, or 0 where nothing is known. */
  private readonly rates: readonly number[];

  constructor(private readonly problem: Problem) {
    this.typical = typicalOf(problem);
    this.forcing = forcingOf(problem);
    const linear = (this.linear = Linearisation.of(this.typical));
    this.path = linear?.path() ?? [];
    this.rates = linear ? this.path.map((point) => linear.rate(point) || 0) : [0];
  }

  get meetsSwitches(): boolean {
    return this.forcing.switches !== undefined;
  }

  /** The rate that the drift has for half the time. */
  get rate(): number {
    const times = Array.from({ length: 9 }, (_, k) => ((k + 0.5) / 9) * (this.path.at(-1)?.t ?? 0));
    const rates = times.map((time) => this.rates[this.path.findIndex(({ t }) => t >= time)] ?? 0);
    return rates.sort((a, b) => a - b)[4];
  }

  /** Whether the path with no noise stands for the problem, up to the horizon. */
  private get isKnown(): boolean {
    return this.typical === this.problem && this.path.at(-1)?.t === this.problem.horizon;
  }

  get isStiff(): boolean {
    return this.isKnown && this.rate * this.problem.horizon >= STIFF;
  }

  /** Whether the fastest modes oscillate, and do so alike away from the path. */
  get oscillates(): boolean {
    const { linear, rate } = this;
    if (!linear || !this.isKnown || rate * this.problem.horizon < OSCILLATING) return false;
    const aside = linear.rate({ t: 0, x: linear.start.x.map((value) => value + 0.7 * (1 + Math.abs(value))) });
    return (
      linear.oscillates(linear.start) &&
      [...this.rates, aside].every((each) => Math.max(each / rate, rate / each) < STEADY)
    );
  }

  /** For a scheme whose steps stay below the drift's fastest scale. The last may need a shorter scale still. */
  explicitMesh(lastScale = Infinity): Mesh {
    const { horizon } = this.problem;
    const longest = Math.min(horizon / LEAST_SCALES, Math.max(LEAST_PART * horizon, 2 / this.rate));
    const layer = this.rates[0] > SUDDEN * this.rate ? 2 / this.rates[0] : Infinity;
    return this.mesh(this.ending(lastScale, longest), longest, layer);
  }

  /** For a scheme that takes care of the drift itself. */
  forcedMesh(lastScale: number): Mesh {
    const longest = this.problem.horizon / LEAST_SCALES;
    return this.mesh(this.ending(lastScale, longest), longest);
  }

  /** For a scheme that is exact for a linear drift, but takes the noise and the control once in a step. */
  exponentialMesh(): Mesh {
    const { horizon } = this.problem;
    const scale = Math.min(horizon / LEAST_SCALES, 1 / Math.max(this.rate, this.rates[0]));
    return this.mesh([{ from: 0, to: horizon, scale }], scale);
  }

  /** For a scheme that damps the modes that it does not resolve. `undefined` if none can be trusted. */
  implicitMesh(tol: number): Mesh | undefined {
    const [{ linear }, { switches }, { horizon }] = [this, this.forcing, this.problem];
    if (!linear || !switches) return undefined;
    const rate = Math.max(...this.rates, 1 / horizon);
    const features = fastFeatures(linear, this.regimes(switches), { rate, switches, tol });
    const isResolved = features?.every(({ to, scale }) => scale >= leastScale(to, horizon) / SUDDEN);
    return isResolved ? this.mesh(features!, horizon / LEAST_SCALES) : undefined;
  }

  /** Points of the path at a few times, between switches, and where the forcing is quickest. */
  private regimes(switches: readonly number[]): Point[] {
    const [{ horizon }, { features }] = [this.problem, this.forcing];
    const middles = [...switches, horizon].map((end, k) => ((switches[k - 1] ?? 0) + end) / 2);
    const quickest = features.length > 0 ? [features.reduce((a, b) => (b.scale < a.scale ? b : a)).to] : [];
    const times = [
      ...SAMPLED.map((part) => part * horizon),
      ...middles.filter((_, k) => k < MOST_SPANS / 2 || k >= middles.length - MOST_SPANS / 2),
      ...quickest,
    ];
    return times.map((t) => ({ t, x: (this.path.find((point) => point.t >= t) ?? this.path.at(-1)!).x }));
  }

  private ending(scale: number, longest: number): Feature[] {
    const { horizon } = this.problem;
    return SUDDEN * scale < longest ? [{ from: horizon, to: horizon, scale }] : [];
  }

  private mesh(features: readonly Feature[], longest: number, layer = Infinity): Mesh {
    const { warmup = 0 } = this.problem;
    const sudden = [
      { from: 0, to: 0, scale: layer },
      { from: warmup, to: warmup, scale: Math.min(...this.barrierScales()) },
    ].filter(({ scale }) => SUDDEN * scale < longest);
    const { features: forced, switches = [] } = this.forcing;
    return meshOf(
      this.problem.horizon,
      [...features, ...forced, ...sudden, ...this.afterWarmup(longest)],
      switches,
      longest,
    );
  }

  /**
   * Errors made early in a warmup are mostly forgotten. So the times that are remembered get as many steps as all the
   * others, which at worst doubles the cost, and those that flags and integrals see count as a horizon of their own.
   */
  private afterWarmup(longest: number): Feature[] {
    const { warmup, horizon, flags, states } = this.problem;
    if (!warmup) return [];
    const from = warmup - REMEMBERED / this.rate;
    const remembered = from > 0 ? [{ from, to: horizon, scale: (longest * (horizon - from)) / from }] : [];
    const isWatched = flags.length > 0 || states.some(({ name }) => isIntegral(name));
    return [
      ...remembered,
      ...(isWatched ? [{ from: warmup, to: horizon, scale: (horizon - warmup) / LEAST_SCALES }] : []),
    ];
  }

  /** How soon the noise covers the distance d to each barrier, d²/σ², or the drift covers or doubles it, d/|b|. */
  private barrierScales(): number[] {
    const { flags, states, warmup = 0 } = withoutGates(this.typical);
    if (flags.length === 0) return [];
    const start = new Map([...typicalStart(this.typical), ["t", warmup]]);
    const normals = new Gradients(states.map(({ name }) => name)).of(flags.map(({ margin }) => margin));
    return flags.flatMap(({ margin, variance }, k) => {
      const distance = -evaluate(margin, start);
      const speed = [...(normals?.[k] ?? [])].reduce(
        (sum, [i, slope]) => sum + evaluate(slope, start) * evaluate(states[i].drift, start),
        evaluate(differentiate(margin, "t"), start),
      );
      const scales = [(distance * distance) / evaluate(variance, start), distance / Math.abs(speed)];
      return distance > 0 ? scales.filter((scale) => scale > 0) : [];
    });
  }
}
