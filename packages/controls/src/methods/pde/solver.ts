import { apply, type Expr } from "@girsanov/model/formula";
import type { Sliced, Tilt } from "@girsanov/sde";
import type { Tables } from "../../assembly/tables.js";
import type { BuildOptions, Meter } from "../../construction.js";
import type { WeightedProblem } from "./potential.js";

/** The control for one route to the event. */
export interface RouteControl {
  /** The log of the route's part of E|G|, and whether that may be off by a factor. */
  readonly logMean: number;
  readonly rateOnly: boolean;
  readonly shifts: readonly Expr[];
  readonly tilt: Tilt | undefined;
}

/** Gives a control for each route, which reads `tables`; or else the cause of its failure, with a cure. */
export type GridSolver = (
  problem: WeightedProblem,
  options: BuildOptions,
  meter: Meter,
  tables: Tables,
) => Sliced<RouteControl[] | string>;

/** Thrown where ever farther paths add ever more to E|G|. */
export class UnboundedError extends RangeError {}

export const DIVERGED =
  "The particles of the reference law turned NaN or infinite, on the finest grid too. " +
  "Check that the drift and noise are defined wherever a path can go, and that paths cannot blow up.";
export const UNSEEN =
  "The observable is zero everywhere that a path was seen to reach. Check that the event can happen";
export const UNSOLVED =
  "The backward equation has no finite solution on the domain that was found. " +
  "Check that the expectation is finite.";

/** A bound on the shift: several times the one that would spend the whole action, ½∫|u|²dt, in the time left. */
export function shiftLimit(action: number, timeLeft: Expr): Expr {
  return apply("div", 8 + 4 * Math.sqrt(2 * Math.max(action, 0)), apply("sqrt", timeLeft));
}
