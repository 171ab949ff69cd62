import { type FillCoefficients1d, type FokkerPlanckProblem1d, type Grid1d, interpolate1d } from "@girsanov/pde-fd";
import { solveFokkerPlanck1dInSlices, solveHjb1dInSlices } from "@girsanov/pde-fd/internal";
import type { Sliced } from "@girsanov/sde";
import { mergedTimes } from "../../../analysis/forcing.js";
import { clamp, evenlySpaced, indexAmong, type Range } from "../../../math/numbers.js";
import { charge } from "../../../math/operations.js";
import { moved } from "../../../math/vectors.js";
import type { LineModel } from "./model.js";
import { mapOf, MovingFrame } from "./moving-frame.js";
import { DRAW_MESH, type Posterior, samplePosterior } from "./posterior.js";
import { Terminal } from "./terminal.js";

/** The noise spreads over at least this many cells by the horizon. A front that the grid cannot hold is blurred. */
const LEAST_SPREAD = 0.3;
/** The drift crosses the grid at most this often by the horizon. Faster is as good as instant. */
const MOST_CROSSINGS = 1e5;
/** The operations for one node at one level. The sharp data at the end take about 20 more levels. */
const CELL_COST = 8e3;

export type Levels = readonly Float64Array[];

export function spacingOf({ min, max, nodes }: Grid1d): number {
  return (max - min) / (nodes - 1);
}

/** Those of the levels, which are at `times`, that are at the wanted ones. */
export function levelsAt<T>(wanted: readonly number[], times: readonly number[], levels: readonly T[]): T[] {
  return wanted.map((t) => levels[Math.round(indexAmong(times, t))]);
}

/** A coarse solution in both directions of time, which tells where the paths that matter run. */
export interface CoarseSolution {
  readonly equation: Equation;
  readonly grid: Grid1d;
  readonly times: readonly number[];
  readonly logDensities: Levels;
  readonly logValues: Levels;
  readonly start: Posterior;
  /** Where p·v is not negligible at some time. */
  readonly occupied: Range;
  /** Where those paths most likely end. */
  readonly end: number;
  /** −log of the uncontrolled density there, relative to its peak. */
  readonly action: number;
  /** How steeply that density falls there. */
  readonly steepness: number;
  /** The mean of a along the likeliest path. */
  readonly diffusion: number;
  /** How far the drift moves that path, in widths of the noise. */
  readonly advection: number;
}

/**
 * Finds where the paths that carry E|G| run, and solves coarsely there. `near` is the result for similar parameters.
 * Gives `undefined` if G is zero wherever it was seen, or nothing solves.
 */
export type DomainSearch = (equation: Equation, near?: CoarseSolution) => Sliced<CoarseSolution | undefined>;

/** What the equations of a problem, at all values of its parameters, share. */
export class EquationFamily {
  private sharedTerminal?: Terminal;

  constructor(
    readonly model: LineModel,
    private readonly search: DomainSearch,
    /** The unit vector along which the start's own draws move. Its coefficient is the start index r. */
    readonly startDirection: readonly number[] | undefined,
    /** The start index whose flow the frames follow. `undefined` if they stand still. */
    readonly followedStart: number | undefined,
    private readonly restrict = (terminal: Terminal): Terminal => terminal,
  ) {}

  /** The family in which G is 0 on the other side of `cut`. */
  oneSide(cut: number, side: -1 | 1): EquationFamily {
    return new EquationFamily(this.model, this.search, this.startDirection, this.followedStart, (terminal) =>
      terminal.oneSide(cut, side),
    );
  }

  equationAt(draws: readonly number[], parameters = this.model.parametersAt(draws)): Equation {
    const terminal = this.sharedTerminal ?? this.restrict(new Terminal(this.model.observablesAt(parameters)));
    if (!this.model.observableHasParameters) this.sharedTerminal = terminal;
    return new Equation(this, draws, parameters, terminal);
  }

  findDomain(draws: readonly number[], near?: CoarseSolution): Sliced<CoarseSolution | undefined> {
    return this.search(this.equationAt(draws), near);
  }
}

/** The equations of a particle with fixed parameters. */
export class Equation {
  readonly model: LineModel;
  readonly frame: MovingFrame | undefined;
  private cache?: { grid: Grid1d; y: readonly number[]; byTime: Map<number, Float64Array[]> };

  constructor(
    readonly family: EquationFamily,
    readonly draws: readonly number[],
    readonly parameters: readonly number[],
    readonly terminal: Terminal,
  ) {
    const { model, followedStart } = family;
    this.model = model;
    if (followedStart === undefined) return;
    const spread = Math.abs(this.chartStartAt(followedStart + 0.5) - this.chartStartAt(followedStart - 0.5));
    this.frame = MovingFrame.following(model, parameters, this.chartStartAt(followedStart), spread);
  }

  /** y at time 0, for the start index r. */
  startAt(r: number): number {
    const { offset, scale } = mapOf(this.frame, 0);
    return (this.chartStartAt(r) - offset) / scale;
  }

  /** The drift and a of y at one point. */
  coefficientsAt(t: number, y: number): { drift: number; diffusion: number } {
    const [[drift], [diffusion]] = this.evaluate(t, [y]);
    return { drift, diffusion };
  }

  /** The further times at which y's coefficients must be read. */
  get forcing(): readonly number[] {
    return this.frame && this.model.isForcedRigidly ? [] : this.model.forcing;
  }

  /** The solver joins the coefficients of two levels by a line, so a jump needs a level on each side. */
  private withForcing(times: readonly number[]): readonly number[] {
    return this.forcing.length > 0 ? mergedTimes(mergedTimes(times, this.model.jumps), this.forcing) : times;
  }

  /** The least a with which the equations are solved on the grid. */
  leastDiffusion(grid: Grid1d): number {
    return (LEAST_SPREAD * spacingOf(grid)) ** 2 / this.model.horizon;
  }

  /** V = log E|G| at each time and node, or `undefined` if G is zero on the grid or the solver fails. */
  *backward(grid: Grid1d, wanted: readonly number[]): Sliced<Levels | undefined> {
    const times = this.withForcing(wanted);
    charge(CELL_COST * grid.nodes * (times.length + 20));
    const breakpoints = this.terminal.breakpoints(grid).filter((y) => y > grid.min && y < grid.max);
    const logTerminal = this.terminal.logAt;
    const solution = yield* solveHjb1dInSlices({
      grid,
      times,
      coefficients: this.filler(grid),
      logTerminal,
      breakpoints,
    });
    return solution.status === "ok" ? levelsAt(wanted, times, solution.logValues) : undefined;
  }

  /** The log density of uncontrolled paths. For a random start it is rough, and serves only to locate mass. */
  *forward(grid: Grid1d, wanted: readonly number[]): Sliced<Levels | undefined> {
    const times = this.withForcing(wanted);
    const fill = this.filler(grid);
    const potential = new Float64Array(grid.nodes);
    const initial = this.initialLaw(grid);
    if (!initial) return undefined;
    charge(CELL_COST * grid.nodes * (times.length + 20));
    const solution = yield* solveFokkerPlanck1dInSlices({
      grid,
      times,
      initial,
      coefficients: (t, y, { drift, diffusion }) => fill(t, y, { drift, diffusion, potential }),
    });
    return solution.status === "ok" ? levelsAt(wanted, times, solution.logDensities) : undefined;
  }

  /** v(0, ·) as a function of the start index. Starts off the grid count as 0. */
  startPosterior(grid: Grid1d, logValues: Float64Array): Posterior {
    const logValueAt = this.interpolant(grid, logValues);
    const at = (r: number): number => {
      const y = this.startAt(r);
      return y >= grid.min && y <= grid.max ? logValueAt(y) : -Infinity;
    };
    if (this.family.startDirection) return samplePosterior(at);
    return { nodes: [0], logValues: [at(0)], logMean: at(0) };
  }

  protected interpolant(grid: Grid1d, logValues: Float64Array): (y: number) => number {
    return (y) => interpolate1d(grid, logValues, y);
  }

  private chartStartAt(r: number): number {
    const { model, draws, family } = this;
    return model.chart.toY(model.startAt(family.startDirection ? moved(draws, r, family.startDirection) : draws));
  }

  protected evaluate(t: number, y: readonly number[]): Float64Array[] {
    const { model, frame, parameters } = this;
    if (!frame) return model.coefficients(t, y, parameters);
    const { offset, scale } = frame.mapAt(t);
    const [centre, rate] = [frame.centreAt(t), frame.rateAt(t)];
    const points = [...y.map((value) => offset + scale * value), centre];
    const [drift, diffusion] = model.coefficients(t, points, parameters);
    for (let i = 0; i < y.length; i++) {
      drift[i] = (drift[i] - drift[y.length] - rate * (points[i] - centre)) / scale;
      diffusion[i] /= scale * scale;
    }
    return [drift, diffusion];
  }

  protected filler(grid: Grid1d): FillCoefficients1d {
    if (this.cache?.grid !== grid) this.cache = { grid, y: evenlySpaced(grid, grid.nodes), byTime: new Map() };
    const { y, byTime } = this.cache;
    const width = grid.max - grid.min;
    const leastDiffusion = this.leastDiffusion(grid);
    const fastest = (MOST_CROSSINGS * width) / this.model.horizon;
    return (t, _, out) => {
      const time = this.model.isAutonomous && !this.frame ? 0 : t;
      if (!byTime.has(time)) byTime.set(time, this.evaluate(time, y));
      const [drift, diffusion, potential] = byTime.get(time)!;
      if (this.model.problem.potential) out.potential.set(potential);
      for (let i = 0; i < y.length; i++) {
        out.drift[i] = clamp(drift[i], -fastest, fastest);
        out.diffusion[i] = clamp(diffusion[i], leastDiffusion, fastest * width);
      }
    };
  }

  protected initialLaw(grid: Grid1d): FokkerPlanckProblem1d["initial"] | undefined {
    const centre = this.startAt(0);
    const isInside = centre > grid.min && centre < grid.max;
    const pointMass = isInside ? { pointMass: centre } : undefined;
    if (!this.family.startDirection) return pointMass;

    const spacing = spacingOf(grid);
    const logDensity = new Float64Array(grid.nodes).fill(-Infinity);
    const cells = DRAW_MESH.map((r) => (this.startAt(r) - grid.min) / spacing);
    const raise = (node: number, r: number, cellsPerDraw: number): void => {
      const log = -0.5 * r * r - Math.log(2.5 * spacing * Math.max(cellsPerDraw, 0.4));
      logDensity[node] = Math.max(logDensity[node], log);
    };
    for (let k = 1; k < cells.length; k++) {
      const [from, to] = [cells[k - 1], cells[k]];
      if (from === to || !Number.isFinite(to - from)) continue;
      const slope = (to - from) / (DRAW_MESH[k] - DRAW_MESH[k - 1]);
      const last = Math.min(Math.max(from, to), grid.nodes - 1);
      for (let node = Math.max(Math.ceil(Math.min(from, to)), 0); node <= last; node++) {
        raise(node, DRAW_MESH[k - 1] + (node - from) / slope, Math.abs(slope));
      }
    }
    // A start narrower than a cell may fall between the nodes.
    const spread = Math.abs(this.startAt(1) - centre) / spacing;
    if (isInside && spread < 0.5) raise(Math.round((centre - grid.min) / spacing), 0, spread);
    return logDensity.some(Number.isFinite) ? { logDensity } : pointMass;
  }
}
