import { InputError, type Problem } from "@girsanov/model/formula";
import { checkControl, type Control } from "../contract/control.js";
import { checkFeatures, type PathFeatures } from "../contract/features.js";
import { refuseUntil } from "../contract/stopping.js";
import { PathSimulator } from "../paths/paths.js";
import type { Simulator } from "../paths/simulator.js";
import { adviceOf, schemeRefusal } from "../schemes/advice.js";
import { type SchemeOptions, traitsOf } from "../schemes/options.js";
import { checkTimeMap } from "../schemes/times.js";
import { CompiledEngine } from "./engine.js";
import { Programs } from "./programs.js";

export function checkSetup(
  problem: Problem,
  control: Control | undefined,
  options: SchemeOptions,
  keepsClear = false,
): void {
  if (control) checkControl(control, problem);
  if (options.timeMap) checkTimeMap(options.timeMap, problem.horizon);
  const [{ trapezoidal, stiff }, refusal] = [traitsOf(options), schemeRefusal(problem, options, keepsClear)];
  if (refusal)
    throw new InputError(`the scheme \`${options.scheme}\` cannot serve this problem: ${refusal}`, "use another", {
      key: "scheme",
    });
  if (!options.smoothed) return;
  const { smoothable } = adviceOf(problem, options.timeMap !== undefined);
  if (!(smoothable && trapezoidal) || (stiff && problem.flags.length === 0))
    throw new InputError(
      "smoothing needs `heun`, and one barrier or additive noise and one linear condition",
      "leave it out",
      { key: "smoothed" },
    );
}

/** A simulator of the problem on the vector kernel. Without a control, samples have weight 1. */
export function compile(problem: Problem, control?: Control, options: SchemeOptions = {}): Simulator {
  refuseUntil(problem, "compile");
  return compilePaths(problem, control, options);
}

/** The same, for callers that read or copy paths on their way. */
export function compilePaths(
  problem: Problem,
  control?: Control,
  options: SchemeOptions = {},
  features: PathFeatures = {},
): PathSimulator {
  checkSetup(problem, control, options, features.keepsClear);
  checkFeatures(features, problem);
  const programs = new Programs(problem, control, options, features);
  return new PathSimulator(new CompiledEngine(programs, control), problem.particles);
}
