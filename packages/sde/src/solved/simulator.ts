import { InputError, type Problem } from "@girsanov/model/formula";
import { checkSetup } from "../compiled/compile.js";
import { CompiledEngine } from "../compiled/engine.js";
import type { Control } from "../contract/control.js";
import type { StepCosts } from "../contract/engine.js";
import type { Sliced } from "../contract/sliced.js";
import { refuseUntil } from "../contract/stopping.js";
import { type SampleCompanion, type SampleOptions, type Samples, Simulator } from "../paths/simulator.js";
import type { SchemeOptions } from "../schemes/options.js";
import { randomInputsOf } from "./random-inputs.js";
import { LawSolver, type SolvedLaw, WeightedPrograms } from "./solver.js";

/** Enough for all the grids of a multilevel sum. */
const KEPT_LAWS = 24;

/**
 * Decoupled paths in a law that is solved for, so that they are independent samples. The law takes the paths' scheme
 * and grid, so its error in time is a part of theirs.
 */
export class SolvedSimulator extends Simulator {
  private readonly paths: Simulator;
  private readonly solved = new Map<string, SolvedLaw>();

  private constructor(
    engine: CompiledEngine,
    private readonly solver: LawSolver,
    readonly nodes: number,
  ) {
    super(engine, null);
    this.paths = new Simulator(engine, null);
  }

  /** Why the law of this McKean–Vlasov limit cannot be solved for, as a clause. */
  static refusal(problem: Problem): string | undefined {
    const inputs = problem.until ? "it has `until`" : randomInputsOf(problem);
    return typeof inputs === "string" ? inputs : undefined;
  }

  /** The law has `nodes` Gauss nodes, at each of half as many values of each random parameter. */
  static compile(problem: Problem, nodes: number, control?: Control, options: SchemeOptions = {}): SolvedSimulator {
    refuseUntil(problem, "SolvedSimulator");
    checkSetup(problem, control, options);
    const inputs = problem.particles === null ? randomInputsOf(problem) : "it has `particles`";
    if (typeof inputs === "string")
      throw new InputError(`the law cannot be solved for: ${inputs}`, "simulate it, with `compile`");
    const programs = new WeightedPrograms(problem, control, options);
    const engine = new CompiledEngine(programs, control);
    return new SolvedSimulator(engine, new LawSolver(programs, engine, inputs), nodes);
  }

  override get needsLaw(): boolean {
    return false;
  }

  override get costs(): StepCosts {
    const { law, sample, pair } = this.paths.costs;
    return { law, sample: sample + pair * this.solver.size(this.nodes), pair: 0 };
  }

  /** What one step of the law takes, in particle-steps and in operations. */
  stepEffort(nodes = this.nodes): { work: number; operations: number } {
    return this.solver.effort(nodes);
  }

  override lawSize(_particles: number, steps: number): number {
    return this.paths.lawSize(this.solver.size(this.nodes), steps);
  }

  /** A law of another number of nodes is for comparison, so its nodes are jittered through the gaps of this one's. */
  *law(steps: number, nodes = this.nodes): Sliced<SolvedLaw> {
    const name = `${steps} ${nodes}`;
    const law = this.solved.get(name) ?? (yield* this.solver.solve(nodes, steps, nodes !== this.nodes));
    this.solved.delete(name);
    this.solved.set(name, law);
    if (this.solved.size > KEPT_LAWS) this.solved.delete(this.solved.keys().next().value!);
    return law;
  }

  /** Members that bring no law take the solved one of their grid. */
  override *samples(options: SampleOptions, companions: readonly SampleCompanion[] = []): Sliced<Samples> {
    const members: SampleCompanion[] = [];
    for (const { steps, law } of [options, ...companions])
      members.push({ steps, law: law ?? (yield* this.law(steps)) });
    return yield* this.paths.samples({ ...options, ...members[0] }, members.slice(1));
  }
}
