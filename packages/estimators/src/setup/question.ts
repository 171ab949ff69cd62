import { evaluateConstant, InputError, parseProblem } from "@girsanov/model";
import { type FunctionModel, SolvedSimulator } from "@girsanov/sde";
import { flag, fractionOf, refuse, seedOf } from "../contract/checks.js";
import { MAX_LAW_NUMBERS, MAX_STEPS } from "../contract/limits.js";
import type { PlanOptions } from "../contract/plan-options.js";
import { DEFAULT_TARGET, type ProblemSource, type Question } from "../contract/question.js";
import type { Warning } from "../contract/result.js";
import { isExtrapolated, type Setup } from "../contract/setup.js";
import { chooseScheme } from "./scheme.js";
import { simulatorOf } from "./simulator.js";

export function setupOf(source: ProblemSource, { set }: Pick<PlanOptions, "set">): Setup {
  const isModel =
    typeof source === "object" &&
    source !== null &&
    Object.values(source instanceof Uint8Array ? {} : source).some((value) => typeof value === "function");
  if (!isModel) return { problem: parseProblem(source as Exclude<ProblemSource, FunctionModel>, { set }) };
  if (set) refuse("set", "a model of functions has no parameters to set", "change the functions");
  return { model: source as FunctionModel };
}

function stepOf(setup: Setup, { dt, set }: PlanOptions): number {
  if (typeof dt !== "string" || !("problem" in setup)) return Number(dt);
  try {
    return evaluateConstant(dt, setup.problem.file, { set });
  } catch (error) {
    if (error instanceof InputError) refuse("dt", `--dt is faulty, ${error.reason}`, error.cure);
    throw error;
  }
}

/** The fixed number of steps, if any. A step that does not divide the horizon is shortened until it does. */
export function stepsOf(setup: Setup, options: PlanOptions, warnings: Warning[] = []): number | undefined {
  if (options.dt === undefined) return options.steps;
  if (options.steps !== undefined) refuse("dt", "--steps and --dt both fix the grid", "give only one");
  const { horizon } = "problem" in setup ? setup.problem : setup.model;
  const dt = stepOf(setup, options);
  const steps = Math.ceil((horizon / dt) * (1 - 1e-9));
  if (!(steps >= 1 && steps <= MAX_STEPS))
    refuse("dt", `--dt cannot be ${dt}`, `give a step of at least ${horizon / MAX_STEPS}`);
  if (Math.abs((steps * dt) / horizon - 1) > 1e-8) {
    warnings.push({
      code: "step-shortened",
      message: `A step of ${dt} does not divide the horizon ${horizon}, so ${horizon / steps} was used. Give --steps to choose the grid exactly.`,
    });
  }
  return steps;
}

export function checkLawSize(setup: Setup, particles: number, steps: number): void {
  if (simulatorOf(setup).lawSize(particles, steps) <= MAX_LAW_NUMBERS) return;
  refuse(
    "lawParticles",
    `a law of ${particles} particles and ${steps} steps would take over 256 MB`,
    "use fewer particles or steps, and more laws",
  );
}

function forMethod(setup: Setup, options: PlanOptions): Setup {
  if (options.method !== "complete") return setup;
  if (!("problem" in setup))
    refuse("method", "the method `complete` needs formulas, whose means it can weigh", "use double-loop or auto");
  for (const option of ["laws", "lawSteps"] as const) {
    if (options[option] !== undefined)
      refuse(
        option,
        `${flag(option)} does not apply to the method \`complete\`, which has no separate law`,
        "--samples counts its systems, and --law-particles their particles",
      );
  }
  if (options.samples === 1)
    refuse("samples", "the method `complete` takes its error from independent systems", "give --samples at least 2");
  return { ...setup, complete: true };
}

function checkLevels(options: PlanOptions, steps: number | undefined, isExtrapolated: boolean): void {
  for (const option of ["samples", "laws", "lawSteps"] as const) {
    if (options[option] !== undefined)
      refuse(
        option,
        `${flag(option)} does not apply to the method \`multilevel\`, which sizes each level for a tolerance`,
        "leave it out, or use another method",
      );
  }
  const multiple = isExtrapolated ? 16 : 8;
  if (steps !== undefined && steps % multiple !== 0)
    refuse(
      "steps",
      `the method \`multilevel\` halves the grid several times, and ${steps} steps do not allow that`,
      `give a multiple of ${multiple}`,
    );
}

/** Why the law of a McKean–Vlasov limit must be simulated, as a clause. */
export function solvingRefusal({ setup, fixed }: Pick<Question, "setup" | "fixed">): string | undefined {
  if (!("problem" in setup)) return "the model is functions";
  return Object.values(fixed).some((size) => size !== undefined)
    ? "the options fix its grid, samples or laws"
    : SolvedSimulator.refusal(setup.problem);
}

export function questionOf(source: ProblemSource, options: PlanOptions): Question {
  const plain = forMethod(setupOf(source, options), options);
  const warnings: Warning[] = [];
  const steps = stepsOf(plain, options, warnings);
  const { lawSteps, samples, lawParticles, method = "auto" } = options;
  const { setup: stepped, order, gridUnit, reason } = chooseScheme(plain, options, steps !== undefined);
  // Whoever fixes the particles may want the papers' independent ones.
  const setup = "problem" in stepped && lawParticles === undefined ? { ...stepped, balanced: true } : stepped;
  if (isExtrapolated(setup) && [steps, lawSteps].some((count = 0) => count % 2 !== 0))
    refuse("steps", "an extrapolated scheme also runs on half the steps", "give an even number of them");
  if (method === "multilevel") checkLevels(options, steps, isExtrapolated(setup));
  const laws = method === "complete" ? samples : options.laws;
  const fixed = { steps, lawSteps, samples, laws, lawParticles };

  if (simulatorOf(setup).needsLaw) {
    const unsolvable = method === "single" && solvingRefusal({ setup, fixed });
    if (unsolvable)
      refuse(
        "method",
        `the method \`single\` cannot serve this McKean–Vlasov limit, whose law must be simulated since ${unsolvable}`,
        "use double-loop, multilevel or auto, or add `particles` to the problem",
      );
    if (lawSteps !== undefined && steps === undefined)
      refuse("lawSteps", "--law-steps needs a fixed grid for the paths too", "add --steps or --dt");
    checkLawSize(setup, lawParticles ?? 1, lawSteps ?? steps ?? 1);
  } else {
    const why = `this problem has no law to simulate, since it has ${simulatorOf(setup).particles === null ? "no `mean`" : "a fixed number of `particles`"}`;
    if (method === "double-loop" || method === "complete")
      refuse("method", `the method \`${method}\` cannot serve: ${why}`, "use single, multilevel or auto");
    for (const option of ["laws", "lawParticles", "lawSteps"] as const) {
      if (options[option] !== undefined) refuse(option, `${flag(option)} does not apply: ${why}`, "leave it out");
    }
  }
  const target = {
    tol: fractionOf(options.tol ?? DEFAULT_TARGET.tol),
    absTol: options.absTol ?? DEFAULT_TARGET.absTol,
    confidence: fractionOf(options.confidence ?? DEFAULT_TARGET.confidence),
  };
  return {
    setup,
    seed: seedOf(options),
    target,
    method,
    order,
    gridUnit,
    fixed,
    choices: reason ? [reason] : [],
    warnings,
  };
}
