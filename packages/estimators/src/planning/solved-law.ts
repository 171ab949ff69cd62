import { portableExp } from "@girsanov/rng";
import { SolvedSimulator } from "@girsanov/sde";
import type { Notes } from "../contract/plan.js";
import type { Question } from "../contract/question.js";
import type { Setup } from "../contract/setup.js";
import { costOf } from "../sampling/cost.js";
import { simulatorOf, solverOf } from "../setup/simulator.js";
import { allowedError } from "../statistics/tolerance.js";
import { BiasPlanner } from "./bias.js";
import { type Design, Designer } from "./design.js";
import { growPilot, HALF_THE_STEPS, knowsVariance, PILOT_OPERATIONS } from "./first-pilot.js";
import { lawVarianceOf, type Pilot, type Pilots } from "./pilots.js";

/** The sizes to try. The first is only for a kernel that does not separate, whose paths pay for each node. */
const NODES = [12, 16, 24, 32];
/** A law is compared with two that have these parts of its nodes, since one gap may be small by accident. */
const COARSER = [5 / 8, 3 / 4];
/** The part of the allowed error that the law may take. */
const SHARE = 0.1;
/** A normal's n nodes lie within 2√n standard deviations. Far beyond that, moments may not determine the law. */
const REACH = 4;
/** The steps of all the grids that planning usually solves on, and the operations of its pilots and of compiling. */
const [USUAL_STEPS, OVERHEAD] = [2000, 3e8];
/** Simulated laws must cost this many times as much as solving. */
const GAIN = 2;
/** The nodes' error hardly depends on the grid, but jittered nodes need this many steps to search the gaps. */
const LEAST_COMPARED_STEPS = 256;
/** The effective sample size that a comparison starts with. */
const COMPARED_SIZE = 200;
/** The part of the allowed error that the biases usually leave to sampling. */
const SAMPLING_SHARE = 0.75;
const LEAST_SAMPLES = 2048;
/** The pilot in simulated laws has few of them, and the bias of their size. */
const AGREEING_ERRORS = 5;

/** Why the law of a McKean–Vlasov limit must be simulated, as a clause. */
export function solvingRefusal({ setup, fixed }: Pick<Question, "setup" | "fixed">): string | undefined {
  if (!setup.problem) return "the model is functions";
  return Object.values(fixed).some((size) => size !== undefined)
    ? "the options fix its grid, samples or laws"
    : SolvedSimulator.refusal(setup.problem);
}

export interface SolvedDesign {
  readonly setup: Setup;
  readonly design: Design;
}

/** Plans a run in a solved law. Where it cannot, its methods return the reason, as a clause. */
class SolvedPlanner {
  /** About what simulated laws would cost, before any pilot of their bias: a run on the pilot's grid. */
  private readonly simulatedCost: number;

  constructor(
    private readonly pilots: Pilots,
    private readonly simulated: Pilot,
  ) {
    const { job, stats } = simulated;
    const design = new Designer(pilots.question, job.setup).cheapest({
      allowedError: SAMPLING_SHARE * allowedError(pilots.question.target, stats),
      innerVariance: stats.innerVariance,
      lawVariance: lawVarianceOf(simulated),
      leastSamples: 0,
      leastSteps: job.steps,
      leastParticles: job.laws!.particles,
    });
    this.simulatedCost = (design?.operations ?? Infinity) + 2 * costOf(job.setup, job);
  }

  /** `undefined` if it is not worth trying. */
  async plan(): Promise<SolvedDesign | string | undefined> {
    const { setup: plain } = this.simulated.job;
    const isAsked = this.pilots.strategy.solvedLaw === "always";
    if (!isAsked && this.simulatedCost < GAIN * OVERHEAD) return undefined;
    const sizes = NODES.slice(simulatorOf(plain).costs.pair > 0 ? 0 : 1);
    for (const nodes of sizes) {
      const setup = { ...plain, nodes };
      const cost = OVERHEAD + solverOf(setup)!.stepEffort().operations * (USUAL_STEPS + 8 * this.simulated.job.steps);
      if (cost > (isAsked ? 8 * PILOT_OPERATIONS : this.simulatedCost / GAIN))
        return isAsked || nodes > sizes[0] ? `it would need ${nodes} nodes or more, which cost too much` : undefined;
      const outcome = await this.planWith(setup);
      if (outcome !== undefined) return outcome;
    }
    return `it had not settled at ${NODES.at(-1)} nodes`;
  }

  /** `undefined` if the nodes are too few. */
  private async planWith(setup: Setup): Promise<SolvedDesign | string | undefined> {
    const { pilots, simulated } = this;
    const { steps } = simulated.job;
    const compared = Math.max(LEAST_COMPARED_STEPS, 2 * steps);
    const error = (await this.faultOn(setup, compared)) ?? (await this.errorOn(setup, compared));
    if (typeof error !== "number") return error;
    const sizes = { steps, samples: Math.max(LEAST_SAMPLES, simulated.stats.samples) };
    const pilot = await pilots.run(setup, sizes, HALF_THE_STEPS);
    if (!this.agrees(pilot)) return "its pilot disagreed with the one in simulated laws";
    const grown = await growPilot(pilots, pilot, PILOT_OPERATIONS);
    const outcome = await new BiasPlanner(pilots, grown, error).plan();
    if (!("design" in outcome)) return "the pilots found no grid for it";
    const { design } = outcome;
    for (const level of design.levels ?? [design.sizes]) pilots.countSolves(setup, level);
    return (await this.faultOn(setup, design.sizes.steps)) ?? { setup, design };
  }

  private async faultOn(setup: Setup, steps: number): Promise<string | undefined> {
    const solver = solverOf(setup)!;
    const { diverged, reach } = await this.pilots.session.compute(solver.law(steps));
    this.pilots.countSolves(setup, { steps });
    if (diverged > 0) return "its nodes turned NaN or infinite";
    return reach > REACH * Math.sqrt(solver.nodes) ? "its tails are too heavy for Gauss nodes" : undefined;
  }

  private agrees({ stats }: Pilot): boolean {
    const other = this.simulated.stats;
    const unit = portableExp(stats.logUnit - other.logUnit);
    const [gap, error] = [unit * stats.mean - other.mean, unit * stats.standardError];
    const scatter = Math.sqrt(error * error + other.standardError * other.standardError);
    return (
      stats.diverged === 0 && knowsVariance(stats) && Math.abs(gap) <= AGREEING_ERRORS * scatter + other.outerVariance
    );
  }

  /** A bound on the nodes' error on this grid, from the same paths in coarser laws; `undefined` if it is too large. */
  private async errorOn(setup: Setup, steps: number): Promise<number | string | undefined> {
    const { pilots, simulated } = this;
    const allowed = SHARE * allowedError(pilots.question.target, simulated.stats);
    const samples = Math.ceil((COMPARED_SIZE * simulated.stats.samples) / simulated.stats.effectiveSampleSize);
    // Pairs that all agree do not show that the next one would, unless the samples are smooth in the law.
    const isSmooth = setup.problem && setup.smoothed && setup.control;
    let bound = 0;
    const own = solverOf(setup)!.nodes;
    for (const nodes of COARSER.map((part) => Math.ceil(part * own))) {
      // This holds even if the error falls only as 1/nodes.
      const factor = nodes / (own - nodes);
      let pilot = await pilots.run(setup, { steps, samples }, { ratio: 1, halves: false, nodes });
      for (;;) {
        const { difference, differenceError, effectiveSampleSize, diverged, coarseDiverged } = pilot.stats;
        if (diverged + coarseDiverged > 0) return "its paths turned NaN or infinite";
        const [gap, error] = [factor * Math.abs(difference), factor * differenceError];
        const most = gap + Math.max(2 * error, isSmooth ? 0 : 1 / effectiveSampleSize);
        if (most <= allowed) {
          bound = Math.max(bound, most);
          break;
        }
        if (
          !(gap - error <= allowed) ||
          costOf(setup, pilot.job) > Math.min(this.simulatedCost / 4, PILOT_OPERATIONS) + 2 * OVERHEAD
        )
          return undefined;
        pilot = await pilots.extend(pilot, 2);
      }
    }
    return bound;
  }
}

/** A run in a solved law, if the options allow one, and it is accurate and pays. `simulated` shows the variance. */
export async function planSolvedLaw(pilots: Pilots, simulated: Pilot, notes: Notes): Promise<SolvedDesign | undefined> {
  const { question } = pilots;
  if (!simulatorOf(question.setup).needsLaw || pilots.strategy.solvedLaw === "never") return undefined;
  if (solvingRefusal(question)) return undefined;
  const outcome = await new SolvedPlanner(pilots, simulated).plan();
  if (outcome === undefined) return undefined;
  if (typeof outcome === "string") {
    pilots.best = simulated;
    notes.choices.push(`The law is simulated. Solving for it was tried, but ${outcome}.`);
    return undefined;
  }
  const { nodes } = solverOf(outcome.setup)!;
  notes.choices.push(`The law is solved for on ${nodes} Gauss nodes, and a pilot in simulated laws agrees with it.`);
  return outcome;
}
