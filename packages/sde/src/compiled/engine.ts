import { Kernel, operationsOf } from "@girsanov/kernel";
import type { Control } from "../contract/control.js";
import type { Engine, EnsembleSpec, PathEngine, PathSpec, StepCosts } from "../contract/engine.js";
import { Cells, isReplicated } from "../passes/cells.js";
import { type Pass, tableName } from "../passes/pass.js";
import { FINEST_STEP } from "../schemes/names.js";
import { traitsOf } from "../schemes/options.js";
import { KernelBackend } from "./backend.js";
import { CompiledEnsemble } from "./ensemble.js";
import { once } from "./once.js";
import { Pool } from "./pool.js";
import { Programs } from "./programs.js";

/** A block is long beside the calls of a step, and with this many states and noises in all it stays in the second cache. */
const [LEAST_BLOCK_CELLS, MOST_BLOCK_CELLS, BLOCK_NUMBERS] = [1024, 4096, 16_384];
/** A model of many states has shorter blocks, down to one tile of the kernel's loops, so that its memory stays small. */
const [SHORTEST_BLOCK_CELLS, MOST_BLOCK_NUMBERS] = [64, 2 ** 17];
/** Threefry's operations per word, in units of the kernel's. */
const WORD_COST = 20;

function operations(passes: readonly (Pass | undefined)[]): number {
  return passes.reduce((sum, pass) => sum + (pass ? operationsOf(pass.program) : 0), 0);
}

/** Checkpoints file their sums by chunks, whose sizes follow these. So a second half counts all the means, though it may need few. */
function costsOf(programs: Programs, frozen: boolean): StepCosts {
  const { noises, flags: barriers } = programs.problem;
  const stages = programs.step.second ? 2 : 1;
  // A problem with no means has no law, whose passes it would take long to write.
  const ofLaw = programs.passes(programs.means.interactions.length === 0, false);
  const [law, sample] = [ofLaw, programs.passes(true, frozen)].map(
    ({ draw, advance, correct, stepStages, flags, feedback }) =>
      WORD_COST * (noises.length + barriers.length) +
      operations([
        draw,
        advance,
        correct,
        flags?.lead,
        feedback?.before,
        ...(feedback?.after ?? []).map(({ pass }) => pass),
      ]) +
      stages * operations(stepStages.map(({ momentPass }) => momentPass)),
  );
  const pairPasses = ofLaw.stepStages.map(({ pairPass }) => pairPass);
  return { law, sample, pair: stages * operations(pairPasses) };
}

type Layout = Pick<EnsembleSpec, "samples" | "particles" | "steps" | "controlled">;

/** All of a spec that an ensemble is built for. */
function shapeOf({ samples, firstParticle, particles, steps, controlled, law, observed }: EnsembleSpec): string {
  return `${samples} ${firstParticle} ${particles} ${steps} ${controlled} ${law?.particles} ${observed}`;
}

export class CompiledEngine implements PathEngine {
  readonly outputs: number;
  readonly normals: PathEngine["normals"];
  readonly states: number;
  readonly weakensDrift: boolean;
  readonly lawShape: Engine["lawShape"];
  readonly shares: readonly number[];
  readonly blockSamples: number;
  readonly kernel = new Kernel();
  readonly pool = new Pool<CompiledEnsemble[]>(this.kernel.memory);
  readonly backend: KernelBackend;
  private readonly tables = new Map<string, number>();
  private readonly counted: () => StepCosts;

  constructor(
    private readonly programs: Programs,
    control?: Control,
  ) {
    const { problem, means } = programs;
    const particles = problem.particles ?? 1;
    this.states = problem.states.length;
    this.weakensDrift = traitsOf(programs.options).weakensDrift !== undefined;
    this.outputs = programs.outputs.length;
    this.normals = programs.normals;
    this.lawShape = { moments: means.moments.length, others: means.others.length };
    this.shares = control?.components.map(({ share }) => share) ?? [];
    const numbers = programs.dynamics.names.length + problem.noises.length;
    const least = Math.min(
      LEAST_BLOCK_CELLS,
      Math.max(2 ** Math.floor(Math.log2(MOST_BLOCK_NUMBERS / numbers)), SHORTEST_BLOCK_CELLS),
    );
    const cells = Math.min(Math.max(BLOCK_NUMBERS / numbers, least), MOST_BLOCK_CELLS);
    this.blockSamples = isReplicated(particles) ? 16 * Math.ceil(cells / (16 * particles)) : 1;
    for (const [name, { values }] of Object.entries(programs.tables))
      this.tables.set(tableName(name), this.kernel.memory.copyIn(values));

    const frozen = problem.particles === null && means.moments.length + means.others.length > 0;
    this.counted = once(() => costsOf(programs, frozen));
    this.backend = new KernelBackend(this.kernel, () => [
      programs.passes(true, frozen),
      ...(frozen ? [programs.passes(false, false)] : []),
    ]);
    // Writing a control's passes finds its faults.
    if (control) programs.passes(true, frozen).start();
  }

  get costs(): StepCosts {
    return this.counted();
  }

  /** The cells of an ensemble, or of a caller that steps them itself. A companion's leader has `finestSteps`. */
  cells({ samples, particles, steps, controlled }: Layout, finestSteps = steps): Cells {
    const { problem } = this.programs;
    const replicated = controlled && isReplicated(problem.particles);
    const cells = new Cells(this.kernel, samples, particles, replicated, new Map(), this.tables);
    this.programs.setStep(cells, this.programs.grid(steps).size(0));
    cells.setConstant(FINEST_STEP, this.programs.grid(finestSteps).size(0));
    return cells;
  }

  start(specs: readonly PathSpec[]): { ensembles: CompiledEnsemble[]; release: () => void } {
    if (specs[0].controlled && this.programs.supplied !== (specs[0].normals !== undefined))
      throw new RangeError(
        "The draws do not fit the simulator. Give `normals` if it was compiled with `supplied`, and only then.",
      );
    const shape = specs[0].onFault ? undefined : [this.backend.name, ...specs.map(shapeOf)].join(";");
    const { thing: ensembles, release } = this.pool.lend(
      shape,
      () => specs.map((spec) => new CompiledEnsemble(this.programs, this.cells(spec, specs[0].steps), spec)),
      this.programs.supplied || specs[0].samples * specs[0].particles < LEAST_BLOCK_CELLS,
    );
    try {
      ensembles.forEach((ensemble, member) => ensemble.begin(specs[member]));
      return { ensembles, release };
    } catch (error) {
      release();
      throw error;
    }
  }
}
