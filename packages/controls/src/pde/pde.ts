import type { Problem } from "@girsanov/model/formula";
import type { Control, Sliced, Table } from "@girsanov/sde";
import type { BuildOptions, Built, Construction } from "../construction.js";
import { combination, hasNoise } from "./formulas.js";
import type { Meter } from "./law.js";
import { layerAt, layerTables } from "./layer-axis.js";
import { Model } from "./model.js";
import { evenlySpaced, greatest } from "./numbers.js";
import { type Overview, scout } from "./scout.js";
import { buildShifts, LAYER } from "./shift.js";
import { solve, type Solution } from "./solve.js";
import { buildTilt } from "./tilt.js";

const NAME = "pde";
/** Each route gets at least about this share of the samples, in case its weight is misjudged. */
const LEAST_ROUTE_SHARE = 0.03;
/** Without noise, a mean this far below G, in logs, comes only from the solver's blur. No draw reaches it. */
const UNREACHABLE = 7000;

const DIVERGED =
  "The particles of the reference law turned NaN or infinite, on the finest grid too. " +
  "Check that the drift and noise are defined wherever a path can go, and that paths cannot blow up.";
const NOTHING_FOUND =
  "The observable is zero everywhere that a path was seen to reach. " +
  "Check that the event can happen, and that the start and the observable have finite values.";
const UNSOLVED =
  "The backward equation has no finite solution on the domain that was found. " +
  "Check that the expectation is finite, or choose another control.";

function refusal(problem: Problem): string | undefined {
  if (problem.states.length !== 1) return `it solves for one state, and the problem has ${problem.states.length}`;
  if (problem.particles !== null)
    return "it steers one path in a fixed law, and the problem has finitely many particles";
  if (!hasNoise(problem) && problem.draws.length === 0) return "the problem has no noise and no random draw to change";
  return undefined;
}

function controlOf(problem: Problem, solution: Solution): Control {
  const { layers, index, routes = [] } = solution;
  const tables: Record<string, Table> = layerTables(layers);
  const tilt = buildTilt(layers, index, tables);
  // A tilt's ratio reads the untilted draws, which a mixture does not allow. The tilt then chooses the route.
  if (!tilt && routes.length > 1) {
    const top = greatest(routes.map(({ logMean }) => logMean));
    const weights = routes.map(({ logMean }) => Math.exp(logMean - top) + LEAST_ROUTE_SHARE);
    const total = weights.reduce((sum, weight) => sum + weight);
    const components = routes.map((route, k) => ({
      share: weights[k] / total,
      shifts: buildShifts({ ...solution, layers: [route] }, `gradient ${k}`, tables),
    }));
    return { name: NAME, components, tables };
  }
  return {
    name: NAME,
    components: [{ share: 1, shifts: buildShifts(solution, "gradient", tables), ...(tilt && { tilt }) }],
    tables,
    parameters: index ? [{ name: LAYER, value: layerAt(combination(index.line.direction, problem.draws)) }] : [],
  };
}

/** Whether the solution misses a factor: the spread across an index of several draws, or a blur where a = 0. */
function isRough({ family: { model }, main: { slice } }: Overview, { mesh }: Solution): boolean {
  if (model.parameterDraws.length > 1 || model.startDraws.length > 1) return true;
  const [, diffusion] = model.coefficients(model.horizon, evenlySpaced(mesh.grid, 65), slice.parameters);
  return diffusion.some((a) => a <= slice.leastDiffusion(mesh.grid));
}

function* build(problem: Problem, { key }: BuildOptions): Sliced<Built> {
  const meter: Meter = { work: 0 };
  const failed = (message: string): Built => ({ status: "failed", message, work: meter.work });
  const reason = refusal(problem);
  if (reason) return failed(`The pde control does not apply: ${reason}. Choose another control, or none.`);

  const model = yield* Model.create(problem, key, meter);
  if (!model) return failed(DIVERGED);
  const found = yield* scout(model);
  if (!found) return failed(NOTHING_FOUND);
  const solution = yield* solve(found);
  const { logMean, mesh } = solution;
  if (!hasNoise(problem) && !(logMean > found.main.slice.terminal.ceiling(mesh.grid) - UNREACHABLE)) {
    return failed(NOTHING_FOUND);
  }
  if (!Number.isFinite(logMean)) return failed(UNSOLVED);
  return {
    status: "ok",
    control: controlOf(problem, solution),
    prediction: { log10: logMean / Math.LN10, source: NAME, rateOnly: isRough(found, solution) },
    work: meter.work,
  };
}

/** The control σ·∂ₓlog v of Ben Rached et al. (2024), eqs. (36)–(37), with a tilt of the initial draws. */
export const pde: Construction = { name: NAME, refusal, build };
