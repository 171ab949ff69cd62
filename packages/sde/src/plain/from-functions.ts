import { InputError } from "@girsanov/model/formula";
import { PathSimulator } from "../paths/paths.js";
import type { Simulator } from "../paths/simulator.js";
import { PlainEnsemble } from "./ensemble.js";
import type { FunctionControl, FunctionModel, FunctionOutputs } from "./model.js";

/** What a call of a user's function is taken to cost. Only the ratios of costs matter. */
const CALL_COST = 200;

function checkModel(model: FunctionModel): void {
  const counts = [
    ["states", model.states, 1],
    ["noises", model.noises, 0],
    ["draws", model.draws ?? 0, 0],
    ["particles", model.particles ?? 1, 1],
    ["moments.count", model.moments ? model.moments.count : 1, 1],
    ["interaction.count", model.interaction ? model.interaction.count : 1, 1],
  ] as const;
  for (const [key, value, least] of counts) {
    if (!Number.isInteger(value) || value < least)
      throw new InputError(`\`${key}\` is ${value}`, `give a whole number from ${least} on`, { key });
  }
  if (!(model.horizon > 0 && model.horizon < Infinity)) {
    throw new InputError(`\`horizon\` is ${model.horizon}`, "give a positive time", { key: "horizon" });
  }
  for (const key of ["initial", "drift", "diffusion", "observable"] as const) {
    if (typeof model[key] !== "function")
      throw new InputError(`the model has no function \`${key}\``, "add it", { key });
  }
}

/** A simulator of a model given as plain functions. It draws the same noise as a compiled one. */
export function fromFunctions(model: FunctionModel, control?: FunctionControl): Simulator {
  return pathsFromFunctions(model, control);
}

export function pathsFromFunctions(
  model: FunctionModel,
  control?: FunctionControl,
  readout: FunctionOutputs = {},
): PathSimulator {
  checkModel(model);
  return new PathSimulator(
    {
      outputs: readout.outputs?.length ?? 0,
      normals: { atStart: model.draws ?? 0, perStep: model.noises },
      states: model.states,
      lawShape: {
        moments: model.moments?.count ?? 0,
        others: model.interaction ? model.states + (model.draws ?? 0) : 0,
      },
      shares: control ? [1] : [],
      costs: { law: 4 * CALL_COST, sample: 4 * CALL_COST, pair: model.interaction ? CALL_COST : 0 },
      blockSamples: Math.ceil(256 / (model.particles ?? 1)),
      start: (specs) => ({
        ensembles: specs.map((spec) => new PlainEnsemble(model, spec.controlled ? control : undefined, spec, readout)),
        release: () => undefined,
      }),
    },
    model.particles ?? null,
  );
}
