import { portableExp, portableLog } from "@girsanov/rng";
import { type Level, MAX_STEPS } from "../../contract/job.js";
import type { Question } from "../../contract/question.js";
import type { Setup } from "../../contract/setup.js";
import { walkerSimulatorOf } from "../../ensemble/simulator.js";
import { orderOf } from "./scheme.js";

/** The coarse grid's step over the fine one's. */
const RATIO = 4;
/** Those of the coarse grid's law at first, in a McKean–Vlasov limit. It grows as the step falls, and so does its bias. */
const LAW_PARTICLES = 256;
const LEAST_COARSE_REPLICAS = 16;
/** An order is believed up to this part, since the coarse grid may not yet show all of it. */
const ORDER_BELIEVED = 0.875;

/** The two grids of a run, and the length of its replicas. */
export class Ladder {
  readonly order: number;
  /** The bound on the fine grid's bias, over its difference from the coarse one. */
  readonly factor: number;
  private readonly hasLaw: boolean;

  /** `span` counts the coarsest steps after the warm-up, and `fineness` says how the coarse grid divides them. */
  constructor(
    private readonly setup: Setup,
    private readonly question: Pick<Question, "fixed">,
    readonly span: number,
    private readonly fineness = 1,
  ) {
    this.hasLaw = walkerSimulatorOf(setup).simulator.needsLaw;
    this.order = this.isLawFree ? Math.min(orderOf(setup), 1) : orderOf(setup);
    const believed = this.order > 1 ? ORDER_BELIEVED * this.order : this.order;
    this.factor = 1 / (portableExp(believed * portableLog(RATIO)) - 1);
  }

  /** That of a plan's levels, which begin at the coarsest grid. */
  static of(setup: Setup, question: Pick<Question, "fixed">, [{ steps }]: readonly Level[]): Ladder {
    return new Ladder(setup, question, steps - setup.ensemble!.warmSteps);
  }

  /** The coarse level, unless the options leave no bias to find, and then the fine one with these replicas. */
  levels(replicas: number): Level[] {
    const fine = this.level(RATIO * this.fineness, replicas);
    if (this.isGridFixed && !this.isLawFree) return [fine];
    // Its error counts for less, and it costs a quarter.
    const coarse = Math.ceil((replicas * Math.sqrt(RATIO) * this.factor) / (1 + this.factor));
    return [this.level(this.fineness, Math.max(coarse, Math.min(LEAST_COARSE_REPLICAS, replicas))), fine];
  }

  /** With finer grids and longer replicas, as far as they can be had; `undefined` if nothing changes. */
  changed(finer: number, longer: number): Ladder | undefined {
    const { setup, question } = this;
    const span = Math.min(longer * this.span, walkerSimulatorOf(setup).lastStep - setup.ensemble!.warmSteps);
    const next = new Ladder(setup, question, span, finer * this.fineness);
    return (finer > 1 || span > this.span) && next.levels(1).at(-1)!.steps <= MAX_STEPS ? next : undefined;
  }

  private get isGridFixed(): boolean {
    return this.question.fixed.step !== undefined;
  }

  private get isLawFree(): boolean {
    return this.hasLaw && this.question.fixed.lawParticles === undefined;
  }

  level(fineness: number, samples: number): Level {
    const refinement = this.isGridFixed ? 1 : fineness;
    const steps = refinement * (this.setup.ensemble!.warmSteps + this.span);
    const particles = this.question.fixed.lawParticles ?? LAW_PARTICLES * fineness;
    return { steps, samples, refinement, ...(this.hasLaw && { laws: { count: 1, particles, steps } }) };
  }
}
