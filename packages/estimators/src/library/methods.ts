import { oneOf, refuse } from "../contract/checks.js";
import type { PlanOptions } from "../contract/plan-options.js";
import type { ProblemSource, Question } from "../contract/question.js";
import { ensemble } from "../methods/ensemble/index.js";
import { complete, doubleLoop, multilevel, single } from "../methods/importance/index.js";
import { splitting } from "../methods/splitting/index.js";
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
  return methods.get(name)!;
}

export function pose(source: ProblemSource, options: PlanOptions): Question {
  const [method, setup] = [methodNamed(options.method), setupOf(source, options)];
  if (setup.problem?.until && method !== auto && method !== ensemble)
    refuse(
      "method",
      `the method \`${method.name}\` needs a fixed time, and this problem has \`until\``,
      "use ensemble or auto",
    );
  return method.pose(setup, options);
}
