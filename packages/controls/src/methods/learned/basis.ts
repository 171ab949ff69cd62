// A learned shift is a sum of terms. Each is a product of a few standardised quantities and of a table over the time and
// up to two more, which is linear between its nodes. The tables' values are the unknowns.

/** A quantity that terms read. */
export interface Source {
  /** Whether it is read at every particle of the crowd, and not only at a sample's first. */
  readonly isOwn: boolean;
  /** Whether it is used as it is. Any other is standardised by its mean and spread under the control, step by step. */
  readonly isRaw: boolean;
}

/** A source, held within ±limit so that no shift runs away. */
export interface Factor {
  readonly source: number;
  readonly limit: number;
}

/** Evenly spaced nodes from −reach to reach. */
export interface Nodes {
  readonly source: number;
  readonly count: number;
  readonly reach: number;
}

export interface Shape {
  /** The axes are all of own sources or all not. Beside own axes, one factor at most is not own, and it is raw. */
  readonly factors: readonly Factor[];
  readonly axes: readonly Nodes[];
  /** Whether it answers to the chance course of a whole sample. The others make the mean course. */
  readonly isFeedback: boolean;
  /** Whether it is too detailed to be of use on the way to the event. These come last. */
  readonly isFine: boolean;
}

/** `offset` is its place among the group's unknowns at one knot. */
export type Term = Shape & { readonly offset: number; readonly size: number };

/** What moves one noise, or one initial draw, for some of the particles. Groups are fitted apart. */
export interface Part<T extends Shape = Shape> {
  /** Its terms make up a noise's shift or stretch, or the log of a draw's density. */
  readonly kind: "shift" | "stretch" | "draw";
  /** The number of the noise or draw. */
  readonly of: number;
  /** The leader is the first particle, or the only one. The crowd is the rest, or all where there is no leader. */
  readonly role: "crowd" | "leader" | "common";
  /** A source that is 1 where the group acts, and otherwise 0. */
  readonly gate?: number;
  /** The simplest first. */
  readonly terms: readonly T[];
}

/** Its unknowns start at `offset`, with `size` of them for each knot. A draw has one knot. */
export type Group = Part<Term> & { readonly offset: number; readonly size: number; readonly knots: number };

/** Plain data, which is all that a sampler needs to tally the terms. */
export interface Basis {
  readonly sources: readonly Source[];
  readonly groups: readonly Group[];
  readonly hasLeader: boolean;
  /** For each step, and for the horizon, its fractional place among the knots of the time. */
  readonly places: readonly number[];
  readonly size: number;
}

/** What standardises each source, by source and then step. */
export type Frames = readonly { readonly centres: readonly number[]; readonly variances: readonly number[] }[];

/** Gives each unknown its place. */
export function laidOut({ sources, hasLeader, places }: Omit<Basis, "groups" | "size">, parts: readonly Part[]): Basis {
  let size = 0;
  const groups = parts.map((part): Group => {
    let own = 0;
    const terms = part.terms.map((shape): Term => {
      const nodes = shape.axes.reduce((product, { count }) => product * count, 1);
      const { factors, axes, isFeedback, isFine } = shape;
      return { factors, axes, isFeedback, isFine, size: nodes, offset: (own += nodes) - nodes };
    });
    const knots = part.kind === "draw" ? 1 : Math.round(places.at(-1)!) + 1;
    return { ...part, terms, knots, size: own, offset: (size += knots * own) - knots * own };
  });
  return { sources, groups, hasLeader, places, size };
}

export function withoutFineTerms(basis: Basis): Basis {
  return laidOut(
    basis,
    basis.groups.map((group) => ({ ...group, terms: group.terms.filter(({ isFine }) => !isFine) })),
  );
}

/** The unknowns of one basis in the layout of another, which has more or fewer of the last terms. */
export function relaid(values: Float64Array, from: Basis, to: Basis): Float64Array {
  const moved = new Float64Array(to.size);
  to.groups.forEach(({ offset, size, knots }, g) => {
    const old = from.groups[g];
    for (let knot = 0; knot < knots; knot++) {
      const start = old.offset + knot * old.size;
      moved.set(values.subarray(start, start + Math.min(size, old.size)), offset + knot * size);
    }
  });
  return moved;
}

export function sourcesOf({ terms, gate }: Group): number[] {
  const read = terms.flatMap(({ factors, axes }) => [...factors, ...axes].map(({ source }) => source));
  return [...new Set(gate === undefined ? read : [gate, ...read])];
}
