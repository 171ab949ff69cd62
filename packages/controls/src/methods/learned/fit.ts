import type { Problem } from "@girsanov/model/formula";
import type { Control } from "@girsanov/sde";
import { linearAt } from "../../math/numbers.js";
import type { Basis, Frames } from "./basis.js";
import { type DrawMap, UNTILTED } from "./draw-map.js";
import type { Features } from "./features.js";
import type { Forecast } from "./forecast.js";

/** The control of one route to the event, as far as it has been learned. */
export interface Fit {
  readonly problem: Problem;
  readonly times: readonly number[];
  readonly features: Features;
  /** That of the features, perhaps without its fine terms. */
  readonly basis: Basis;
  readonly frames: Frames;
  /** By threshold, once the event has been reached. Only fine terms read them. */
  readonly forecasts: readonly (Forecast | undefined)[];
  readonly values: Float64Array;
  /** By group, for those of draws. */
  readonly maps: readonly DrawMap[];
  /** Whether the leader stands for any one particle. */
  readonly hasOutlier: boolean;
  /** A control of one component, to whose shifts the terms are added. Its tilt stays. */
  readonly base?: Control;
}

/** One that has learned nothing yet. */
export function blankFit(start: Omit<Fit, "frames" | "forecasts" | "values" | "maps">): Fit {
  const { basis } = start;
  return {
    ...start,
    frames: [],
    forecasts: [],
    values: new Float64Array(basis.size),
    maps: basis.groups.map(() => UNTILTED),
  };
}

/** The same fit on a grid that divides each of its steps evenly. It has no forecasts yet. */
export function regridded(fit: Fit, times: readonly number[]): Fit {
  const finer = (values: readonly number[]): number[] =>
    times.map((_, step) => linearAt(values, (step * (values.length - 1)) / (times.length - 1)));
  const places = finer(fit.basis.places);
  return {
    ...fit,
    times,
    basis: { ...fit.basis, places },
    features: { ...fit.features, basis: { ...fit.features.basis, places } },
    frames: fit.frames.map(({ centres, variances }) => ({ centres: finer(centres), variances: finer(variances) })),
  };
}
