import { apply, type Expr, variable } from "@girsanov/model/formula";
import type { Grid1d } from "@girsanov/pde-fd";
import type { Axis } from "@girsanov/sde";
import { domainOf } from "./domain.js";
import { bisect, clamp, evenlySpaced, hull } from "../../math/numbers.js";
import { spacingOf } from "./slice.js";
import type { Survey } from "./survey.js";

const MOST_ENTRIES = 105_000;
const LEAST_NODES = 96;
const MOST_NODES = 1500;
const LEAST_LEVELS = 22;
const MOST_LEVELS = 160;
/** Up to this action, holding the shift between levels costs little variance, and it halves the cost of a lookup. */
const HELD_ACTION = 30;
/** The weight of the time left against its log in the clock. */
const EVEN_PART = 6;

/** Where the fine equations are solved and the shift is tabulated. */
export interface Mesh {
  readonly grid: Grid1d;
  /** Increasing, to the horizon. The table has a row for each but the last, latest first. */
  readonly times: readonly number[];
  readonly clockAxis: Axis;
  /** The time left, but no less than the grid resolves. */
  readonly timeLeft: Expr;
  readonly clock: Expr;
  readonly mostSlices: number;
}

/** A mesh that holds all the surveys' paths, resolves those of `main`, and leaves room for `slices` layers in each of `parts` tables. */
export function chooseMesh(main: Survey, surveys: readonly Survey[], slices: number, parts: number): Mesh {
  const entries = MOST_ENTRIES / parts;
  const { horizon, namesTime } = main.slice.model;
  const { action, steepness, diffusion, travel } = main;
  const { min, max } = hull(surveys.map(domainOf));

  const wantedSpacing = Math.min(Math.sqrt(diffusion * horizon) / 8, 0.5 / steepness);
  const wantedNodes = clamp((max - min) / wantedSpacing, slices > 1 ? LEAST_NODES : 3 * LEAST_NODES, MOST_NODES);
  const wantedLevels = clamp(
    (namesTime ? 100 : slices === 1 ? 50 : 0) + 5 * Math.sqrt(action) + 2 * travel,
    LEAST_LEVELS,
    MOST_LEVELS,
  );
  const excess = Math.max((wantedNodes * wantedLevels * slices) / entries, 1);
  const levels = Math.ceil(Math.max(wantedLevels / Math.sqrt(excess), LEAST_LEVELS));
  const grid = { min, max, nodes: Math.floor(Math.min(wantedNodes, entries / (levels * slices))) };

  // Nearer the horizon than this, the edge of the event is sharper than a cell.
  const spacing = spacingOf(grid);
  const finalDiffusion = main.slice.coefficientsAt(horizon, main.end).diffusion;
  const resolved = (0.3 * spacing * Math.min(spacing, 1 / steepness)) / finalDiffusion;
  const shortest = clamp(resolved, 1e-6 * horizon, 0.3 * horizon);

  const clockAt = (left: number): number => Math.log(left / horizon) + (EVEN_PART * left) / horizon;
  const ticks = evenlySpaced({ min: clockAt(shortest), max: EVEN_PART }, levels);
  const lefts = ticks.map((tick) => bisect((left) => clockAt(left) < tick, shortest, horizon));
  const isHeld = action < HELD_ACTION && !namesTime && slices > 1;
  // A held row serves the times on both sides of its own.
  const lead = isHeld ? 0.5 * (ticks[1] - ticks[0]) : 0;
  const timeLeft = apply("max", apply("sub", horizon, variable("t")), shortest);
  const share = apply("div", timeLeft, horizon);
  return {
    grid,
    times: [
      0,
      ...lefts
        .reverse()
        .slice(1)
        .map((left) => horizon - left),
      horizon,
    ],
    clockAxis: {
      min: ticks[0] - lead,
      max: EVEN_PART - lead,
      points: levels,
      interpolation: isHeld ? "step" : "linear",
    },
    timeLeft,
    clock: apply("add", apply("log", share), apply("mul", EVEN_PART, share)),
    mostSlices: Math.floor(entries / (levels * grid.nodes)),
  };
}
