import type { Grid1d } from "@girsanov/pde-fd";
import { Chain, type ChainsAt, marchChains, type PhaseLevels } from "@girsanov/pde-fd/internal";
import type { Sliced } from "@girsanov/sde";
import { mergedTimes } from "../../../analysis/forcing.js";
import { isMean, JUMPS, ownNames, ownNodes } from "../../../analysis/formulas.js";
import { observableByFlags } from "../../../analysis/phases.js";
import { switchTimes } from "../../../analysis/switches.js";
import { logSumExp } from "../../../math/logs.js";
import { evenlySpaced, greatest } from "../../../math/numbers.js";
import { charge } from "../../../math/operations.js";
import { startDirection } from "../line/directions.js";
import { type DomainSearch, Equation, EquationFamily, type Levels, levelsAt, spacingOf } from "../line/equation.js";
import type { LineModel } from "../line/model.js";
import { Terminal } from "../line/terminal.js";
import type { WeightedProblem } from "../potential.js";

const MOST_DEADLINES = 6;
/** A potential that jumps is averaged over this many points of each cell. */
const POINTS_PER_CELL = 16;

/**
 * A phase is a combination of flags, with a bit for each. It is `open` while the path can still change G,
 * and then `zero` if G is sure to be 0, or else `constant`.
 */
type PhaseKind = "open" | "constant" | "zero";

function phaseKindsOf(problem: WeightedProblem): PhaseKind[] {
  const values = observableByFlags(problem).map((formula) => (formula.op === "number" ? formula.value : NaN));
  return values.map((value, phase) => {
    const isSettled = phase > 0 && values.every((later, next) => (next & phase) !== phase || later === value);
    if (isSettled && value === 0) return "zero";
    return isSettled && !problem.potential ? "constant" : "open";
  });
}

/** The times at which a condition on `t` alone switches a barrier or the potential, and then the horizon. v is sharp before each. */
function deadlinesOf({ flags, horizon, potential }: WeightedProblem): number[] {
  const conditions = flags.map(({ condition }) => condition);
  const times = switchTimes(potential ? [...conditions, potential] : conditions, horizon);
  return [...(times.length > MOST_DEADLINES ? [] : times), horizon];
}

/** The equations of a problem with `ever` or a potential. They have no moving frame. */
export class BarrierFamily extends EquationFamily {
  readonly kinds: readonly PhaseKind[];
  readonly deadlines: readonly number[];
  readonly barriersMove: boolean;
  readonly potentialJumps: boolean;

  constructor(
    model: LineModel,
    search: DomainSearch,
    /** The solver's steps between two levels. */
    readonly substeps: number,
  ) {
    super(model, search, startDirection(model), undefined);
    const margins = model.problem.flags.map(({ margin }) => margin);
    this.kinds = phaseKindsOf(model.problem);
    this.deadlines = deadlinesOf(model.problem);
    this.barriersMove = ownNames(margins).has("t") || ownNodes(margins).some(isMean);
    const { potential } = model.problem;
    this.potentialJumps = potential !== undefined && ownNodes([potential]).some(({ op }) => JUMPS.has(op));
  }

  override equationAt(draws: readonly number[], parameters = this.model.parametersAt(draws)): BarrierEquation {
    const observables = this.kinds.map((_, phase) => this.model.observablesAt(parameters, phase));
    return new BarrierEquation(this, draws, parameters, observables);
  }
}

/** The log of the mean of G over each node's cell, by the midpoint rule between its breakpoints. */
function cellLogs(terminal: Terminal, grid: Grid1d): Float64Array {
  const spacing = spacingOf(grid);
  const breakpoints = terminal.breakpoints(grid);
  return Float64Array.from(evenlySpaced(grid, grid.nodes), (y) => {
    const inside = breakpoints.filter((point) => Math.abs(point - y) < spacing / 2);
    if (inside.length === 0) return terminal.logAt(y);
    const cuts = [y - spacing / 2, ...inside, y + spacing / 2];
    const logs = cuts.slice(1).map((to, k) => terminal.logAt((cuts[k] + to) / 2) + Math.log((to - cuts[k]) / spacing));
    return logSumExp(logs);
  });
}

/** The equations of all phases at fixed parameters. Its `terminal` is the greatest G of any phase. */
export class BarrierEquation extends Equation {
  /** The latest backward solution. */
  logValues: PhaseLevels = [];
  private readonly terminals: readonly Terminal[];

  constructor(
    override readonly family: BarrierFamily,
    draws: readonly number[],
    parameters: readonly number[],
    observables: readonly (readonly ((y: number) => number)[])[],
  ) {
    const highest = (y: number): number => greatest(observables.map(([log]) => log(y)));
    super(family, draws, parameters, new Terminal([highest, ...observables.flatMap((each) => each.slice(1))]));
    this.terminals = observables.map((each) => new Terminal(each));
  }

  chainsOn(grid: Grid1d): ChainsAt {
    const { model, family, parameters } = this;
    const y = evenlySpaced(grid, grid.nodes);
    const fill = this.filler(grid);
    const [nodes, drift, diffusion, potential] = [0, 1, 2, 3].map(() => new Float64Array(y.length));
    const open = [...family.kinds.keys()].filter((phase) => family.kinds[phase] === "open");
    let margins: Float64Array[] | undefined;
    let chains: Chain[] | undefined;
    return (t) => {
      charge(1e4 + 600 * y.length * open.length);
      if (chains && model.isAutonomous && !family.barriersMove) return chains;
      charge(1500 * y.length * open.length);
      fill(t, nodes, { drift, diffusion, potential });
      if (!margins || family.barriersMove) margins = model.margins(t, y, parameters);
      const field = { drift, diffusion, potential, margins };
      return (chains = open.map((phase) => new Chain(phase, field, spacingOf(grid))));
    };
  }

  /** log v before any flag is set. */
  override *backward(grid: Grid1d, times: readonly number[], substeps = this.family.substeps): Sliced<Levels> {
    const logTerminal = this.terminals.map((terminal) => cellLogs(terminal, grid));
    this.logValues = yield* this.march(logTerminal, "backward", grid, times, substeps);
    return this.logValues.map(([first]) => first);
  }

  /** The log masses of uncontrolled paths, or `undefined` if they start off the grid. */
  *masses(grid: Grid1d, times: readonly number[], substeps: number): Sliced<PhaseLevels | undefined> {
    const initial = this.initialLaw(grid);
    if (!initial) return undefined;
    const logs = this.family.kinds.map(() => new Float64Array(grid.nodes).fill(-Infinity));
    if ("logDensity" in initial) {
      logs[0] = Float64Array.from(initial.logDensity as Float64Array, (log) => log + Math.log(spacingOf(grid)));
    } else {
      const { node, part } = cellOf(grid, this.startAt(0));
      logs[0].set([Math.log(1 - part), Math.log(part)], node);
    }
    return yield* this.march(logs, "forward", grid, times, substeps);
  }

  /** The steps of a forcing take the place of some of the usual ones. */
  private *march(
    data: readonly Float64Array[],
    direction: "backward" | "forward",
    grid: Grid1d,
    wanted: readonly number[],
    substeps: number,
  ): Sliced<PhaseLevels> {
    const times = mergedTimes(wanted, this.forcing);
    const steps = Math.ceil((substeps * wanted.length) / times.length);
    return levelsAt(wanted, times, yield* marchChains(data, direction, times, steps, this.chainsOn(grid)));
  }

  protected override evaluate(t: number, y: readonly number[]): Float64Array[] {
    const [drift, diffusion, potential] = super.evaluate(t, y);
    if (!this.family.potentialJumps || y.length === 1) return [drift, diffusion, potential];
    const [step, count] = [(y[1] - y[0]) / POINTS_PER_CELL, y.length * POINTS_PER_CELL];
    const points = Array.from({ length: count }, (_, k) => y[0] + step * (k - (POINTS_PER_CELL - 1) / 2));
    potential.fill(0);
    super.evaluate(t, points)[2].forEach((c, k) => (potential[Math.floor(k / POINTS_PER_CELL)] += c / POINTS_PER_CELL));
    return [drift, diffusion, potential];
  }

  /** v is interpolated, and not its log, since it falls linearly to 0 at a barrier that knocks out. */
  protected override interpolant(grid: Grid1d, logValues: Float64Array): (y: number) => number {
    const gaps = new Map<number, number>();
    const gapAfter = (node: number): number => {
      if (!gaps.has(node)) gaps.set(node, this.barrierInCell(grid, node));
      return gaps.get(node)!;
    };
    return (y) => {
      const { node, part } = cellOf(grid, y);
      const [left, right] = [logValues[node], logValues[node + 1]];
      const top = Math.max(left, right);
      if (top > -Infinity && Math.min(left, right) === -Infinity && !Number.isNaN(gapAfter(node)))
        return top + Math.log(Math.max((part - gapAfter(node)) / (Number(right > left) - gapAfter(node)) || 0, 0));
      return logSumExp([left, right], [1 - part, part]);
    };
  }

  /** Where a barrier cuts the cell after a node at time 0, as a part of it; NaN if none does. */
  private barrierInCell(grid: Grid1d, node: number): number {
    const ends = [node, node + 1].map((i) => grid.min + i * spacingOf(grid));
    const cut = this.model.margins(0, ends, this.parameters).find(([left, right]) => left > 0 !== right > 0);
    return cut ? cut[0] / (cut[0] - cut[1]) : NaN;
  }
}

function cellOf(grid: Grid1d, y: number): { node: number; part: number } {
  const position = (y - grid.min) / spacingOf(grid);
  const node = Math.min(Math.floor(position), grid.nodes - 2);
  return { node, part: Math.min(position - node, 1) };
}
