import { evaluate, namesIn, type Problem } from "@girsanov/model/formula";
import { coefficientsOf, hasFeedback, withoutGates } from "@girsanov/model/internal";
import { Dynamics } from "./dynamics.js";
import { type Edge, edgesOf } from "./edges.js";
import { MOST_EXPONENTIAL_STATES } from "./exponential.js";
import { jacobianOf } from "./jacobian.js";
import { surfacesOf } from "./jumps.js";
import { type SchemeOptions, traitsOf } from "./options.js";
import { isSingular, isSmooth, isSmoothOnPaths } from "./regularity.js";
import { hasOneBarrier, smoothedEvent } from "./smoothing.js";
import { alignSwitches, betweenSwitches } from "./switches.js";

/** What the shape of a problem's formulas says about the schemes. */
export interface SchemeAdvice {
  /** Why `heun` cannot serve, as a clause. */
  readonly heunRefusal?: string;
  /** Whether the dynamics are smooth, so that a scheme of order 2 may be expected to show it. */
  readonly smooth: boolean;
  /** They count as smooth only on multiples of this many steps, which meet the times at which they switch. */
  readonly gridUnit: number;
  /** Whether a drift has no bound on its slope, so that `damped` is needed. */
  readonly superlinear: boolean;
  /** Whether `smoothed` can serve. */
  readonly smoothable: boolean;
}

const TIME = new Set(["t"]);
const SINGULAR = "it reads the dynamics at the horizon too, where a division, root or logarithm of `t` may be singular";

function noiseRefusal({ particles }: Problem, dynamics: Dynamics): string | undefined {
  if (dynamics.noiseHas(particles === null ? "pair" : undefined))
    return "it cannot differentiate a noise that depends on the other particles";
  return dynamics.roughness;
}

function advise(problem: Problem, meetsSwitches: boolean): SchemeAdvice {
  const dynamics = Dynamics.of(problem);
  // On a grid that meets the end of a warmup, a barrier is absent before it and as smooth as ever after.
  const { states, flags } = meetsSwitches ? withoutGates(problem) : problem;
  const coefficients = states.flatMap(coefficientsOf);
  const refusal = isSingular(coefficients, TIME) ? SINGULAR : noiseRefusal(problem, dynamics);
  const formulas = [...coefficients, ...flags.map(({ margin }) => margin)];
  const { unit, between } =
    refusal || meetsSwitches
      ? { unit: 1, between: meetsSwitches ? betweenSwitches(formulas) : formulas }
      : alignSwitches(formulas, problem.horizon);
  // Dynamics switch within a step at a flag that they read, and a count has corners where two particles cross.
  const hasKinks = hasFeedback(problem) || flags.some(({ atOnce }) => atOnce);
  const smooth = !hasKinks && isSmoothOnPaths(formulas, dynamics.states) && isSmooth(between, TIME);
  return {
    ...(refusal && { heunRefusal: refusal }),
    // A bridge holds the noise of a barrier constant over the step, which errs to first order if it is not.
    smooth: smooth && flags.every(({ variance }) => variance.op === "number"),
    gridUnit: unit,
    superlinear: dynamics.unboundedContractions.some((rate) => rate !== undefined),
    smoothable:
      !refusal && smooth && (hasOneBarrier(problem) || (dynamics.isAdditive && smoothedEvent(problem) !== undefined)),
  };
}

const known = [0, 1].map(() => new WeakMap<Problem, SchemeAdvice>());

/** With `meetsSwitches`, for grids that have every time at which a formula of `t` alone jumps or bends. */
export function adviceOf(problem: Problem, meetsSwitches: boolean): SchemeAdvice {
  const cache = known[Number(meetsSwitches)];
  if (!cache.has(problem)) cache.set(problem, advise(problem, meetsSwitches));
  return cache.get(problem)!;
}

/** For steps of one length. */
export function adviseScheme(problem: Problem): SchemeAdvice {
  return adviceOf(problem, false);
}

/** Why the scheme cannot serve the problem, as a clause. With `keepsClear`, a rough noise is no reason. */
export function schemeRefusal(problem: Problem, options: SchemeOptions, keepsClear = false): string | undefined {
  const { trapezoidal, stiff } = traitsOf(options);
  const refusal = trapezoidal ? adviceOf(problem, options.timeMap !== undefined).heunRefusal : undefined;
  if (!stiff && keepsClear && refusal === Dynamics.of(problem).roughness) return undefined;
  if (!stiff || refusal === SINGULAR) return refusal;
  if (hasFeedback(problem)) return "the dynamics switch at an `ever`, which its long steps would blur";
  if (Dynamics.of(problem).interactions.length > 0) return "its Jacobian would leave out the other particles";
  if (options.scheme === "exponential" && problem.states.length > MOST_EXPONENTIAL_STATES)
    return `its matrices are full, so it takes at most ${MOST_EXPONENTIAL_STATES} states`;
  return jacobianOf(problem) ? undefined : "too many of the states read one another";
}

/** No step resolves a layer that noise crosses in this part of the horizon. */
const THINNEST = 1e-8;
/** Below this exponent, a layer's part of the paths falls too slowly with the step for pilots to see it fall. */
const SLOW_EXPONENT = 0.4;

/** What the scheme `matched` would treat. */
export interface Boundary {
  /** A pole of the drift, or a jump or a root of the noise. */
  readonly kind: "jump" | Edge["kind"];
  /** The time in which noise crosses the thinnest layer between an edge and a threshold of the observable. */
  readonly lastScale: number;
  /** Whether paths on two grids may hardly converge to each other, although their laws do. */
  readonly pairsPart: boolean;
  /** Whether such a layer is too thin for any step, and yet holds so much that grids which all miss it nearly agree. */
  readonly isTooThin: boolean;
}

export function boundaryOf(problem: Problem): Boundary | undefined {
  const dynamics = Dynamics.of(problem);
  const edges = problem.states.flatMap((_, state) => edgesOf(problem, dynamics, state));
  const hasPole = edges.some(({ kind }) => kind === "pole");
  const kind = hasPole ? "pole" : surfacesOf(dynamics).length > 0 ? "jump" : edges.at(0)?.kind;
  const isThin = ({ crossingTime }: Edge): boolean => crossingTime < THINNEST * problem.horizon;
  const isReached = (edge: Edge): boolean => edge.exponent < 1 && (edge.exponent === 0 || !isThin(edge));
  return (
    kind && {
      kind,
      lastScale: Math.min(...edges.map(({ crossingTime }) => crossingTime || Infinity)),
      pairsPart: kind === "jump" || (problem.flags.length === 0 && edges.some(isReached)),
      isTooThin: edges.some((edge) => isThin(edge) && edge.exponent > 0 && edge.exponent < SLOW_EXPONENT),
    }
  );
}

/** Feller's ν of each edge that is itself a barrier. The error in the chance of touching it falls like dt^|1 − ν|. */
export function barrierEdgesOf(problem: Problem): number[] {
  const dynamics = Dynamics.of(problem);
  return problem.states.flatMap(({ name }, state) => {
    const margins = problem.flags.map(({ margin }) => margin).filter((margin) => [...namesIn(margin)].join() === name);
    const isBarrier = ({ place }: Edge): boolean =>
      margins.some((margin) => Math.abs(evaluate(margin, new Map([[name, place]]))) < 1e-12);
    return (margins.length > 0 ? edgesOf(problem, dynamics, state) : []).filter(isBarrier).map(({ feller }) => feller);
  });
}
