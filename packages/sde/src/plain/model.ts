/** One particle at one time. The arrays belong to the simulator: read them, and do not keep them. */
export interface Particle {
  readonly t: number;
  readonly x: Float64Array;
  /** The particle's standard normal draws, for its start and its random parameters. */
  readonly draws: Float64Array;
  /** The population's averages of `moments.features`. */
  readonly moments: Float64Array;
  /** This particle's averages of `interaction.kernel` over all particles. */
  readonly interactions: Float64Array;
}

/** A model as plain functions, for what formulas cannot express. Each `out` arrives filled with zeros. */
export interface FunctionModel {
  readonly states: number;
  readonly noises: number;
  /** The number of initial draws of each particle. Default 0. */
  readonly draws?: number;
  readonly horizon: number;
  /** Makes each sample a system of this many particles. Without it, means are over the law. */
  readonly particles?: number;
  readonly initial: (out: Float64Array, draws: Float64Array) => void;
  /** Means of one particle's features: O(P) for P particles. */
  readonly moments?: {
    readonly count: number;
    readonly features: (out: Float64Array, particle: Pick<Particle, "t" | "x" | "draws">) => void;
  };
  /** Means over pairs: O(P²). */
  readonly interaction?: {
    readonly count: number;
    readonly kernel: (
      out: Float64Array,
      particle: Omit<Particle, "interactions">,
      other: Pick<Particle, "x" | "draws">,
    ) => void;
  };
  readonly drift: (out: Float64Array, particle: Particle) => void;
  /** `out[state * noises + noise]`. */
  readonly diffusion: (out: Float64Array, particle: Particle) => void;
  /** Read at the horizon, at a system's first particle. A boolean makes it a probability. */
  readonly observable: (particle: Particle) => number | boolean;
  /** For splitting: a number that grows on the way to the event. It is read like the observable. */
  readonly score?: (particle: Particle) => number;
}

/** A control as plain functions. */
export interface FunctionControl {
  /** The u of dW + u·dt, for each noise. */
  readonly shift: (out: Float64Array, particle: Particle) => void;
  /** Changes a particle's draws in place, and returns the log of their new density over the standard normal one. */
  readonly tilt?: (draws: Float64Array) => number;
}

/** What paths of plain functions can be asked at any step. */
export interface FunctionOutputs {
  readonly outputs?: readonly ((particle: Particle, integrals: readonly number[]) => number)[];
  /** Each gives the change of a running integral over the step that starts here. */
  readonly integrals?: readonly ((particle: Particle, dt: number, dW: Float64Array) => number)[];
  /** Whether the shifts only weigh the paths, and do not move them. A tilt is applied all the same. */
  readonly unsteered?: boolean;
}
