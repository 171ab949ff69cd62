import type { Sliced } from "@girsanov/sde";
import { dot, moved } from "../../../math/vectors.js";
import { extremeDraws } from "../coordinates.js";
import { type ParameterLine, parameterLines, startDirection } from "./directions.js";
import { findDomain } from "./domain.js";
import { type CoarseSolution, EquationFamily } from "./equation.js";
import { highest } from "./line-search.js";
import type { LineModel } from "./model.js";
import { modeOf } from "./posterior.js";

/** The solver keeps up with a front that the drift moves by this many widths. */
const EASY_ADVECTION = 6;
const MOST_PASSES = 4;
const PROBED_TIMES = 64;

/** Where the coarse solutions found the paths and the parameters that matter. */
export interface SearchResult {
  /** The coarse solution of the likeliest parameters. */
  readonly main: CoarseSolution;
  /** Empty if the problem has no random parameters. */
  readonly lines: readonly ParameterLine[];
}

/** Whether the drift outruns the noise at the start, for draws up to 5 standard deviations out. */
function isAdvectionDominated(model: LineModel): boolean {
  const times = [0.4 * model.horizon, ...model.forcing.slice(0, PROBED_TIMES)];
  return extremeDraws(model.problem).some((draws) => {
    const y = model.chart.toY(model.startAt(draws));
    return times.some((t) => {
      const [[drift], [diffusion]] = model.coefficients(t, [y], model.parametersAt(draws));
      return drift * drift * model.horizon > EASY_ADVECTION ** 2 * diffusion;
    });
  });
}

export function* searchFamily(family: EquationFamily): Sliced<SearchResult | undefined> {
  const { model } = family;
  if (model.parameterDraws.length > 0) {
    const lines = yield* parameterLines(family);
    const main = lines.length > 0 ? highest(lines[0].points).coarse : undefined;
    return main && { main, lines };
  }
  const main = yield* family.findDomain(model.problem.draws.map(() => 0));
  return main && { main, lines: [] };
}

/** The family that a search suggests instead of its own: with its frames and start index on the likeliest start. */
function improved({ main }: SearchResult): EquationFamily | undefined {
  const { model, startDirection: direction, followedStart } = main.equation.family;
  const r = modeOf(main.start);
  let turned = direction;
  for (let turn = 0; turn < 30 && turned && model.startDraws.length > 1; turn++) {
    const steepest = startDirection(model, moved(main.equation.draws, r, turned))!;
    const halfway = moved(turned, 0.3 * Math.sign(dot(turned, steepest)), steepest);
    turned = halfway.map((value) => value / Math.hypot(...halfway));
  }
  const hasTurned = direction && turned && dot(direction, turned) < 0.999;
  const mustMove =
    main.advection > EASY_ADVECTION && (followedStart === undefined || Math.abs(r - followedStart) > 0.1);
  if (!hasTurned && !mustMove) return undefined;
  return new EquationFamily(model, findDomain, turned, mustMove || followedStart !== undefined ? r : undefined);
}

/** Solves coarsely until the coordinates suit what it finds. `undefined` if it finds nothing. */
export function* searchCoarsely(model: LineModel): Sliced<SearchResult | undefined> {
  let found = yield* searchFamily(
    new EquationFamily(model, findDomain, startDirection(model), isAdvectionDominated(model) ? 0 : undefined),
  );
  for (let pass = 1; found && pass < MOST_PASSES; pass++) {
    const family = improved(found);
    const next = family && (yield* searchFamily(family));
    if (!next || next.main.advection > 1.2 * found.main.advection + EASY_ADVECTION) break;
    found = next;
  }
  return found;
}
