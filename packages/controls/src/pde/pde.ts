import type { Problem } from "@girsanov/model/formula";
import type { Control, Sliced } from "@girsanov/sde";
import type { BuildOptions, Built, Construction } from "../construction.js";
import { combination, hasNoise } from "./formulas.js";
import type { Meter } from "./law.js";
import { layerAt, layerTables } from "./layer-axis.js";
import { Model } from "./model.js";
import { dot } from "./numbers.js";
import { buildShifts, LAYER } from "./shift.js";
import { solve, type Solution } from "./solve.js";
import { buildTilt } from "./tilt.js";

const NAME = "pde";

function refusal(problem: Problem): string | undefined {
  if (problem.states.length !== 1) return `it solves for one state, and the problem has ${problem.states.length}`;
  if (problem.particles !== null)
    return "it steers one path in a fixed law, and the problem has finitely many particles";
  if (!hasNoise(problem) && problem.draws.length === 0) return "the problem has no noise and no random draw to change";
  return undefined;
}

function controlOf(problem: Problem, { layers, mesh, alignment, action, index }: Solution): Control {
  const { shifts, tables: shiftTables } = buildShifts(layers, mesh, alignment, action);
  const { tables: tiltTables, ...tilt } = buildTilt(layers, index);
  return {
    name: NAME,
    components: [{ share: 1, shifts, ...tilt }],
    tables: { ...shiftTables, ...tiltTables, ...layerTables(layers) },
    parameters: index ? [{ name: LAYER, value: layerAt(combination(index.line.direction, problem.draws)) }] : [],
  };
}

function* build(problem: Problem, { key }: BuildOptions): Sliced<Built> {
  const meter: Meter = { work: 0 };
  const failed = (message: string): Built => ({ status: "failed", message, work: meter.work });
  const reason = refusal(problem);
  if (reason) return failed(`The pde control does not apply: ${reason}. Choose another control, or none.`);

  const model = yield* Model.create(problem, key, meter);
  if (!model) {
    return failed(
      "The particles of the reference law turned NaN or infinite, on the finest grid too. " +
        "Check that the drift and noise are defined wherever a path can go, and that paths cannot blow up.",
    );
  }
  const solution = yield* solve(model);
  if (typeof solution === "string") return failed(solution);

  const { index, layers } = solution;
  const logMean = index ? index.density.logMean - 0.5 * dot(index.line.origin, index.line.origin) : layers[0].logMean;
  // With several draws behind one index, the spread across it is left out.
  const rateOnly = model.parameterDraws.length > 1 || model.startDraws.length > 1;
  return {
    status: "ok",
    control: controlOf(problem, solution),
    prediction: { log10: logMean / Math.LN10, source: NAME, rateOnly },
    work: meter.work,
  };
}

/** The control σ·∂ₓlog v of Ben Rached et al. (2024), eqs. (36)–(37), with a tilt of the initial draws. */
export const pde: Construction = { name: NAME, refusal, build };
