import { oneOf, refuse } from "../contract/checks.js";
import type { PlanOptions } from "../contract/plan-options.js";
import type { ProblemSource, Question } from "../contract/question.js";
import { ensemble } from "../methods/ensemble/index.js";
import { complete, doubleLoop, multilevel, single } from "../methods/importance/index.js";
import { splitting } from "../methods/splitting/index.js";
import { checkParameters } from "../questions/parameters.js";
import { asPosed, inquiring } from "../questions/plan.js";
import type { Estimator } from "../run/estimator.js";
import { setupOf } from "../setup/question.js";
import { auto } from "./auto.js";
import { addSampler } from "./samplers.js";

const methods = new Map(
  [auto, single, doubleLoop, multilevel, complete, splitting, ensemble].map((each) => [each.name, each]),
);

/** Lets the option `method` name this one too. */
export function addMethod(estimator: Estimator): void {
  methods.set(estimator.name, estimator);
  addSampler(estimator.sampler);
}

export function methodNamed(name = auto.name): Estimator {
  oneOf(...methods.keys())(name, "method");
  return inquiring(methods.get(name)!);
}

export function pose(source: ProblemSource, options: PlanOptions): Question {
  const [method, setup] = [methodNamed(options.method), setupOf(source, options)];
  if (setup.problem?.until && method.name !== auto.name && method.name !== ensemble.name)
    refuse(
      "method",
      `the method \`${method.name}\` needs a fixed time, and this problem has \`until\``,
      "use ensemble or auto",
    );
  checkParameters(setup, options);
  return method.pose(setup.problem?.inquiry ? { problem: asPosed(setup.problem) } : setup, options);
}
