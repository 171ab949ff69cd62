import {
  type FillCoefficients1d,
  type FokkerPlanckProblem1d,
  type Grid1d,
  interpolate1d,
  solveFokkerPlanck1d,
  solveHjb1d,
} from "@girsanov/pde-fd";
import { type Density, DRAW_MESH, sampleDensity } from "./density.js";
import type { Model } from "./model.js";
import { clamp, evenlySpaced, moved } from "./numbers.js";
import { Terminal } from "./terminal.js";

/** The noise spreads over at least this many cells by the horizon. A front that the grid cannot hold is blurred. */
const LEAST_SPREAD = 0.3;
/** The drift crosses the grid at most this often by the horizon. Faster is as good as instant. */
const MOST_CROSSINGS = 1e5;

export type Levels = readonly Float64Array[];

export function spacingOf({ min, max, nodes }: Grid1d): number {
  return (max - min) / (nodes - 1);
}

/** Replaces each value that is not finite by the finite one before it, or else by the first. */
function mend(values: Float64Array): void {
  let last = values.find(Number.isFinite) ?? 0;
  for (let i = 0; i < values.length; i++) {
    if (Number.isFinite(values[i])) last = values[i];
    else values[i] = last;
  }
}

/** What all slices of a problem share. */
export class Family {
  private sharedTerminal?: Terminal;

  constructor(
    readonly model: Model,
    /** The unit vector along which the start's own draws move. Its coefficient is the start index r. */
    readonly startDirection: readonly number[] | undefined,
  ) {}

  slice(draws: readonly number[], parameters = this.model.parametersAt(draws)): Slice {
    const terminal = this.sharedTerminal ?? new Terminal(this.model.observablesAt(parameters));
    if (!this.model.observableHasParameters) this.sharedTerminal = terminal;
    return new Slice(this, draws, parameters, terminal);
  }
}

/** The equations of a particle with fixed parameters. */
export class Slice {
  readonly model: Model;
  private cache?: { grid: Grid1d; x: Float64Array; byTime: Map<number, Float64Array[]> };

  constructor(
    readonly family: Family,
    readonly draws: readonly number[],
    readonly parameters: readonly number[],
    readonly terminal: Terminal,
  ) {
    this.model = family.model;
  }

  /** y at time 0, for the start index r. */
  startAt(r: number): number {
    const { model, draws, family } = this;
    return model.chart.toY(model.startAt(family.startDirection ? moved(draws, r, family.startDirection) : draws));
  }

  /** The drift and a of y at one point. */
  coefficientsAt(t: number, y: number): { drift: number; diffusion: number } {
    const [drift, diffusion] = this.evaluate(t, Float64Array.of(this.model.chart.toX(y)));
    return { drift: drift[0], diffusion: diffusion[0] };
  }

  /** V = log E|G| at each time and node, or `undefined` if G is zero on the grid or the solver fails. */
  backward(grid: Grid1d, times: readonly number[]): Levels | undefined {
    const breakpoints = this.terminal.breakpoints(grid).filter((y) => y > grid.min && y < grid.max);
    const logTerminal = this.terminal.logAt;
    const solution = solveHjb1d({ grid, times, coefficients: this.filler(grid), logTerminal, breakpoints });
    return solution.status === "ok" ? solution.logValues : undefined;
  }

  /** The log density of uncontrolled paths. For a random start it is rough, and serves only to locate mass. */
  forward(grid: Grid1d, times: readonly number[]): Levels | undefined {
    const fill = this.filler(grid);
    const potential = new Float64Array(grid.nodes);
    const initial = this.initialLaw(grid);
    if (!initial) return undefined;
    const solution = solveFokkerPlanck1d({
      grid,
      times,
      initial,
      coefficients: (t, y, { drift, diffusion }) => fill(t, y, { drift, diffusion, potential }),
    });
    return solution.status === "ok" ? solution.logDensities : undefined;
  }

  /** v(0, ·) as a function of the start index. Starts off the grid count as 0. */
  startDensity(grid: Grid1d, logValues: Float64Array): Density {
    const at = (r: number): number => {
      const y = this.startAt(r);
      return y >= grid.min && y <= grid.max ? interpolate1d(grid, logValues, y) : -Infinity;
    };
    if (this.family.startDirection) return sampleDensity(at);
    return { nodes: [0], logValues: [at(0)], logMean: at(0) };
  }

  private evaluate(t: number, x: Float64Array): Float64Array[] {
    const [drift, diffusion] = this.model.evaluate(t, x, this.parameters);
    this.model.chart.transform(x, drift, diffusion);
    mend(drift);
    mend(diffusion);
    return [drift, diffusion];
  }

  private filler(grid: Grid1d): FillCoefficients1d {
    const { chart, horizon, isAutonomous } = this.model;
    if (this.cache?.grid !== grid) {
      this.cache = { grid, x: Float64Array.from(evenlySpaced(grid, grid.nodes), chart.toX), byTime: new Map() };
    }
    const { x, byTime } = this.cache;
    const width = grid.max - grid.min;
    const leastDiffusion = (LEAST_SPREAD * spacingOf(grid)) ** 2 / horizon;
    const fastest = (MOST_CROSSINGS * width) / horizon;
    return (t, _, out) => {
      const time = isAutonomous ? 0 : t;
      if (!byTime.has(time)) byTime.set(time, this.evaluate(time, x));
      const [drift, diffusion] = byTime.get(time)!;
      for (let i = 0; i < x.length; i++) {
        out.drift[i] = clamp(drift[i], -fastest, fastest);
        out.diffusion[i] = clamp(diffusion[i], leastDiffusion, fastest * width);
      }
    };
  }

  private initialLaw(grid: Grid1d): FokkerPlanckProblem1d["initial"] | undefined {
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
