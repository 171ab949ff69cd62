import type { Grid1d } from "@girsanov/pde-fd";
import { axisOver } from "../../../assembly/tables.js";
import { type GradedAxis, logTimes } from "../../../assembly/time-axis.js";
import { clamp, hull } from "../../../math/numbers.js";
import { domainOf } from "./domain.js";
import { type CoarseSolution, spacingOf } from "./equation.js";

const MOST_ENTRIES = 105_000;
const FORCED_GROWTH = 3;
const LEAST_NODES = 96;
const MOST_NODES = 1500;
const LEAST_LEVELS = 22;
const MOST_LEVELS = 160;
/** Up to this action, holding the shift between levels costs little variance, and it halves the cost of a lookup. */
const HELD_ACTION = 30;
/** The weight of the time left against its log on the time axis. */
const EVEN_PART = 6;

/** Where the fine equations are solved and the shift is tabulated. */
export interface Mesh {
  readonly grid: Grid1d;
  /** Increasing, to the horizon. The table has a row for each but the last, latest first. */
  readonly times: readonly number[];
  readonly timeAxis: GradedAxis;
  readonly mostIndexNodes: number;
}

/**
 * A mesh that holds the paths of all the coarse solutions, resolves those of `main`, and leaves room for `indexNodes`
 * values of the parameter index in each of `parts` tables.
 */
export function chooseMesh(
  main: CoarseSolution,
  covering: readonly CoarseSolution[],
  indexNodes: number,
  parts: number,
): Mesh {
  const entries = MOST_ENTRIES / parts;
  const { horizon, readsTime } = main.equation.model;
  const { action, steepness, diffusion, advection } = main;
  const { min, max } = hull(covering.map(domainOf));

  const wantedSpacing = Math.min(Math.sqrt(diffusion * horizon) / 8, 0.5 / steepness);
  const wantedNodes = clamp((max - min) / wantedSpacing, indexNodes > 1 ? LEAST_NODES : 3 * LEAST_NODES, MOST_NODES);
  const wantedLevels = clamp(
    (readsTime ? 100 : indexNodes === 1 ? 50 : 0) + 5 * Math.sqrt(action) + 2 * advection,
    LEAST_LEVELS,
    MOST_LEVELS,
  );
  const excess = Math.max((wantedNodes * wantedLevels * indexNodes) / entries, 1);
  const usual = Math.ceil(Math.max(wantedLevels / Math.sqrt(excess), LEAST_LEVELS));
  const grid = { min, max, nodes: Math.floor(Math.min(wantedNodes, entries / (usual * indexNodes))) };
  // The shift follows the cycles of a forcing, as far as a larger table allows.
  const levels =
    usual + Math.min(main.equation.forcing.length, Math.floor((FORCED_GROWTH * entries) / (grid.nodes * indexNodes)));

  // Nearer the horizon than this, the edge of the event is sharper than a cell.
  const spacing = spacingOf(grid);
  const finalDiffusion = main.equation.coefficientsAt(horizon, main.end).diffusion;
  const resolved = (0.3 * spacing * Math.min(spacing, 1 / steepness)) / finalDiffusion;
  const shortest = clamp(resolved, 1e-6 * horizon, 0.3 * horizon);

  const timeAxis = logTimes(horizon - shortest, shortest, levels, (EVEN_PART * levels) / usual / horizon);
  const isHeld = action < HELD_ACTION && !readsTime && indexNodes > 1;
  // A held row serves the times on both sides of its own.
  const lead = (0.5 * (timeAxis.axis.max - timeAxis.axis.min)) / (levels - 1);
  const held = axisOver({ min: timeAxis.axis.min - lead, max: timeAxis.axis.max - lead }, levels, "step");
  return {
    grid,
    times: [horizon, ...timeAxis.times].reverse(),
    timeAxis: isHeld ? { ...timeAxis, axis: held } : timeAxis,
    mostIndexNodes: Math.floor(entries / (usual * grid.nodes)),
  };
}
