import type { ControlDiagnostics, Instanton, Prediction, Route, SubsolutionDefect } from "@girsanov/controls";
import { faultsOf } from "../assessment.js";
import { collapseOf } from "../collapse.js";
import { PLAN_CHECKS, type PlanOptions } from "../options.js";
import type { Question, Target } from "../question.js";
import type { Warning } from "../result.js";
import { type Level, type Sizes, totalOf, workOf } from "../sampling/job.js";
import { isComplete, type Setup, simulatorOf } from "../sampling/setup.js";
import type { Totals } from "../sampling/totals.js";
import { type Session, Stopped } from "../session.js";
import { chooseControl } from "./choice.js";
import { type Candidate, candidatesOf, controlName, firstCandidate, type Notes, wantedControl } from "./control.js";
import { costOf, type Pilot, Pilots } from "./pilots.js";
import { Refiner } from "./refine.js";
import { seesTarget, seesVariance } from "./scout.js";
import { type Design, LEAST_LAWS } from "./sizes.js";
import { planSolvedLaw } from "./solved-law.js";

/** Everything that decides a run's digits. For a problem of formulas it is plain data, which survives JSON. */
export interface Plan {
  readonly method: string;
  readonly control: string;
  readonly scheme: string;
  readonly seed: string;
  /** The sizes of the run's first round; `null` if the pilots showed that a run would be of no use, or were stopped. */
  readonly sizes: Sizes | null;
  /** The particle-steps of that round, and its time at the pilots' pace, if there were any. */
  readonly plannedWork: number;
  readonly plannedSeconds: number | null;
  /** Bounds on the bias at those sizes, over E|observable|; `null` where there is none, or it was not estimated. */
  readonly bias: Design["bias"];
  readonly prediction?: Prediction;
  readonly rate?: number;
  readonly routes?: readonly Route[];
  readonly diagnostics?: ControlDiagnostics;
  /** How far the problem's `guide` is from a subsolution. Only `plan()` measures it. */
  readonly guideDefect?: SubsolutionDefect;
  readonly choices: readonly string[];
  readonly warnings: readonly Warning[];
  /** Particle-steps and seconds that planning took. */
  readonly work: number;
  readonly seconds: number;
  /** The rest is for `run`, and may change between releases. */
  readonly internal: {
    readonly setup: Setup;
    readonly target: Target;
    readonly fixed: Question["fixed"];
    readonly options: PlanOptions;
    readonly levels?: readonly Level[];
    /** Those of the planned samples. */
    readonly operations: number;
    /** Those of the pilots of this setup. */
    readonly pilotOperations: number;
    readonly instantons?: readonly Instanton[];
    /** What to report until the run has something better. */
    readonly pilot?: { readonly sizes: Sizes; readonly totals: Totals; readonly lawBias?: number };
  };
}

type Outline = Pick<Design, "sizes" | "bias" | "levels"> & {
  /** Where it is not the pilot's. */ readonly setup?: Setup;
};

const NEAR_ZERO = {
  code: "near-zero",
  message:
    "The answer cannot be told from zero, so no relative tolerance can be met. Give --abs-tol, the absolute error that will do.",
};
const TOO_NOISY = {
  code: "out-of-reach",
  message:
    "The pilots scatter too widely to plan a run. Check for a mean that a few particles dominate, or fix --laws, --law-particles and --samples.",
};
const GRID_UNSETTLED = {
  code: "bias-unresolved",
  message:
    "On the finest pilot's grid, halving the steps still moves the paths far. Check the model for stiff or singular terms, or fix --steps.",
};
const NO_BIAS = { step: null, law: null };

/** The options that repeat a run, as plain data. */
function recorded(options: PlanOptions, { seed, setup }: Question): PlanOptions {
  const isData = ([name, value]: [string, unknown]): boolean =>
    Object.hasOwn(PLAN_CHECKS, name) &&
    value !== undefined &&
    (name !== "control" || typeof value === "string" || "problem" in setup);
  return { ...Object.fromEntries(Object.entries(options).filter(isData)), seed };
}

/** The user's fixed sizes, and the pilot's for the rest. */
function fixedSizes({ fixed, setup }: Question, { steps, laws }: Sizes): Sizes {
  return {
    steps,
    samples: isComplete(setup) ? (fixed.lawParticles ?? laws!.particles) : fixed.samples!,
    laws: laws && {
      count: fixed.laws ?? LEAST_LAWS,
      particles: fixed.lawParticles ?? laws.particles,
      steps: laws.steps,
    },
  };
}

/** The sizes, if all are fixed and no bias is left to bound. That of a single law is small beside its noise, which is left out. */
function sizesWithoutPilots({ fixed, setup }: Question): Sizes | undefined {
  const { steps, samples, laws, lawParticles, lawSteps } = fixed;
  if (steps === undefined || samples === undefined) return undefined;
  if (!simulatorOf(setup).needsLaw) return { steps, samples };
  if (laws !== 1 || lawParticles === undefined) return undefined;
  return { steps, samples, laws: { count: 1, particles: lawParticles, steps: lawSteps ?? steps } };
}

async function designOf(pilots: Pilots, scouted: Pilot, notes: Notes): Promise<Outline | undefined> {
  const { question } = pilots;
  const { reading, job } = scouted;
  const [collapse] = collapseOf(scouted.totals, true);
  if (collapse || notes.warnings.some(({ code }) => code === "infinite")) {
    if (collapse) notes.warnings.push(collapse);
  } else if (reading.diverged === 0 && seesVariance(reading)) {
    if (!seesTarget(pilots, reading)) {
      notes.warnings.push(Math.abs(reading.mean) < 0.5 ? NEAR_ZERO : TOO_NOISY);
      return undefined;
    }
    const solved = await planSolvedLaw(pilots, scouted, notes);
    if (solved) return { ...solved.design, setup: solved.setup };
    const refinement = await new Refiner(pilots, scouted).refine();
    if ("design" in refinement) return refinement.design;
    notes.warnings.push(refinement.obstacle);
  } else if (reading.diverged === 0 && !reading.gridsAgree) {
    notes.warnings.push(GRID_UNSETTLED);
  } else if (reading.diverged === 0 && reading.hits > 0) {
    notes.warnings.push({
      code: "bias-unresolved",
      message: `The pilots had an effective sample size of ${reading.effectiveSampleSize.toFixed(1)}, too few to bound the bias. Use more samples or another control.`,
    });
  }
  return question.fixed.samples === undefined
    ? undefined
    : { sizes: fixedSizes(question, pilots.best?.job ?? job), bias: NO_BIAS };
}

/** Builds the controls, runs the pilots and chooses the sizes. */
export async function makePlan(
  session: Session,
  question: Question,
  options: PlanOptions,
  started: number,
): Promise<Plan> {
  const { seed, target, fixed } = question;
  const notes: Notes = { choices: [...question.choices], warnings: [...question.warnings] };
  const pilots = new Pilots(session, question);
  let chosen: Candidate = { setup: question.setup };
  let design: Outline | undefined;
  try {
    session.report(() => ({ phase: "planning" }));
    const sizes = sizesWithoutPilots(question);
    const wanted = { ...options, control: wantedControl(question.setup, options.control) };
    const automatic = wanted.control === "auto";
    if (sizes && !automatic) {
      chosen = await firstCandidate(session, question.setup, seed, wanted, notes);
    } else {
      const trial = await chooseControl(
        pilots,
        candidatesOf(session, question.setup, seed, wanted, notes),
        automatic,
        notes,
      );
      chosen = trial.candidate;
      if (!sizes) design = await designOf(pilots, trial.pilot, notes);
      if (design?.setup) chosen = { ...chosen, setup: design.setup };
    }
    if (sizes) design = { sizes, bias: NO_BIAS };
  } catch (error) {
    if (!(error instanceof Stopped)) throw error;
    if (pilots.best && pilots.best.job.setup !== chosen.setup) chosen = { setup: pilots.best.job.setup };
  }
  const { setup, prediction, rate, routes, instantons, diagnostics } = chosen;
  const { best } = pilots;
  if (best && !design) notes.warnings.unshift(...faultsOf(setup, question, best.reading));
  const pilot = best && {
    sizes: { steps: best.job.steps, samples: best.job.samples, laws: best.job.laws },
    totals: best.totals,
    lawBias: best.job.laws && pilots.lawBias?.(best.job.laws.particles),
  };
  const levels = design?.levels;
  const batches = levels ?? (design ? [design.sizes] : []);
  const operations = batches.reduce((sum, batch) => sum + costOf(setup, batch), 0);
  if (levels && question.method === "auto") notes.choices.push(`A sum of ${levels.length} levels costs less than one.`);
  return {
    method:
      levels || question.method === "multilevel"
        ? "multilevel"
        : isComplete(setup)
          ? "complete"
          : simulatorOf(setup).needsLaw
            ? "double-loop"
            : "single",
    control: controlName(setup),
    scheme: setup.scheme ?? "euler",
    seed,
    sizes: design?.sizes ?? null,
    plannedWork: batches.reduce((sum, batch) => sum + totalOf(workOf(setup, batch), batch), 0),
    plannedSeconds: session.operations > 0 ? session.secondsFor(operations) : null,
    bias: design?.bias ?? NO_BIAS,
    prediction,
    rate,
    routes,
    diagnostics,
    ...notes,
    work: session.work,
    seconds: (performance.now() - started) / 1000,
    internal: {
      setup,
      target,
      fixed,
      options: recorded(options, question),
      levels,
      operations,
      pilotOperations: session.backend.operationsOn(setup),
      pilot,
      instantons,
    },
  };
}
