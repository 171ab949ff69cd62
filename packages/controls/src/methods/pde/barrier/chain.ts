import { clamp } from "../../../math/numbers.js";

/** A node is at least this many cells from a barrier. */
const LEAST_GAP = 1e-3;

/** The coefficients and the flags' margins at the nodes, at one time. */
export interface Field {
  readonly drift: Float64Array;
  readonly diffusion: Float64Array;
  readonly margins: readonly Float64Array[];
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
 * The diffusion in one phase as a birth–death chain, with the rates of Scharfetter and Gummel (1969). They are positive
 * for any drift, so an implicit step keeps the relative accuracy of small values. The grid's edges reflect.
 */
export class Chain {
  /** The phase that a path at each node is in at once. The node is free if that is the chain's own. */
  readonly leadsTo: Uint8Array;
  private readonly up: Float64Array;
  private readonly down: Float64Array;
  private readonly total: Float64Array;
  private readonly exits: Exit[] = [];
  private readonly scratch: Float64Array;

  constructor(
    readonly phase: number,
    { drift, diffusion, margins }: Field,
    spacing: number,
  ) {
    const { length } = drift;
    const leadsTo = (this.leadsTo = new Uint8Array(length).fill(phase));
    margins.forEach((margin, f) => {
      for (let i = 0; i < length; i++) if (margin[i] > 0) leadsTo[i] |= 1 << f;
    });
    [this.up, this.down, this.total, this.scratch] = [0, 1, 2, 3].map(() => new Float64Array(length));
    const gapTo = (i: number, j: number): number => {
      if (j < 0 || j === length || leadsTo[j] === phase) return 1;
      const gaps = margins.map((m, f) => (((leadsTo[j] & ~phase) >> f) & 1 ? m[i] / (m[i] - m[j]) || 0 : 1));
      return clamp(Math.min(...gaps), LEAST_GAP, 1);
    };
    const connect = (i: number, j: number, gap: number, span: number, rates: Float64Array): void => {
      if (j < 0 || j === length) return;
      const pull = (1 - gap / 2) * (drift[i] / diffusion[i]) + (gap / 2) * (drift[j] / diffusion[j]);
      const rate = (diffusion[i] / (gap * span * spacing * spacing)) * bernoulli(2 * pull * gap * (i - j) * spacing);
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

  /** Gives the nodes beyond a barrier the values of the phase that they lead to. */
  settle(values: readonly Float64Array[]): void {
    const { leadsTo, phase } = this;
    const own = values[phase];
    for (let i = 0; i < own.length; i++) if (leadsTo[i] !== phase) own[i] = values[leadsTo[i]][i];
  }

  /** An implicit step of v, in place. The later phases must have taken theirs. */
  stepBack(values: readonly Float64Array[], dt: number): void {
    const own = values[this.phase];
    for (const { node, neighbour, gap, rate, phase } of this.exits)
      own[node] += dt * rate * ((1 - gap) * values[phase][node] + gap * values[phase][neighbour]);
    this.solve(own, dt, this.down, this.up, 0);
    this.settle(values);
  }

  /** An implicit step of the nodes' masses, in place. The earlier phases must have taken theirs. */
  stepForward(masses: readonly Float64Array[], dt: number): void {
    const { leadsTo, phase } = this;
    const own = masses[phase];
    for (let i = 0; i < own.length; i++) {
      if (leadsTo[i] === phase) continue;
      masses[leadsTo[i]][i] += own[i];
      own[i] = 0;
    }
    this.solve(own, dt, this.up, this.down, 1);
    for (const { node, neighbour, rate, phase } of this.exits) masses[phase][neighbour] += dt * rate * own[node];
  }

  /** Thomas's algorithm. With `offset` 1, a row takes its neighbours' rates, which transposes the matrix. */
  private solve(x: Float64Array, dt: number, lower: Float64Array, upper: Float64Array, offset: 0 | 1): void {
    const { total, scratch } = this;
    const last = x.length - 1;
    let ratio = 0;
    let value = 0;
    for (let i = 0; i <= last; i++) {
      const left = i > 0 ? dt * lower[i - offset] : 0;
      const inverse = 1 / (1 + dt * total[i] - left * ratio);
      scratch[i] = ratio = i < last ? dt * upper[i + offset] * inverse : 0;
      x[i] = value = (x[i] + left * value) * inverse;
    }
    for (let i = last - 1; i >= 0; i--) x[i] += scratch[i] * x[i + 1];
  }
}
