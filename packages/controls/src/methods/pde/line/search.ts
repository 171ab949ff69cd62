import { extremeDraws } from "../coordinates.js";
import type { Sliced } from "@girsanov/sde";
import { dot, moved } from "../../../math/vectors.js";
import { modeOf } from "./posterior.js";
import { type Line, parameterLines, startDirection } from "./directions.js";
import { explore } from "./domain.js";
import type { Model } from "./model.js";
import { highest } from "./line-search.js";
import { Family, type Survey } from "./equation.js";

/** The solver keeps up with a front that the drift moves by this many widths. */
const EASY_TRAVEL = 6;
const MOST_PASSES = 4;

/** The coarse picture of a problem. */
export interface Overview {
  /** The survey of the likeliest parameters. */
  readonly main: Survey;
  /** Empty if the problem has no random parameters. */
  readonly lines: readonly Line[];
}

/** Whether the drift outruns the noise at the start, for draws up to 5 standard deviations out. */
function isSwept(model: Model): boolean {
  return extremeDraws(model.problem).some((draws) => {
    const y = model.chart.toY(model.startAt(draws));
    const [[drift], [diffusion]] = model.coefficients(0.4 * model.horizon, [y], model.parametersAt(draws));
    return drift * drift * model.horizon > EASY_TRAVEL ** 2 * diffusion;
  });
}

export function* overview(family: Family): Sliced<Overview | undefined> {
  const { model } = family;
  if (model.parameterDraws.length > 0) {
    const lines = yield* parameterLines(family);
    const main = lines.length > 0 ? highest(lines[0].probes).survey : undefined;
    return main && { main, lines };
  }
  const main = yield* family.explore(model.problem.draws.map(() => 0));
  return main && { main, lines: [] };
}

/** The family that the overview suggests instead of its own: with its frames and start index on the likeliest start. */
function improved({ main }: Overview): Family | undefined {
  const { model, startDirection: direction, anchor } = main.slice.family;
  const r = modeOf(main.start);
  let turned = direction;
  for (let turn = 0; turn < 30 && turned && model.startDraws.length > 1; turn++) {
    const steepest = startDirection(model, moved(main.slice.draws, r, turned))!;
    const halfway = moved(turned, 0.3 * Math.sign(dot(turned, steepest)), steepest);
    turned = halfway.map((value) => value / Math.hypot(...halfway));
  }
  const hasTurned = direction && turned && dot(direction, turned) < 0.999;
  const mustMove = main.travel > EASY_TRAVEL && (anchor === undefined || Math.abs(r - anchor) > 0.1);
  if (!hasTurned && !mustMove) return undefined;
  return new Family(model, explore, turned, mustMove || anchor !== undefined ? r : undefined);
}

/** Surveys the problem until the coordinates suit what it finds. `undefined` if it finds nothing. */
export function* scout(model: Model): Sliced<Overview | undefined> {
  let found = yield* overview(new Family(model, explore, startDirection(model), isSwept(model) ? 0 : undefined));
  for (let pass = 1; found && pass < MOST_PASSES; pass++) {
    const family = improved(found);
    const next = family && (yield* overview(family));
    if (!next || next.main.travel > 1.2 * found.main.travel + EASY_TRAVEL) break;
    found = next;
  }
  return found;
}
