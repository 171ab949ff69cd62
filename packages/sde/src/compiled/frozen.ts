import type { Expr, Interaction, Problem } from "@girsanov/model/formula";
import type { Law } from "../contract/law.js";
import type { Sliced } from "../contract/sliced.js";
import { refuseUntil } from "../contract/stopping.js";
import { Averager } from "../means/averager.js";
import type { Stage } from "../means/means.js";
import { BoundPass, Cells } from "../passes/cells.js";
import type { Pass } from "../passes/pass.js";
import { type LawOptions, Simulator } from "../paths/simulator.js";
import { CompiledEngine } from "./engine.js";
import { Programs } from "./programs.js";

/** Evaluates a problem's formulas at many points at once, with their means taken in one simulated law. */
export class FrozenFormulas {
  private readonly pass: Pass;
  private readonly stages: readonly Stage[];

  private constructor(
    private readonly programs: Programs,
    private readonly engine: CompiledEngine,
    /** Absent where nothing has a mean. */
    readonly law: Law | undefined,
  ) {
    const writer = programs.means.writer();
    programs.outputs.forEach((formula, i) => writer.store(`result ${i}`, writer.formula(formula)));
    this.pass = writer.finish();
    this.stages = programs.means.stages(programs.outputs, true);
  }

  /** Simulates the law, if the problem or the formulas have means. */
  static *create(problem: Problem, formulas: readonly Expr[], options: LawOptions): Sliced<FrozenFormulas> {
    refuseUntil(problem, "FrozenFormulas");
    const programs = new Programs({ ...problem, particles: null }, undefined, {}, { outputs: formulas });
    const engine = new CompiledEngine(programs);
    const simulator = new Simulator(engine, null);
    const [law] = simulator.needsLaw ? yield* simulator.laws(options) : [];
    return new FrozenFormulas(programs, engine, law);
  }

  /** The formulas with names in place of their means, and what those stand for, to evaluate them by other means. */
  get separated(): { readonly formulas: readonly Expr[]; readonly interactions: readonly Interaction[] } {
    return { formulas: this.programs.outputs, interactions: this.programs.means.interactions };
  }

  /** The law at one of its steps, by name: each moment, and each particle's values that pair kernels read. */
  snapshot(step: number): { moments: Map<string, number>; others: Map<string, Float64Array> } {
    const { moments, others } = this.programs.means;
    const law = this.law!;
    const start = (i: number): number => (step * others.length + i) * law.particles;
    return {
      moments: new Map(moments.map((name, i) => [name, law.moments[step * moments.length + i]])),
      others: new Map(others.map((name, i) => [name, law.others.subarray(start(i), start(i + 1))])),
    };
  }

  /**
   * Each formula's values at `count` points. `values` gives each state and random parameter that the formulas name,
   * as one number or one for each point. The law is read at its nearest time.
   */
  evaluate(t: number, count: number, values: ReadonlyMap<string, number | ArrayLike<number>>): Float64Array[] {
    const { kernel } = this.engine;
    const { law, programs } = this;
    const mark = kernel.memory.allocate(0);
    try {
      const cells = new Cells(kernel, count, 1, false);
      for (const [name, value] of values) {
        if (typeof value === "number") cells.view(name).fill(value);
        else cells.view(name).set(value);
      }
      if (law) {
        const step = Math.round((t / programs.problem.horizon) * law.steps);
        new Averager(cells, programs.means, this.stages, law).run(t, Math.max(0, Math.min(step, law.steps)));
      }
      new BoundPass(this.pass, cells).run(t);
      return programs.outputs.map((_, i) => cells.view(`result ${i}`).slice(0, count));
    } finally {
      kernel.memory.release(mark);
    }
  }
}
