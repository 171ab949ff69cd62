import type { Sliced } from "@girsanov/sde";
import { compileFormulas, differentiate, namesIn, number } from "@girsanov/model/formula";
import { findRootInSlices, type RootResult } from "@girsanov/odesolve";
import { zeros } from "../../math/matrices.js";
import { addScaled, dot, norm } from "../../math/vectors.js";
import { type Grid, MOST_POINTS, refined, widened } from "./grid.js";
import type { ParticleTypes } from "./particle-types.js";
import { outputNames, type Population } from "./population.js";
import { scaleOf, smooth, type Subproblem } from "./subproblems.js";
import { type MomentPath, Sweep, type SweepResponse, type SweptPath } from "./sweep.js";
import { betterGrid } from "./truncation.js";

/** A path that the particles' response reproduces, with a multiplier for each of its subproblem's constraints. */
export interface FixedPoint extends SweptPath {
  readonly multipliers: Float64Array;
}

/**
 * A deformation that a known solution meets at r = `remaining` = 1, and that is the subproblem at r = 0:
 * q = ∇g + λ·∇c + r·costateGap, and c ≥ r·violations.
 */
interface Homotopy {
  readonly subproblem: Subproblem;
  readonly remaining: number;
  readonly violations: readonly number[];
  readonly costateGap: Float64Array;
}

interface HomotopyPoint {
  readonly solution: FixedPoint;
  readonly remaining: number;
}

/** Newton's tolerances along the homotopy, and at its end. */
const [ROUGH, FINE] = [1e-2, 1e-4];
const [MOST_REGRIDS, MOST_FAILURES] = [7, 8];
/** The longest step along the curve of solutions, in the scaled unknowns. */
const LONGEST_ARC = 0.5;
const [LEAST_PROGRESS, MOST_IDLE] = [2e-3, 4];
/** What the sweeps of one solve may cost, unless its caller says otherwise. */
const BUDGET = 1.5e7;

const STALLED = "the optimal path of the means did not converge";
const OUTGROWN = "no grid holds the tilted particles, as happens when a few far ones carry the event";
const EXHAUSTED = "the search for the optimal path ran out of its budget";

export interface ReachOptions {
  /** In the unit of `Sweep.cost`. */
  readonly budget?: number;
  /** Whether to give up at a solution on the way. */
  readonly isNegligible?: (response: SweepResponse) => boolean;
}

/** Why a subproblem was not reached, and the last solution on the way. */
export interface Unreached {
  readonly cause: string;
  readonly last: FixedPoint;
}

/** Unknowns and residuals are scaled, so that 1 is a large change. */
type Residual = (z: Float64Array) => Float64Array;
type RootSearch = Sliced<RootResult | undefined>;

/** A long step may land on another branch, and a slow solve costs more than a shorter step of the continuation. */
const NEWTON = { maxStep: 3, maxIterations: 12, maxSlowSteps: 3, differenceStep: 1e-5 };

/** A root by Newton–GMRES, or `undefined`. The last call of `residual` is at the root. */
function* findRoot(residual: Residual, guess: Float64Array, tolerance: number): RootSearch {
  const equations = (out: Float64Array, z: Float64Array): void => out.set(residual(z));
  const root = yield* findRootInSlices({ equations, guess }, { ...NEWTON, tolerance });
  return root.status === "ok" ? root : undefined;
}

/** Pseudo-arclength continuation, with one unknown to spare: the root `length` further along the chord of two others. */
function* nextOnCurve(residual: Residual, before: Float64Array, here: Float64Array, length: number): RootSearch {
  const chord = here.map((value, i) => value - before[i]);
  const size = norm(chord);
  const tangent = chord.map((value) => value / size);
  const guess = here.map((value, i) => value + length * tangent[i]);
  const level = dot(tangent, guess);
  return yield* findRoot((z) => Float64Array.of(...residual(z), dot(tangent, z) - level), guess, length / 200);
}

/** Finds fixed points of the sweep, by Newton–GMRES along a homotopy from a known one. */
export class Continuation {
  /** The cost of all sweeps so far. */
  spent = 0;
  private limit = 0;
  private readonly rateSlopes: (values: ArrayLike<number>) => Float64Array;

  constructor(readonly population: Population) {
    const names = population.moments.map(({ name }) => name);
    const slopes = population.integrals.flatMap(({ formula }) => names.map((name) => differentiate(formula, name)));
    this.rateSlopes = compileFormulas(slopes, ["t", ...names]);
  }

  private get exhausted(): boolean {
    return this.spent > this.limit;
  }

  /** The change in each output that is large for one particle. */
  scales({ response }: FixedPoint): Float64Array {
    const { m, spreads, outputs } = response;
    const scales = new Float64Array(outputs.length);
    spreads.forEach((spread, j) => (scales[j] = Math.max(spread, 1e-7 * Math.abs(outputs[j])) || 1));
    const dt = this.population.problem.horizon / (m.length - 1);
    for (let k = 0; k < m.length - 1 && scales.length > spreads.length; k++) {
      this.rateSlopes([k * dt, ...m[k]]).forEach((slope, i) => {
        scales[spreads.length + Math.floor(i / spreads.length)] += Math.abs(slope * dt) * scales[i % spreads.length];
      });
    }
    return scales.map((scale) => scale || 1);
  }

  /** The uncontrolled system, on a grid that is wide enough to see every feature vary, if a few widenings suffice. */
  *uncontrolled(grid: Grid, widenings = 0): Sliced<FixedPoint | Unreached> {
    const names = outputNames(this.population);
    const [m, p] = [0, 1].map(() => zeros(grid.steps + 1, this.population.moments.length));
    const sweep = new Sweep(this.population, grid);
    const path = { m, p, q: new Float64Array(names.length) };
    sweep.solveUncontrolled(path);
    const response = sweep.run(path);
    const start = { sweep, path, multipliers: new Float64Array(0), response };
    if (response.spreads.includes(0)) {
      const wider = widened(grid, true, true);
      if (widenings < 2 && wider.points <= MOST_POINTS) return yield* this.uncontrolled(wider, widenings + 1);
      const observed = namesIn(this.population.observable);
      if (response.spreads.some((spread, j) => spread === 0 && observed.has(names[j])))
        return { cause: "a mean in the observable is constant wherever the grid reaches", last: start };
    }
    return yield* this.reach({ reward: smooth(number(0), names), constraints: [] }, start);
  }

  /** Deforms a solution into one of the subproblem, or says why it could not. */
  *reach(subproblem: Subproblem, from: FixedPoint, options: ReachOptions = {}): Sliced<FixedPoint | Unreached> {
    const { budget = BUDGET, isNegligible } = options;
    this.limit = this.spent + budget;
    const y = from.response.outputs;
    const scales = this.scales(from);
    const costateGap = addScaled(from.path.q.slice(), -1, subproblem.reward.gradient(y));
    const multipliers = Float64Array.from(subproblem.constraints, (constraint) => {
      const normal = constraint.gradient(y);
      const scaled = normal.map((value, i) => value * scales[i] ** 2);
      const isActive = constraint.value(y) < ROUGH * Math.sqrt(dot(normal, scaled));
      const multiplier = isActive ? Math.max(dot(costateGap, scaled) / dot(normal, scaled), 0) || 0 : 0;
      addScaled(costateGap, -multiplier, normal);
      return multiplier;
    });
    const violations = subproblem.constraints.map((constraint) => Math.min(constraint.value(y), 0));
    const distances = subproblem.constraints.map((c, l) => -violations[l] / scaleOf(c, y, scales));
    let current: FixedPoint = { ...from, multipliers };
    const short = (cause: string): Unreached => ({ cause, last: current });
    if (![...costateGap, ...violations].every(Number.isFinite)) return short(STALLED);
    // No slope leads in, as at the centre of a ring.
    if (distances.some((distance) => distance > 1e12)) return short(STALLED);

    let [regrids, idle] = [0, 0];
    let remaining = 1;
    let stride =
      1 / Math.min(Math.max(1, norm(costateGap.map((v, i) => v * scales[i])), ...distances.map((d) => d || 0)), 8);
    let previous: HomotopyPoint | undefined;
    let arc = LONGEST_ARC / 2;
    for (let failures = 0; failures < MOST_FAILURES && remaining < 2;) {
      if (this.exhausted) return short(EXHAUSTED);
      // Repeated failures suggest a fold, which only steps along the curve of solutions can round.
      const along = failures >= 2 && previous && remaining > 0 ? { previous, length: arc } : undefined;
      const next = along ? remaining : stride > 0.8 * remaining ? 0 : remaining - stride;
      const found = yield* this.correct({ subproblem, remaining: next, violations, costateGap }, current, along);
      if (!found) {
        if (along) arc /= 3;
        else stride = (remaining - next) / 4;
        failures++;
        if (remaining === 0) break;
        continue;
      }
      // At the end of an output's range the multiplier grows without bound, and nothing else moves.
      idle = along && Math.abs(found.remaining - remaining) < LEAST_PROGRESS ? idle + 1 : 0;
      if (idle > MOST_IDLE) break;
      previous = { solution: current, remaining };
      [current, remaining] = [found.solution, found.remaining];
      if (found.iterations <= 3) [stride, arc] = [2 * stride, along ? Math.min(2 * arc, LONGEST_ARC) : arc];
      const grid = betterGrid(current.sweep);
      if (grid) {
        if (++regrids > MOST_REGRIDS || grid.points > MOST_POINTS) return short(OUTGROWN);
        current = { ...current, sweep: new Sweep(this.population, grid) };
      } else if (remaining === 0) return current;
      else if (isNegligible?.(current.response)) break;
    }
    return short(regrids > 1 ? OUTGROWN : STALLED);
  }

  /** The subproblem's solution on a grid with `factor` times the steps, and these types. */
  *refine(
    subproblem: Subproblem,
    from: FixedPoint,
    factor: number,
    types: ParticleTypes,
  ): Sliced<FixedPoint | undefined> {
    const { steps } = from.sweep.grid;
    const stretched = (rows: readonly Float64Array[], last: number, scale: number): Float64Array[] => [
      ...Array.from({ length: steps * factor }, (_, k) => {
        const [before, part] = [Math.floor(k / factor), (k % factor) / factor];
        return rows[before].map((value, j) => scale * (value + part * (rows[Math.min(before + 1, last)][j] - value)));
      }),
      rows[steps],
    ];
    const { m, p, q } = from.path;
    const path = { m: stretched(m, steps, 1), p: stretched(p, steps - 1, 1 / factor), q };
    const sweep = new Sweep(this.population, { ...refined(from.sweep.grid, factor), types });
    const violations = subproblem.constraints.map(() => 0);
    const homotopy = { subproblem, remaining: 0, violations, costateGap: q.map(() => 0) };
    this.limit = this.spent + BUDGET;
    return (yield* this.correct(homotopy, { ...from, path, sweep }))?.solution;
  }

  /** Newton's corrector: at the homotopy's own `remaining`, or a step of pseudo-arclength `along` the curve. */
  private *correct(
    homotopy: Homotopy,
    from: FixedPoint,
    along?: { previous: HomotopyPoint; length: number },
  ): Sliced<(HomotopyPoint & { iterations: number }) | undefined> {
    const { subproblem, remaining, violations, costateGap } = homotopy;
    const { sweep } = from;
    const { steps } = sweep.grid;
    const scales = this.scales(from);
    const widths = subproblem.constraints.map((c) => scaleOf(c, from.response.outputs, scales) || 1);
    const count = this.population.moments.length;
    const flatten = ({ m, p, q }: MomentPath, multipliers: Float64Array): Float64Array => {
      const flat = new Float64Array(2 * (steps + 1) * count + q.length + multipliers.length);
      [...m, ...p, q, multipliers].reduce((at, part) => (flat.set(part, at), at + part.length), 0);
      return flat;
    };
    // A path counts by its root mean square over time, and the horizon as much as all of it.
    const weight = (k: number): number => (k === steps ? 1 : Math.sqrt(steps));
    const ofMoments = from.path.m.map((row, k) => row.map((_, j) => scales[j] * weight(k)));
    const inverse = (values: ArrayLike<number>): Float64Array => Float64Array.from(values, (value) => 1 / value);
    const units = flatten({ m: ofMoments, p: ofMoments.map(inverse), q: inverse(scales) }, inverse(widths));

    let solution = from;
    const residual = (z: Float64Array, r: number): Float64Array => {
      const flat = z.map((value, i) => value * units[i]);
      let at = 0;
      const take = (length: number): Float64Array => flat.subarray(at, (at += length));
      const [m, p] = [0, 1].map(() => from.path.m.map(() => take(count)));
      const [path, multipliers] = [{ m, p, q: take(scales.length) }, take(widths.length)];
      if (this.exhausted) return flat.fill(NaN);
      this.spent += sweep.cost;
      const response = sweep.run(path);
      solution = { sweep, path, multipliers, response };
      const y = response.outputs;
      const q = addScaled(subproblem.reward.gradient(y), r, costateGap);
      const updated = multipliers.map((multiplier, l) => {
        addScaled(q, multiplier, subproblem.constraints[l].gradient(y));
        const slack = subproblem.constraints[l].value(y) - r * violations[l];
        return Math.max(multiplier - slack / widths[l] ** 2, 0);
      });
      return flatten({ m: response.m, p: response.p, q }, updated).map((value, i) => z[i] - value / units[i]);
    };
    const scaled = ({ path, multipliers }: FixedPoint): Float64Array =>
      flatten(path, multipliers).map((value, i) => value / units[i]);
    if (!along) {
      const root = yield* findRoot((z) => residual(z, remaining), scaled(from), remaining > 0 ? ROUGH : FINE);
      return root && { solution, remaining, iterations: root.iterations };
    }
    const [before, here] = [along.previous, { solution: from, remaining }].map((point) =>
      Float64Array.of(...scaled(point.solution), point.remaining),
    );
    const last = units.length;
    const root = yield* nextOnCurve((z) => residual(z.subarray(0, last), z[last]), before, here, along.length);
    if (root && root.x[last] <= 0) return yield* this.correct({ ...homotopy, remaining: 0 }, solution);
    return root && { solution, remaining: root.x[last], iterations: root.iterations };
  }
}
