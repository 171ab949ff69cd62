import { type Expr, number, printFormula, subformulas, variable } from "@girsanov/model/formula";
import { coefficientsOf, describeFormula } from "@girsanov/model/internal";
import type { Control, FunctionControl, Particle, Sliced } from "@girsanov/sde";
import { compilePaths, pathsFromFunctions, type PathSimulator, timesOf } from "@girsanov/sde/internal";
import type { Details } from "../../contract/details.js";
import type { Examples, OpenPlan } from "../../contract/plan.js";
import type { Result } from "../../contract/result.js";
import { schemeOptionsOf, schemeTraits, type Setup } from "../../contract/setup.js";
import { latticeOf } from "./lattice.js";
import { drawn, isDrawable, pathsOf, type Recordings } from "./panel.js";
import { quantitiesOf, type Quantity, readsPopulation, statesRead } from "./quantities.js";
import { affordable, framesOf, record } from "./recording.js";
import { range } from "./series.js";
import { type ShiftPoint, shiftsOf } from "./shifts.js";
import { candidatesOf } from "./transitions/coordinates.js";
import { ensembleTransitions } from "./transitions/genealogy.js";
import { weightedTransitions } from "./transitions/weighted.js";

type Pictures = { -readonly [Part in "paths" | "shifts" | "lattice" | "transitions"]?: Details[Part] };

/** A free grid stands for continuous time, so its paths are drawn on at least this many steps. */
const SMOOTH_STEPS = 128;
const COARSER_GRIDS = [4096, 1024, 128, 32];
/** A larger model or control takes too long to compile again. */
const MOST_NODES = 20_000;
const [MOST_NOISES, MOST_SHIFT_POINTS] = [8, 40_000];
/** In one batch. */
const TRACED_SAMPLES = 1024;
/** The part of the budget of operations that a model of functions gets. */
const SHARE_OF_FUNCTIONS = 0.05;
/** Operations are counted beforehand. This is for what they cannot foresee, such as a user's slow functions. */
const MOST_MILLISECONDS = 3000;
/** Replicas can be left halfway, so a run that was stopped waits no longer than this for them. */
const MILLISECONDS_AFTER_STOP = 300;

/**
 * What to draw. The simulators' outputs are the quantities, the state, the sum of each noise, and then, if there are
 * any coordinates, those and the event.
 */
interface Subject {
  readonly quantities: readonly Quantity[];
  /** The state that the shifts are mapped against. */
  readonly state: string;
  readonly noises: readonly string[];
  /** Those among which a plane is chosen for the transition paths. */
  readonly coordinates: readonly Expr[];
  readonly simulators: readonly [typical: PathSimulator, controlled: PathSimulator | undefined];
  /** Makes one with no control that takes its normals from the caller, with the scheme that found them. */
  readonly replaying: () => PathSimulator;
}

function ofFormulas(setup: Extract<Setup, { problem: object }>): Subject | undefined {
  const { problem, control } = setup;
  const shifts = control?.components.map((component) => component.shifts) ?? [];
  const dynamics = problem.states.flatMap(coefficientsOf);
  const formulas = [...dynamics, ...shifts.flat(), problem.observable.formula];
  if (formulas.length > MOST_NODES || subformulas(formulas).size > MOST_NODES) return undefined;
  const [quantities, [state]] = [drawn(quantitiesOf(problem)), statesRead(problem)];
  const noises = problem.noises
    .filter((_, k) => shifts.some(({ [k]: u }) => u.op !== "number" || u.value !== 0))
    .slice(0, MOST_NOISES);
  const integrals = noises.map((noise) => ({
    name: `sum of ${noise}`,
    diffusion: problem.noises.map((other) => number(Number(other === noise))),
  }));
  const sums = integrals.map(({ name }) => variable(name));
  const { kind, formula: event } = problem.observable;
  const candidates = kind === "probability" && isDrawable(event) ? candidatesOf(problem) : [];
  const coordinates = candidates.length > 1 ? candidates : [];
  const traced = coordinates.length > 0 ? [...coordinates, event] : [];
  const outputs = [...quantities.map(({ formula }) => formula), variable(state), ...sums, ...traced];
  // Heun's steps and extrapolation make means more exact, but paths no different to the eye.
  const [options, { trapezoidal, stiff }] = [schemeOptionsOf(setup), schemeTraits(setup.scheme)];
  const under = (each?: Control): PathSimulator =>
    compilePaths(problem, each, trapezoidal && !stiff ? { ...options, scheme: "euler" } : options, {
      outputs,
      integrals,
    });
  const replaying = (): PathSimulator =>
    compilePaths(problem, undefined, options, { outputs, integrals, supplied: true });
  return { quantities, state, noises, coordinates, simulators: [under(), control && under(control)], replaying };
}

function ofFunctions({ model, control }: Extract<Setup, { model: object }>): Subject {
  const states = range(model.states).map((k) => variable(`x${k}`));
  const quantities = drawn(states.map((formula) => ({ formula, ofParticles: false, boundaries: [] })));
  const noises = range(control ? model.noises : 0).map((k) => `dW${k}`);
  const under = (each?: FunctionControl): PathSimulator =>
    pathsFromFunctions(model, each, {
      outputs: [
        ...[...quantities.keys(), 0].map((k) => (particle: Particle) => particle.x[k]),
        ...noises.map((_, k) => (_: Particle, sums: readonly number[]) => sums[k]),
      ],
      integrals: noises.map((_, k) => (_particle, _dt, dW) => dW[k]),
    });
  return {
    quantities,
    state: "x0",
    noises,
    coordinates: [],
    simulators: [under(), control && under(control)],
    replaying: under,
  };
}

/** The two recordings share their draws, so their sums of a noise differ by the integral of its shift. */
function shiftPoints(
  { times, typical, controlled }: Recordings,
  { quantities, noises }: Subject,
  rowStride: number,
): ShiftPoint[] {
  if (!controlled) return [];
  const [[, ...plain], [states, ...shifted]] = [typical, controlled].map(({ outputs }) =>
    outputs.slice(quantities.length, quantities.length + 1 + noises.length),
  );
  const rows = range(states[0].length).filter((row) => row % rowStride === 0);
  const stride = Math.ceil((rows.length * times.length) / MOST_SHIFT_POINTS);
  const kept = rows.filter((_, k) => k % stride === 0);
  const gap = (frame: number, row: number, k: number): number => shifted[k][frame][row] - plain[k][frame][row];
  return times.slice(0, -1).flatMap((t, frame) =>
    kept.map((row) => ({
      t,
      until: times[frame + 1],
      x: states[frame][row],
      shifts: plain.map((_, k) => (gap(frame + 1, row, k) - gap(frame, row, k)) / (times[frame + 1] - t)),
    })),
  );
}

function frameTimes(setup: Setup, steps: number): number[] {
  const times = timesOf((setup.problem ?? setup.model).horizon, steps, setup);
  return framesOf(steps).map((step) => times[step]);
}

/** Runs the plan's paths to the event again, from their normals. */
function* replay(
  { replaying, quantities }: Subject,
  { steps, paths }: Examples,
  { seed, setup, lawParticles }: { seed: string; setup: Setup; lawParticles: number },
): Sliced<Recordings["found"]> {
  const sizes = { steps, samples: paths.length, lawParticles, normals: paths.map(({ normals }) => normals) };
  const recording = yield* record(replaying(), quantities.length, seed, sizes);
  return { ...recording, steps, times: frameTimes(setup, steps), areMissed: paths.map(({ isMissed }) => isMissed) };
}

/** Adds each picture as soon as it is ready. */
function* draw(plan: OpenPlan, result: Result, pictures: Pictures): Sliced<void> {
  const [{ internal, seed }, lattice] = [plan, yield* latticeOf(plan, result.steps)];
  const { setup } = internal;
  if (lattice) pictures.lattice = lattice;
  const subject = setup.problem ? ofFormulas(setup) : ofFunctions(setup);
  if (!subject) return;
  const [{ quantities, noises, coordinates, simulators }, { problem, model }] = [subject, setup];
  const [[plain, shifted], first] = [simulators, quantities.length + 1 + noises.length];
  const outputs = first + (coordinates.length && coordinates.length + 1);
  const finest = internal.fixed.steps ?? Math.max(result.steps, SMOOTH_STEPS);
  const grids = [finest, ...COARSER_GRIDS.filter((steps) => steps < finest)];
  const sizes = affordable(shifted ?? plain, outputs, grids, problem ? 1 : SHARE_OF_FUNCTIONS);
  if (!sizes) return;
  const typical = yield* record(plain, outputs, seed, sizes);
  const controlled = shifted && (yield* record(shifted, outputs, seed, sizes));
  // A blow-up that the run did not have comes from this grid, and would mislead.
  if (result.diagnostics.diverged === 0 && (controlled ?? typical).log.some(Number.isNaN)) return;
  const { steps, lawParticles } = sizes;
  const found = internal.examples && (yield* replay(subject, internal.examples, { seed, setup, lawParticles }));
  const warmup = problem?.warmup ?? 0;
  const recordings = {
    steps,
    warmup,
    times: frameTimes(setup, steps),
    particles: plain.particles,
    typical,
    controlled,
    found,
  };
  // The shifts of all particles count, unless the question is about each system's first.
  const rowStride = problem && !readsPopulation(problem) ? (problem.particles ?? 1) : 1;
  const label = (formula: Expr): string => (problem ? describeFormula(formula, problem) : printFormula(formula));
  const shifts = shiftsOf(
    shiftPoints(recordings, subject, rowStride),
    subject,
    { horizon: (problem ?? model).horizon, warmup },
    steps,
  );
  pictures.paths = pathsOf(recordings, quantities, label, internal.instantons);
  if (shifts) pictures.shifts = shifts;
  if (!problem || coordinates.length === 0) return;
  const source = { simulator: shifted ?? plain, coordinates, first, typical, times: recordings.times };
  const batch = affordable(source.simulator, outputs, [steps], 1, TRACED_SAMPLES)!;
  const transitions = yield* weightedTransitions(problem, source, result, batch);
  if (transitions) pictures.transitions = transitions;
}

/** Paths that stop have no common grid to be drawn on, so their transitions are the only picture. */
function ofEnsemble(plan: OpenPlan, { work, warnings }: Result): Pictures {
  const { problem, ensemble } = plan.internal.setup;
  const isStopped = warnings.some(({ code }) => code === "stopped");
  const deadline = performance.now() + (isStopped ? MILLISECONDS_AFTER_STOP : MOST_MILLISECONDS);
  const transitions =
    problem && ensemble && ensembleTransitions(problem, plan, work, () => performance.now() > deadline);
  return transitions ? { transitions } : {};
}

/** Draws a few fresh paths, outside the session, so that they count as no work and a stopped run has them too. */
export function picturesOf(plan: OpenPlan, result: Result): Pictures {
  const deadline = performance.now() + MOST_MILLISECONDS;
  const pictures: Pictures = {};
  const drawing = draw(plan, result, pictures);
  try {
    if (plan.method === "ensemble") return ofEnsemble(plan, result);
    while (!drawing.next().done) if (performance.now() > deadline) drawing.return();
  } catch {
    // The result is worth more than its pictures. A user's function may throw on a path that the run never took.
  }
  return pictures;
}
