import type { Expr, Problem } from "@girsanov/model/formula";
import type { Pass, PassWriter } from "../passes/pass.js";
import type { Step } from "../schemes/assignments.js";
import { Dynamics } from "../schemes/dynamics.js";
import type { SchemeOptions } from "../schemes/options.js";
import { stepOf } from "../schemes/step.js";

function assignmentPass(
  assignments: readonly (readonly [string, Expr, string?])[],
  writer: PassWriter,
  chains: readonly Expr[] = [],
): Pass {
  for (const link of chains) writer.formula(link);
  for (const [name, value] of assignments) writer.store(name, writer.formula(value));
  return writer.finish();
}

interface StepPasses {
  readonly advance: Pass;
  /** The second half of a step that has one. */
  readonly correct?: Pass;
}

const shared = new WeakMap<Problem, Map<string, Stepping>>();

/** A scheme's step of some dynamics, and its passes. */
export class Stepping {
  readonly step: Step;
  private plain?: StepPasses;

  constructor(
    problem: Problem,
    readonly dynamics: Dynamics,
    options: SchemeOptions,
  ) {
    this.step = stepOf(problem, dynamics, options);
  }

  /** Dynamics with no means step alike under every control, and in a large model they take long to write and compile. */
  static of(problem: Problem, options: SchemeOptions): Stepping {
    const known = shared.get(problem) ?? new Map<string, Stepping>();
    const kind = `${options.scheme} ${options.damped === true} ${options.timeMap !== undefined}`;
    if (!known.has(kind)) shared.set(problem, known.set(kind, new Stepping(problem, Dynamics.of(problem), options)));
    return known.get(kind)!;
  }

  /** With `hasMeans` they depend on how the writer reads those. */
  passes(writer: () => PassWriter, hasMeans: boolean): StepPasses {
    const { first, second, chains } = this.step;
    const written = (): StepPasses => ({
      advance: assignmentPass(first, writer(), chains?.first),
      correct: second && assignmentPass(second, writer(), chains?.second),
    });
    return hasMeans ? written() : (this.plain ??= written());
  }
}
