import { printFormula, subformulas, variable } from "@girsanov/model/formula";
import { compile, fromFunctions, type FunctionControl, type Simulator, type Sliced } from "@girsanov/sde";
import type { Details } from "../../contract/details.js";
import type { OpenPlan } from "../../contract/plan.js";
import type { Result } from "../../contract/result.js";
import { SCHEMES, type Setup } from "../../contract/setup.js";
import { affordable, filmOf, framesOf } from "./film.js";
import { instrumented, noiseColumn, raiseFlags } from "./instruments.js";
import { type Footage, groupsOf, pathsOf } from "./panel.js";
import { labelOf, quantitiesOf, readsPopulation, statesRead } from "./quantities.js";
import { range } from "./series.js";
import { type Push, shiftsOf } from "./shifts.js";

type Pictures = Pick<Details, "paths" | "shifts">;

/** A free grid stands for continuous time, so its paths are drawn on at least this many steps. */
const SMOOTH_STEPS = 128;
const COARSER_GRIDS = [4096, 1024, 128, 32];
/** A larger model or control takes too long to compile again. */
const MOST_NODES = 20_000;
const MOST_PUSHES = 40_000;
/** Operations are counted beforehand. This is for what they cannot foresee, such as a user's slow functions. */
const MOST_MILLISECONDS = 3000;

function* footageOf(
  plan: OpenPlan,
  result: Result,
  scene: { columns: readonly string[]; horizon: number; plain: Simulator; steered?: Simulator; share: number },
): Sliced<Footage | undefined> {
  const { columns, horizon, plain, steered, share } = scene;
  const finest = plan.internal.fixed.steps ?? Math.max(result.steps, SMOOTH_STEPS);
  const grids = [finest, ...COARSER_GRIDS.filter((steps) => steps < finest)];
  const sizes = affordable(steered ?? plain, columns.length, grids, share);
  if (!sizes) return undefined;
  const typical = yield* filmOf(plain, columns.length, plan.seed, sizes);
  const controlled = steered && (yield* filmOf(steered, columns.length, plan.seed, sizes));
  // A blow-up that the run did not have comes from this grid, and would mislead.
  if (result.diagnostics.diverged === 0 && (controlled ?? typical).log.some(Number.isNaN)) return undefined;
  const { steps } = sizes;
  const times = framesOf(steps).map((step) => (horizon * step) / steps);
  return { steps, times, columns, particles: plain.particles, typical, controlled };
}

/** The two films share their draws, so their sums of a noise differ by the integral of its shift. */
function pushesIn(footage: Footage, state: string, noises: readonly string[], ofAll: boolean): Push[] {
  const { times, columns, typical, controlled, particles } = footage;
  if (!controlled) return [];
  const [place, ...places] = [state, ...noises.map(noiseColumn)].map((name) => columns.indexOf(name));
  const rows = range(typical.frames[0].length).filter((row) => ofAll || row % (particles ?? 1) === 0);
  const stride = Math.ceil((rows.length * times.length) / MOST_PUSHES);
  const kept = rows.filter((_, k) => k % stride === 0);
  const gap = (frame: number, row: number, column: number): number =>
    controlled.frames[frame][row][column] - typical.frames[frame][row][column];
  return times.slice(0, -1).flatMap((t, frame) =>
    kept.map((row) => ({
      t,
      x: controlled.frames[frame][row][place],
      shifts: places.map((k) => (gap(frame + 1, row, k) - gap(frame, row, k)) / (times[frame + 1] - t)),
    })),
  );
}

function* ofFormulas(plan: OpenPlan, result: Result, setup: Extract<Setup, { problem: object }>): Sliced<Pictures> {
  const { problem, control } = setup;
  const formulas = [
    ...problem.states.flatMap(({ drift, diffusion }) => [drift, ...diffusion]),
    ...(control?.components.flatMap(({ shifts }) => shifts) ?? []),
    problem.observable.formula,
  ];
  if (formulas.length > MOST_NODES || subformulas(formulas).size > MOST_NODES) return {};
  const { problem: shown, columns, noises } = instrumented(problem, control);
  // Heun's steps and extrapolation make means more exact, but paths no different to the eye.
  const options = setup.scheme === "tamed" ? SCHEMES.tamed : { damped: setup.scheme?.startsWith("tamed") };
  const [plain, steered] = [compile(shown, undefined, options), control && compile(shown, control, options)];
  const footage = yield* footageOf(plan, result, { columns, horizon: problem.horizon, plain, steered, share: 1 });
  if (!footage) return {};
  for (const film of [footage.typical, footage.controlled])
    if (film) raiseFlags(problem, columns, film, footage.times, (frame, rows) => groupsOf(footage, frame, rows));
  const [state] = statesRead(problem);
  const pushes = pushesIn(footage, state, noises, readsPopulation(problem));
  const shifts = shiftsOf(pushes, { state, noises }, problem.horizon, footage.steps);
  const paths = pathsOf(footage, quantitiesOf(problem), (each) => labelOf(each, problem), plan.internal.instantons);
  return { paths, ...(shifts && { shifts }) };
}

function* ofFunctions(plan: OpenPlan, result: Result, setup: Extract<Setup, { model: object }>): Sliced<Pictures> {
  const { model, control } = setup;
  const pushes: Push[] = [];
  const watched: FunctionControl | undefined = control && {
    tilt: control.tilt?.bind(control),
    shift(out, particle) {
      control.shift(out, particle);
      pushes.push({ t: particle.t, x: particle.x[0], shifts: [...out] });
    },
  };
  const columns = range(model.states).map((k) => `x${k}`);
  const [plain, steered] = [fromFunctions(model), watched && fromFunctions(model, watched)];
  const footage = yield* footageOf(plan, result, { columns, horizon: model.horizon, plain, steered, share: 0.05 });
  if (!footage) return {};
  const noises = range(model.noises).map((k) => `dW${k}`);
  const shifts = shiftsOf(pushes, { state: columns[0], noises }, model.horizon, footage.steps);
  const quantities = columns.map((name) => ({ formula: variable(name), ofParticles: false, boundaries: [] }));
  return { paths: pathsOf(footage, quantities, printFormula), ...(shifts && { shifts }) };
}

/** Draws a few fresh paths, outside the session, so that they count as no work and a stopped run has them too. */
export function picturesOf(plan: OpenPlan, result: Result): Pictures {
  const { setup } = plan.internal;
  const deadline = performance.now() + MOST_MILLISECONDS;
  const drawing = setup.problem ? ofFormulas(plan, result, setup) : ofFunctions(plan, result, setup);
  try {
    while (performance.now() < deadline) {
      const { done, value } = drawing.next();
      if (done) return value;
    }
    return drawing.return({}).value ?? {};
  } catch {
    // The result is worth more than its pictures. A user's function may throw on a path that the run never took.
    return {};
  }
}
