import { compileFormulas, differentiate, number } from "@girsanov/model/formula";
import type { Sliced } from "@girsanov/sde";
import { type Goal, smooth } from "./goals.js";
import { type Grid, MOST_POINTS, widened } from "./grid.js";
import { findRoot } from "./newton.js";
import { outputNames, type Population } from "./population.js";
import { type Path, type Response, Sweep } from "./sweep.js";
import { addScaled, dot, norm, zeros } from "./vectors.js";

/** A path that the particles' response reproduces, with a multiplier for each of its goal's constraints. */
export interface Solution {
  readonly sweep: Sweep;
  readonly path: Path;
  readonly multipliers: Float64Array;
  readonly response: Response;
}

/** A goal, eased so that a known solution meets it when `remaining` is 1. */
interface Eased {
  readonly goal: Goal;
  readonly remaining: number;
  readonly shortfalls: readonly number[];
  readonly imbalance: Float64Array;
}

const [ROUGH, FINE] = [1e-2, 1e-4];
/** The mass that may lie on the last nodes of a grid. */
const EDGE_MASS = 1e-6;
const MOST_WIDENINGS = 7;
/** The sites times steps that all sweeps of a build may visit. */
const BUDGET = 6e7;

export const STALLED = "the optimal path of the means did not converge";
const UNBOUNDED = "the tilted particles leave every grid, as they do when a few far ones carry the event";
export const EXHAUSTED = "the search for the optimal path ran out of its budget";

/** Solves the closed loop between the means and the particles, by continuation from a known solution. */
export class Solver {
  private spent = 0;
  private readonly rateSlopes: (values: ArrayLike<number>) => Float64Array;

  constructor(
    readonly population: Population,
    private readonly grid: Grid,
  ) {
    const names = population.moments.map(({ name }) => name);
    const slopes = population.integrals.flatMap(({ formula }) => names.map((name) => differentiate(formula, name)));
    this.rateSlopes = compileFormulas(slopes, ["t", ...names]);
  }

  get exhausted(): boolean {
    return this.spent > BUDGET;
  }

  /** The change in each output that is large for one particle. */
  scales({ sweep, response }: Solution): Float64Array {
    const { m, spreads, outputs } = response;
    const scales = new Float64Array(outputs.length);
    spreads.forEach((spread, j) => (scales[j] = Math.max(spread, 1e-7 * Math.abs(outputs[j])) || 1));
    const { dt } = sweep.kernel;
    for (let k = 0; k < sweep.grid.steps && scales.length > spreads.length; k++) {
      this.rateSlopes([k * dt, ...m[k]]).forEach((slope, i) => {
        scales[spreads.length + Math.floor(i / spreads.length)] += Math.abs(slope * dt) * scales[i % spreads.length];
      });
    }
    return scales.map((scale) => scale || 1);
  }

  /** The uncontrolled system. */
  *free(): Sliced<Solution | string> {
    const names = outputNames(this.population);
    const [m, p] = [0, 1].map(() => zeros(this.grid.steps + 1, this.population.moments.length));
    const sweep = new Sweep(this.population, this.grid);
    const path = { m, p, q: new Float64Array(names.length) };
    sweep.relax(path);
    const start = { sweep, path, multipliers: new Float64Array(0), response: sweep.run(path) };
    return yield* this.reach({ gain: smooth(number(0), names), constraints: [] }, start);
  }

  /** Deforms a solution into one of the goal, or says why it could not. */
  *reach(goal: Goal, from: Solution): Sliced<Solution | string> {
    const y = from.response.outputs;
    const scales = this.scales(from);
    const imbalance = from.path.q.slice();
    addScaled(imbalance, -1, goal.gain.gradient(y));
    const multipliers = Float64Array.from(goal.constraints, (constraint) => {
      const normal = constraint.gradient(y);
      const scaled = normal.map((value, i) => value * scales[i] ** 2);
      const isActive = constraint.value(y) < ROUGH * Math.sqrt(dot(normal, scaled));
      const multiplier = isActive ? Math.max(dot(imbalance, scaled) / dot(normal, scaled), 0) || 0 : 0;
      addScaled(imbalance, -multiplier, normal);
      return multiplier;
    });
    const shortfalls = goal.constraints.map((constraint) => Math.min(constraint.value(y), 0));
    const distances = goal.constraints.map((c, l) => -shortfalls[l] / norm(c.gradient(y).map((v, i) => v * scales[i])));
    if (![...imbalance, ...shortfalls].every(Number.isFinite)) return STALLED;

    let current: Solution = { ...from, multipliers };
    let remaining = 1;
    let stride =
      1 / Math.min(Math.max(1, norm(imbalance.map((v, i) => v * scales[i])), ...distances.map((d) => d || 0)), 8);
    for (let failures = 0, widenings = 0; failures < 10;) {
      if (this.exhausted) return EXHAUSTED;
      const next = stride > 0.8 * remaining ? 0 : remaining - stride;
      const found = yield* this.correct({ goal, remaining: next, shortfalls, imbalance }, current);
      if (!found) {
        stride = (remaining - next) / 4;
        failures++;
        if (stride === 0) break;
        continue;
      }
      [current, remaining] = [found.solution, next];
      if (found.iterations <= 3) stride *= 2;
      const [below, above] = edgeMasses(current.sweep).map((mass) => mass > EDGE_MASS);
      if (below || above) {
        const grid = widened(current.sweep.grid, below, above);
        if (++widenings > MOST_WIDENINGS || grid.points > MOST_POINTS) return UNBOUNDED;
        current = { ...current, sweep: new Sweep(this.population, grid) };
      } else if (remaining === 0) return current;
    }
    return STALLED;
  }

  private *correct(eased: Eased, from: Solution): Sliced<{ solution: Solution; iterations: number } | undefined> {
    const { goal, remaining, shortfalls, imbalance } = eased;
    const { sweep } = from;
    const { steps } = sweep.grid;
    const scales = this.scales(from);
    const widths = goal.constraints.map(
      (constraint) => norm(constraint.gradient(from.response.outputs).map((value, i) => value * scales[i])) || 1,
    );
    const count = this.population.moments.length;
    const flatten = ({ m, p, q }: Path, multipliers: Float64Array): Float64Array => {
      const flat = new Float64Array(2 * (steps + 1) * count + q.length + multipliers.length);
      [...m, ...p, q, multipliers].reduce((at, part) => (flat.set(part, at), at + part.length), 0);
      return flat;
    };
    // A path counts by its root mean square over time, and the horizon as much as all of it.
    const weight = (k: number): number => (k === steps ? 1 : Math.sqrt(steps));
    const units = flatten(
      {
        m: from.path.m.map((row, k) => row.map((_, j) => scales[j] * weight(k))),
        p: from.path.p.map((row, k) => row.map((_, j) => 1 / (scales[j] * weight(k)))),
        q: scales.map((scale) => 1 / scale),
      },
      Float64Array.from(widths, (width) => 1 / width),
    );

    let solution = from;
    const residual = (z: Float64Array): Float64Array => {
      const flat = z.map((value, i) => value * units[i]);
      let at = 0;
      const take = (length: number): Float64Array => flat.subarray(at, (at += length));
      const [m, p] = [0, 1].map(() => from.path.m.map(() => take(count)));
      const [path, multipliers] = [{ m, p, q: take(scales.length) }, take(widths.length)];
      if (this.exhausted) return flat.fill(NaN);
      this.spent += steps * sweep.kernel.sites;
      const response = sweep.run(path);
      solution = { sweep, path, multipliers, response };
      const y = response.outputs;
      const q = goal.gain.gradient(y);
      addScaled(q, remaining, imbalance);
      const updated = multipliers.map((multiplier, l) => {
        addScaled(q, multiplier, goal.constraints[l].gradient(y));
        const slack = goal.constraints[l].value(y) - remaining * shortfalls[l];
        return Math.max(multiplier - slack / widths[l] ** 2, 0);
      });
      return flatten({ m: response.m, p: response.p, q }, updated).map((value, i) => z[i] - value / units[i]);
    };
    const guess = flatten(from.path, from.multipliers).map((value, i) => value / units[i]);
    const root = yield* findRoot(residual, guess, remaining > 0 ? ROUGH : FINE);
    return root && { solution, iterations: root.iterations };
  }
}

/** The greatest mass that the last sweep left on the two lowest nodes, and on the two highest. */
function edgeMasses({ law, grid, kernel }: Sweep): number[] {
  return [0, grid.points - 2].map((node) =>
    law.reduce((most, masses) => {
      let mass = 0;
      for (let s = node; s < kernel.sites; s += grid.points) mass += masses[s] + masses[s + 1];
      return Math.max(most, mass);
    }, 0),
  );
}
