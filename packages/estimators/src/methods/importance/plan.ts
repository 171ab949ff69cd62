import { version } from "../../../package.json";
import { recorded } from "../../contract/checks.js";
import type { Sizes } from "../../contract/job.js";
import type { PlanOptions } from "../../contract/plan-options.js";
import type { Notes, OpenPlan } from "../../contract/plan.js";
import type { Question } from "../../contract/question.js";
import type { Setup } from "../../contract/setup.js";
import { faultsOf } from "../../diagnostics/assessment.js";
import { collapseOf } from "../../diagnostics/collapse.js";
import { type Session, Stopped } from "../../runtime/session.js";
import { type Candidate, candidatesOf, controlName, firstCandidate, wantedControl } from "../../sampling/controls.js";
import { totalOf, workOf } from "../../sampling/cost.js";
import { isComplete, simulatorOf } from "../../setup/simulator.js";
import { Refiner } from "./bias.js";
import { chooseControl } from "./choose-control.js";
import { type Design, LEAST_LAWS } from "./design.js";
import { seesTarget, seesVariance } from "./first-pilot.js";
import { costOf, type Pilot, Pilots } from "./pilots.js";
import { planSolvedLaw } from "./solved-law.js";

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
  const { stats, job } = scouted;
  const [collapse] = collapseOf(scouted.totals, true);
  if (collapse || notes.warnings.some(({ code }) => code === "infinite")) {
    if (collapse) notes.warnings.push(collapse);
  } else if (stats.diverged === 0 && seesVariance(stats)) {
    if (!seesTarget(pilots, stats)) {
      notes.warnings.push(Math.abs(stats.mean) < 0.5 ? NEAR_ZERO : TOO_NOISY);
      return undefined;
    }
    const solved = await planSolvedLaw(pilots, scouted, notes);
    if (solved) return { ...solved.design, setup: solved.setup };
    const refinement = await new Refiner(pilots, scouted).refine();
    if ("design" in refinement) return refinement.design;
    notes.warnings.push(refinement.obstacle);
  } else if (stats.diverged === 0 && !stats.gridsAgree) {
    notes.warnings.push(GRID_UNSETTLED);
  } else if (stats.diverged === 0 && stats.hits > 0) {
    notes.warnings.push({
      code: "bias-unresolved",
      message: `The pilots had an effective sample size of ${stats.effectiveSampleSize.toFixed(1)}, too few to bound the bias. Use more samples or another control.`,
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
): Promise<OpenPlan> {
  const { seed, target, fixed } = question;
  const notes: Notes = { choices: [...question.choices], warnings: [...question.warnings] };
  const pilots = new Pilots(session, question);
  let chosen: Candidate = { setup: question.setup };
  let design: Outline | undefined;
  let stopped = false;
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
    stopped = true;
    if (pilots.best && pilots.best.job.setup !== chosen.setup) chosen = { setup: pilots.best.job.setup };
  }
  const { setup, prediction, rate, routes, instantons, diagnostics } = chosen;
  const { best } = pilots;
  if (best && !design) notes.warnings.unshift(...faultsOf(setup, question, best.stats));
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
    format: 1,
    version,
    stopped,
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
