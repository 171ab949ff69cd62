import type { Key } from "@girsanov/rng";
import type { Fault } from "./fault.js";
import type { Law } from "./law.js";
import type { Sliced } from "./sliced.js";

/** Which particles to simulate: `samples` independent groups of `particles` each. */
export interface EnsembleSpec {
  readonly key: Key;
  readonly firstSample: number;
  readonly samples: number;
  readonly firstParticle: number;
  readonly particles: number;
  readonly steps: number;
  /** A law's particles are never controlled. */
  readonly controlled: boolean;
  /** Means are read from this law. Without it they are taken over each sample's own particles. */
  readonly law?: Law;
  /** Whether `observe` will be called. */
  readonly observed: boolean;
  readonly onFault?: (fault: Fault) => void;
}

export interface PathSpec extends EnsembleSpec {
  /** Each sample's standard normals, in place of the key's. */
  readonly normals?: readonly ArrayLike<number>[];
}

/** The observable of each sample, as sign·exp(log). `log` is NaN for a sample that diverged. */
export interface Observations {
  readonly log: Float64Array;
  readonly sign: Float64Array;
  /** The same for each of the problem's `further` observables, if it has any. */
  readonly further?: readonly Pick<Observations, "log" | "sign">[];
  /**
   * Only beside companions: the difference of the two sides of each comparison in the observable, and the states
   * that it reads. They show whether two grids agree for a good reason.
   */
  readonly probes?: { readonly margins: readonly Float64Array[]; readonly inputs: readonly Float64Array[] };
  /** Only beside companions: what happens in single steps of the coarsest grid. They show whether it resolves the model. */
  readonly stepProbes?: {
    /** How far each `ever`'s margin rises at most in the first step; NaN unless the path starts just short of it. */
    readonly rises: readonly Float64Array[];
    /** The first few states after the first step; none unless the scheme weakens the drift. */
    readonly early: readonly Float64Array[];
    /** The first few states after the last step but one, and their changes over it. */
    readonly late: readonly Float64Array[];
    readonly moves: readonly Float64Array[];
  };
}

/** What an ensemble shows at the horizon. */
export type Observed = Required<Pick<Observations, "log" | "sign" | "probes">> & Pick<Observations, "further">;

/** An `ever` at each sample's first particle: its margin, the next step's variance of that, and its peak in the last. */
export type Bridge = Readonly<Record<"margin" | "nextVariance" | "peak", Float64Array>>;

/**
 * Particles that advance together. Each step is `interact`, then `draw` or `follow`, then `advance`.
 * The first and the last may instead return their work, which can be long where each particle meets every other.
 * The arrays that it returns may be its own, and last until it is next used or any ensemble starts.
 */
export interface Ensemble {
  /** Makes this a companion of the leader, before its first `interact`. */
  join?(leader: this): void;
  /** Sets the flags, and computes the means at this step's states; at the last, those of the observable. */
  interact(step: number): Sliced<void> | void;
  /** Writes those means into a law. */
  record(law: Law, step: number): void;
  /** Draws this step's shifted increments, and updates the likelihood. */
  draw(step: number): void;
  /** Adds the leader's current increments to this ensemble's, or starts again from them. */
  follow(leader: this, restart: boolean): void;
  advance(step: number): Sliced<void> | void;
  /** The states, by sample, then particle, then state. */
  states(): Float64Array;
  /** One for each `ever`, as of the latest `interact`. */
  bridges?(): Bridge[];
  /** The observable at each sample's first particle, or at every particle of a law. */
  observe(): Observed;
  /** For each component of the control, each sample's log density over the uncontrolled one. */
  logRatios(): Float64Array[];
}

/** Is told of each path at the step in which the problem's `until` first holds. */
export interface StopWatch {
  /** A path of weight 0 is passed over. Whoever is told of one sets that. */
  readonly weights: Float64Array;
  /** A random word, for the time within the step. */
  word(): number;
  /** `readings` has the log of each one's size and its sign, in turn, and lasts for this call. Under a control they hold the likelihood ratio. */
  onStop(sample: number, time: number, readings: Float64Array): void;
  onDiverged(sample: number): void;
}

/** An ensemble that can be read and copied after any `interact`. */
export interface PathEnsemble extends Ensemble {
  /** An output at each sample's first `particles` particles. It may use `room` for them. */
  read(output: number, particles: number, room?: Float64Array): Float64Array;
  /** The same at every particle, laid out as on a `Sheet`. */
  readCells?(output: number): Float64Array;
  /** How many numbers one sample carries into the next step. Its noise is not among them. */
  readonly recordSize: number;
  save(sample: number, records: Float64Array, at: number): void;
  load(sample: number, records: Float64Array, at: number): void;
  copy?(parents: Int32Array, children: Int32Array, count: number): void;
  /** Sets the flags and the integrals to 0. `interact` must follow. */
  forget?(): void;
  /** Tells of the paths that have stopped, in the last step if they have moved, with `first` added to their numbers. */
  findStops?(first: number, watch: StopWatch, hasMoved: boolean): void;
}

/** Rough counts of arithmetic operations. They steer choices, where seconds would not repeat. */
export interface StepCosts {
  /** One step of one particle of a law. */
  readonly law: number;
  /** One step of one sampled path or particle, with its control. */
  readonly sample: number;
  /** What each other particle adds to either; 0 where the kernel separates. */
  readonly pair: number;
}

/** Switches a simulator between back ends, which changes no bit. Where native code cannot be had, a `NativeError` says why. */
export interface Backend {
  /** Compiles native code into the cache, without blocking the thread. */
  buildNative(signal?: AbortSignal): Promise<void>;
  /** For the simulations that start from now on. `native` compiles first, unless the cache has its code. */
  use(name: "wasm" | "native"): void;
  /** The instructions that there are to compile, as a measure of how long that takes. */
  readonly size: number;
}

/** One way to simulate one model under one control. */
export interface Engine<E extends Ensemble = Ensemble> {
  readonly states: number;
  /** Whether the scheme tames or damps the drift, so that a step which is far too long need not blow up. */
  readonly weakensDrift?: boolean;
  /** How many numbers a law holds at each time: `moments`, and `others` for each particle. */
  readonly lawShape: { readonly moments: number; readonly others: number };
  /** The mixture's shares; empty with no control. */
  readonly shares: readonly number[];
  readonly costs: StepCosts;
  /** The most samples in one ensemble. */
  readonly blockSamples: number;
  /** Absent where there is no kernel. */
  readonly backend?: Backend;
  /** Ensembles at time 0, and a function that frees them. */
  start(specs: readonly EnsembleSpec[]): { ensembles: E[]; release: () => void };
}

export interface PathEngine extends Engine<PathEnsemble> {
  readonly outputs: number;
  /** How many standard normals one particle takes. */
  readonly normals: { readonly atStart: number; readonly perStep: number };
  start(specs: readonly PathSpec[]): ReturnType<Engine<PathEnsemble>["start"]>;
}

// A particle's draws are numbered: noise k of step n is draw n·noises + k, and the others lie far beyond those.
export const FIRST_INITIAL_DRAW = 4 * 0x80000000;
/** The draw of particle 0 that picks a sample's component of a mixture. */
export const COMPONENT_DRAW = 4 * 0xffffffff;
