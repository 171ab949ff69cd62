/** The estimate after some of the final samples. */
export interface TracePoint {
  /** Particle-steps, with those of pilots. */
  readonly work: number;
  readonly log10: number;
  readonly sign: 1 | -1;
  /** With the bounds on the biases. */
  readonly relativeError: number | null;
}

/** The largest weighted samples; in a multilevel sum, those of the lowest level. */
export interface Tail {
  /** How many they are the largest of. */
  readonly samples: number;
  /** log₁₀ of each one's size over the samples' mean size, in decreasing order. */
  readonly log10Largest: readonly number[];
}

/** A quantity at each of some times; `null` where it is not finite. */
export type Series = readonly (number | null)[];

/** A level that the observable compares a quantity with. */
export interface Boundary {
  readonly values: Series;
  /** The side on which the event surely holds; `null` where that takes more than this one comparison. */
  readonly side: "above" | "below" | null;
  /** Whether it counts at any time, or only at the horizon. */
  readonly ever: boolean;
}

/** One quantity that the observable reads, along some paths. */
export interface PathPanel {
  readonly formula: string;
  /** Whether the paths are the particles of one system, and not one for each sample. */
  readonly ofParticles: boolean;
  readonly boundaries: readonly Boundary[];
  /** `hit` says whether the sample's observable is not zero. Particles have none. */
  readonly typical: readonly { readonly values: Series; readonly hit?: boolean }[];
  readonly controlled: PathPanel["typical"];
  /** Those of `Paths.found`. `isMissed` says that the first control's samples would not have seen a path's like. */
  readonly found?: readonly { readonly values: Series; readonly isMissed: boolean }[];
  /** The instantons; without any, the mean of the controlled paths, or of the typical ones where there is no control. */
  readonly centres: readonly { readonly kind: "instanton" | "mean"; readonly times: Series; readonly values: Series }[];
}

/** Paths drawn afresh, as an illustration. They are no part of the estimate. */
export interface Paths {
  readonly steps: number;
  readonly times: readonly number[];
  /** How many samples of each kind were drawn, and how many of them are not zero. Panels hold the first few. */
  readonly samples: number;
  readonly hits: { readonly typical: number; readonly controlled: number | null };
  /** The grid of the paths that reached the event with no control, in the audit or in splitting's pilot. */
  readonly found?: { readonly steps: number; readonly times: readonly number[] };
  readonly panels: readonly PathPanel[];
}

/** The u of dW + u·dt that the controlled paths met. */
export interface Shifts {
  /** The time at which the first span starts, if it is not 0. */
  readonly start?: number;
  /** The middles of equal spans of time. */
  readonly times: readonly number[];
  /** The mean, and the 10% and 90% quantiles, of the most shifted noises, the largest first. */
  readonly noises: readonly {
    readonly name: string;
    readonly mean: Series;
    readonly low: Series;
    readonly high: Series;
  }[];
  /** The first noise's mean shift, by time and then by equal spans of a state; `null` where no path went. */
  readonly map: {
    readonly state: string;
    readonly min: number;
    readonly max: number;
    readonly cells: readonly Series[];
  };
}

/** A quantity on an even grid from corner to corner of the picture, by rows from the lowest. */
export interface Field {
  readonly columns: number;
  readonly values: Series;
}

export interface Curve {
  readonly x: Series;
  readonly y: Series;
}

/** Transition paths that go much the same way. */
export interface Channel {
  /** Its part of the paths' weight, and twice the standard error of that. */
  readonly share: number;
  readonly error: number;
  /** The median time that its paths take. */
  readonly duration: number;
  /** Their mean. */
  readonly centre: Curve;
  /** A few of them, picked in proportion to their weights. */
  readonly paths: readonly Curve[];
}

/** The paths that carry the answer, each from when it last left the start's basin until it arrived. Drawn afresh. */
export interface Transitions {
  /** Where its formula is `null`, x is the time, counted from a path's arrival. */
  readonly x: { readonly formula: string | null; readonly min: number; readonly max: number };
  readonly y: { readonly formula: string; readonly min: number; readonly max: number };
  /** Whether a path's weight is its part of the answer, or just its chance, as for a mean time. */
  readonly weighedBy: "answer" | "chance";
  /** Positive where the event holds, and where `until` does. Each is left out if the axes do not decide it. */
  readonly event?: Field;
  readonly stop?: Field;
  readonly background?: Field & { readonly kind: "potential" | "score" };
  /** The largest first. */
  readonly channels: readonly Channel[];
  /** How many paths were traced, and how many of equal weight they are worth. */
  readonly traced: number;
  readonly effective: number;
  /** Whether time ran out in the first replica, so that slow paths are too few. */
  readonly isCutShort?: boolean;
}

/** One path of an indexed state. A cell that spans several sites holds the one furthest from the mean. */
export interface LatticePicture {
  /** A typical path has no control. A rare one reaches the event. */
  readonly kind: "typical" | "rare";
  /** By time and then site; with two subscripts, by the first and then the second, at the horizon. */
  readonly cells: readonly Series[];
}

export interface Lattice {
  readonly name: string;
  /** The range of each subscript. */
  readonly sizes: readonly number[];
  /** The edges of the cells in time. */
  readonly times: readonly number[];
  readonly pictures: readonly LatticePicture[];
}

/** What a report draws. Paths, shifts and transitions are left out where they would take long. Times are the file's. */
export interface Details {
  readonly trace: readonly TracePoint[];
  readonly tail: Tail;
  readonly paths?: Paths;
  readonly shifts?: Shifts;
  readonly lattice?: Lattice;
  readonly transitions?: Transitions;
}
