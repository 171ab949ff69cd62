/** A node is at least this many cells from a barrier. */
const LEAST_GAP = 1e-3;
/** Keeps the Péclet number finite where the diffusion vanishes. The rates are then upwind differences. */
const LEAST_DIFFUSION = 1e-200;
/** The diffusion changes abruptly if it does so by this factor over a cell. */
const ABRUPT = 1.2;

/** What a chain is made from: the equation at the nodes, at one time. */
export interface ChainCoefficients {
  readonly drift: Float64Array;
  readonly diffusion: Float64Array;
  readonly potential?: Float64Array;
  /** For each barrier, a function that is positive beyond it and crosses 0 on it. */
  readonly margins: readonly Float64Array[];
  /** The logs at which the first and the last node are held. An end that is not held reflects. */
  readonly logEnds?: readonly (number | undefined)[];
}

/** A free node's jump onto the barrier that lies `gap` cells towards its `neighbour`, and so into `phase`. */
interface Exit {
  readonly node: number;
  readonly neighbour: number;
  readonly gap: number;
  readonly rate: number;
  readonly phase: number;
}

function bernoulli(z: number): number {
  return Math.abs(z) < 0.1 ? 1 - z / 2 + (z * z) / 12 : z / Math.expm1(z);
}

/**
 * The diffusion as a birth–death chain on the nodes, with the rates of Scharfetter and Gummel (1969):
 *
 *     rate to x ± h = a / (2h²) · B(∓2bh / a),    B(z) = z / (eᶻ − 1).
 *
 * They are positive for any drift, so an implicit step keeps the relative accuracy of small values. Beside a barrier
 * h is the distance to it. A phase is the set of barriers that a path has crossed, with a bit for each; each phase
 * has its own chain, which jumps into later phases.
 */
export class Chain {
  /** The phase that a path at each node is in at once. The node is free if that is the chain's own. */
  private readonly leadsTo: Uint8Array;
  readonly logEnds: readonly (number | undefined)[];
  private readonly potential: Float64Array | undefined;
  /** exp(potential·dt), by dt. */
  private readonly factors = new Map<number, Float64Array>();
  private readonly up: Float64Array;
  private readonly down: Float64Array;
  private readonly total: Float64Array;
  private readonly exits: Exit[] = [];
  private readonly scratch: Float64Array;

  constructor(
    readonly phase: number,
    { drift, diffusion, potential, margins, logEnds = [] }: ChainCoefficients,
    private readonly spacing: number,
  ) {
    const { length } = drift;
    this.logEnds = logEnds;
    this.potential = potential?.some(Boolean) ? potential : undefined;
    const leadsTo = (this.leadsTo = new Uint8Array(length).fill(phase));
    margins.forEach((margin, f) => {
      for (let i = 0; i < length; i++) if (margin[i] > 0) leadsTo[i] |= 1 << f;
    });
    [this.up, this.down, this.total, this.scratch] = [0, 1, 2, 3].map(() => new Float64Array(length));
    const gapTo = (i: number, j: number): number => {
      if (j < 0 || j === length) return 0;
      if (leadsTo[j] === phase) return 1;
      const gaps = margins.map((m, f) => (((leadsTo[j] & ~phase) >> f) & 1 ? m[i] / (m[i] - m[j]) || 0 : 1));
      return Math.max(Math.min(...gaps, 1), LEAST_GAP);
    };
    const connect = (i: number, j: number, gap: number, span: number, rates: Float64Array): void => {
      if (gap === 0) return;
      const own = Math.max(diffusion[i], LEAST_DIFFUSION);
      const other = Math.max(diffusion[j], LEAST_DIFFUSION);
      // Where a vanishes, averaging b/a would falsify the drift, and a potential would sum that error over time.
      const share = this.potential && Math.max(own / other, other / own) > ABRUPT ? 0 : gap / 2;
      const pull = (1 - share) * (drift[i] / own) + share * (drift[j] / other);
      const rate = (own * bernoulli(2 * pull * gap * (i - j) * spacing)) / (gap * span * spacing * spacing);
      this.total[i] += rate;
      if (leadsTo[j] === phase) rates[i] = rate;
      else this.exits.push({ node: i, neighbour: j, gap, rate, phase: leadsTo[j] });
    };
    for (let i = 0; i < length; i++) {
      if (leadsTo[i] !== phase) continue;
      const below = gapTo(i, i - 1);
      const above = gapTo(i, i + 1);
      connect(i, i - 1, below, below + above, this.down);
      connect(i, i + 1, above, below + above, this.up);
    }
  }

  /** An implicit step of v, in place and in units of exp(logUnit). The later phases must have taken theirs. */
  stepBack(values: readonly Float64Array[], dt: number, logUnit: number): void {
    const { leadsTo } = this;
    const own = values[this.phase];
    this.grow(own, dt);
    for (const { node, neighbour, gap, rate, phase } of this.exits)
      own[node] += dt * rate * ((1 - gap) * values[phase][node] + gap * values[phase][neighbour]);
    this.solve(own, dt, logUnit, 0);
    for (let i = 0; i < own.length; i++) if (leadsTo[i] !== this.phase) own[i] = values[leadsTo[i]][i];
  }

  /** The same for the nodes' masses. The earlier phases must have taken their steps. */
  stepForward(masses: readonly Float64Array[], dt: number, logUnit: number): void {
    const { leadsTo, phase } = this;
    const own = masses[phase];
    for (let i = 0; i < own.length; i++) {
      if (leadsTo[i] === phase) continue;
      masses[leadsTo[i]][i] += own[i];
      own[i] = 0;
    }
    this.solve(own, dt, logUnit, 1);
    for (const { node, neighbour, rate, phase } of this.exits) masses[phase][neighbour] += dt * rate * own[node];
    this.grow(own, dt);
  }

  /** ∂ log v at the free nodes, from free neighbours only; NaN where there is none. */
  slopes(logs: Float64Array): Float64Array {
    const isFree = (i: number): boolean => this.leadsTo[i] === this.phase && logs[i] > -Infinity;
    const slopes = new Float64Array(logs.length).fill(NaN);
    for (let i = 0; i < logs.length; i++) {
      if (!isFree(i)) continue;
      const from = isFree(i - 1) ? i - 1 : i;
      const to = isFree(i + 1) ? i + 1 : i;
      slopes[i] = (logs[to] - logs[from]) / ((to - from) * this.spacing);
    }
    return slopes;
  }

  /** Applies the potential as an integrating factor, which cannot make the system singular. */
  private grow(x: Float64Array, dt: number): void {
    if (!this.potential) return;
    let factors = this.factors.get(dt);
    if (!factors) this.factors.set(dt, (factors = this.potential.map((c) => Math.exp(c * dt))));
    for (let i = 0; i < x.length; i++) x[i] *= factors[i];
  }

  /** Thomas's algorithm. With `offset` 1, a row takes its neighbours' rates, which transposes the matrix. */
  private solve(x: Float64Array, dt: number, logUnit: number, offset: 0 | 1): void {
    const { total, scratch } = this;
    const [lower, upper] = offset === 0 ? [this.down, this.up] : [this.up, this.down];
    const [logFirst, logLast] = this.logEnds;
    const last = x.length - 1;
    if (logFirst !== undefined) x[0] = Math.exp(logFirst - logUnit);
    if (logLast !== undefined) x[last] = Math.exp(logLast - logUnit);
    const [from, to] = [logFirst === undefined ? 0 : 1, logLast === undefined ? last : last - 1];
    let ratio = 0;
    let value = x[0];
    for (let i = from; i <= to; i++) {
      const left = i > 0 ? dt * lower[i - offset] : 0;
      const inverse = 1 / (1 + dt * total[i] - left * ratio);
      scratch[i] = ratio = i < last ? dt * upper[i + offset] * inverse : 0;
      x[i] = value = (x[i] + left * value) * inverse;
    }
    for (let i = last - 1; i >= from; i--) x[i] += scratch[i] * x[i + 1];
  }
}
