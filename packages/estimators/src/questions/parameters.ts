import { evaluateConstant, hasInteraction, InputError, parseProblem, type Problem } from "@girsanov/model";
import { refuse } from "../contract/checks.js";
import type { PlanOptions } from "../contract/plan-options.js";
import type { Setup } from "../contract/setup.js";

/** A parameter must bear a change of this part of itself either way, which is more than a whole number is rounded by. */
const LEAST_CHANGE = 1e-5;

/** The parameters that the option names. A comma between brackets is a subscript's. */
export function namesOf({ sensitivity = [] }: PlanOptions): string[] {
  const names = [sensitivity].flat().flatMap((list) => list.split(/,(?![^[]*\])/));
  return [...new Set(names.map((name) => name.trim()).filter((name) => name !== ""))];
}

/** What a control or a law is built for, and so must not change with a parameter. */
function shapeOf(problem: Problem): string {
  const { states, flags, randomParameters, draws, noises, particles, warmup } = problem;
  const names = [states, flags, randomParameters].map((list) => list.map(({ name }) => name));
  return JSON.stringify([names, draws, noises, particles, warmup === undefined, hasInteraction(problem)]);
}

/** A constant parameter of a problem, which can be moved. */
export class Parameter {
  readonly value: number;

  /** Refuses a name that is no such parameter. */
  constructor(
    private readonly problem: Problem,
    readonly name: string,
    private readonly options: PlanOptions,
  ) {
    try {
      // Setting it first gives the list of parameters for a name that is none.
      evaluateConstant(0, problem.file, { set: { ...options.set, [name]: evaluateOr(1, name, problem, options) } });
      this.value = evaluateConstant(name, problem.file, options);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      refuse("sensitivity", `--sensitivity cannot take \`${name}\`: ${error.reason}`, error.cure);
    }
  }

  /** The problem with the parameter moved by this much, or why there is none, as a clause. */
  moved(by: number): Problem | string {
    const { problem, name, options } = this;
    try {
      const moved = parseProblem(problem.file, { set: { ...options.set, [name]: this.value + by } });
      return shapeOf(moved) === shapeOf(problem)
        ? moved
        : "any change of it adds a state, a draw or a mean to the model, or takes one away";
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      return `it cannot be moved a little either way, since then ${error.reason}`;
    }
  }
}

function evaluateOr(fallback: number, name: string, { file }: Problem, options: PlanOptions): number {
  try {
    return evaluateConstant(name, file, options);
  } catch {
    return fallback;
  }
}

/** Refuses, before any work, a sensitivity that cannot be had. */
export function checkParameters({ problem }: Setup, options: PlanOptions): void {
  for (const name of namesOf(options)) {
    if (!problem)
      refuse("sensitivity", "a model of functions has no parameters to move", "write the model as formulas");
    const parameter = new Parameter(problem, name, options);
    const change = LEAST_CHANGE * (Math.abs(parameter.value) || 1);
    const reason = [change, -change].map((by) => parameter.moved(by)).find((moved) => typeof moved === "string");
    if (reason)
      refuse(
        "sensitivity",
        `there is no sensitivity to \`${name}\` at ${parameter.value}: ${reason}`,
        "move it a little off that value with --set, or use `sweep` for a whole number",
      );
  }
}
