import { type Problem, variable } from "@girsanov/model/formula";
import { normalQuantile } from "@girsanov/rng";
import type { CompiledEngine } from "../compiled/engine.js";
import { Programs } from "../compiled/programs.js";
import type { Control } from "../contract/control.js";
import { blankLaw, type Law } from "../contract/law.js";
import type { Sliced } from "../contract/sliced.js";
import { Averager } from "../means/averager.js";
import { type Means, type Stage, WEIGHT } from "../means/means.js";
import { BoundPass, type Cells } from "../passes/cells.js";
import type { Pass } from "../passes/pass.js";
import { incrementName } from "../schemes/names.js";
import type { SchemeOptions } from "../schemes/options.js";
import { Condenser, hermiteRule, legendreRule, type Rule } from "./gauss.js";
import type { Draw, RandomInputs } from "./random-inputs.js";

// The Fokker–Planck equation in weak form, by the quadrature method of moments (McGraw 1997). Each node branches over
// a step's noise, the scheme moves the branches as one weighted system, and they are condensed into Gauss nodes again.

/** Three points have a normal's first five moments, which keeps a scheme's weak order 2. */
const NOISE_POINTS = 3;
/** The kernel's operations that take as long as condensing does, for each pair of nodes. */
const CONDENSING_COST = 400;
/** Its multiples fill the unit interval evenly. */
const GOLDEN = (Math.sqrt(5) - 1) / 2;

export interface SolvedLaw extends Law {
  /** The farthest that a node came from its density's mean, in standard deviations. */
  readonly reach: number;
}

/** Programs whose means weigh each particle. */
export class WeightedPrograms extends Programs {
  declare readonly means: Means;

  constructor(problem: Problem, control: Control | undefined, options: SchemeOptions) {
    super(problem, control, options);
    this.means = this.means.weighted();
  }
}

/** A point of a product of rules. */
interface Point {
  readonly values: readonly (readonly [name: string, value: number])[];
  readonly weight: number;
}

function productOf(rules: readonly (readonly [name: string, rule: Rule])[]): Point[] {
  let product: Point[] = [{ values: [], weight: 1 }];
  for (const [name, { points, weights }] of rules) {
    product = product.flatMap(({ values, weight }) =>
      Array.from(points, (point, i): Point => ({ values: [...values, [name, point]], weight: weight * weights[i] })),
    );
  }
  return product;
}

function pointsOf(draws: readonly Draw[], size: number): Point[] {
  const { points, weights } = legendreRule(size);
  const [uniform, normal] = [{ points: points.map(normalQuantile), weights }, hermiteRule(size)];
  return productOf(draws.map(({ name, isUniform }) => [name, isUniform ? uniform : normal]));
}

/** Solves for laws with `nodes` points in the state, at each of `nodes / 2` values of each random parameter. */
export class LawSolver {
  private readonly start: Pass;
  private readonly allMeans: readonly Stage[];

  constructor(
    private readonly programs: WeightedPrograms,
    private readonly engine: CompiledEngine,
    private readonly inputs: RandomInputs,
  ) {
    const { problem, means } = programs;
    const writer = means.writer();
    for (const { name, value } of problem.randomParameters) {
      writer.define(name, writer.formula(value));
      writer.store(name, writer.read(name));
    }
    writer.store(problem.states[0].name, writer.formula(problem.states[0].initial));
    this.start = writer.finish();
    const names = means.interactions.map(({ name }) => variable(name));
    this.allMeans = means.stages(names, false);
  }

  /** The weighted particles of a law. */
  size(nodes: number): number {
    return this.inputs.ofParameters.reduce((size) => size * Math.ceil(nodes / 2), nodes);
  }

  /** What one step takes, in particle-steps and in operations. */
  effort(nodes: number): { work: number; operations: number } {
    const { law, pair } = this.engine.costs;
    const work = this.inputs.noises.reduce((size) => size * NOISE_POINTS, this.size(nodes));
    return { work, operations: work * (law + pair * work) + CONDENSING_COST * nodes * this.size(nodes) };
  }

  /** `jittered` nodes move at each step, so that they meet a narrow feature that Gauss nodes would all miss. */
  *solve(nodes: number, steps: number, jittered: boolean): Sliced<SolvedLaw> {
    const { programs, engine, inputs } = this;
    const [{ states }, grid] = [programs.problem, programs.grid(steps)];
    const [state, passes] = [states[0].name, programs.passes(false, false)];
    const slices = pointsOf(inputs.ofParameters, Math.ceil(nodes / 2));
    const starts = pointsOf(inputs.ofStart, nodes);
    const noise = hermiteRule(NOISE_POINTS);
    const noises = productOf(inputs.noises.map((k) => [incrementName(k), noise]));
    const times = (points: readonly Point[]): Point[] => Array.from({ length: nodes }, () => points).flat();

    const particles = this.size(nodes);
    const law = { ...blankLaw(engine.lawShape, particles, steps), reach: 0 };
    const release = engine.pool.reserve();
    try {
      const [first, kept, branches] = [starts, times(productOf([])), times(noises)].map((points) =>
        this.cellsOf(slices, points, steps),
      );
      const keptMeans = new Averager(kept, programs.means, this.allMeans);
      const branchMeans = new Averager(branches, programs.means, passes.stepStages);
      const stages = [passes.advance, passes.correct].flatMap((pass) => (pass ? [new BoundPass(pass, branches)] : []));
      const normals = inputs.noises.map(incrementName).map((name) => [name, branches.view(name).slice()] as const);
      const rule = new Condenser(nodes, Math.max(starts.length, nodes * noises.length));
      // Each slice's weights are kept given its parameters, so that they sum to 1.
      let given = slices.map(() => Float64Array.from(starts, ({ weight }) => weight));
      const next = slices.map(() => new Float64Array(nodes * noises.length));
      for (let step = 0; step <= steps; step++) {
        const phase = jittered ? (step * GOLDEN) % 1 : undefined;
        const source = (step === 0 ? first : branches).view(state);
        const [keptStates, keptWeights] = [kept.view(state), kept.view(WEIGHT)];
        const [branchStates, branchWeights] = [branches.view(state), branches.view(WEIGHT)];
        for (let slice = 0; slice < slices.length; slice++) {
          const weights = given[slice];
          const points = source.subarray(slice * weights.length, (slice + 1) * weights.length);
          law.reach = Math.max(law.reach, rule.condense({ points, weights }, phase));
          if (Number.isNaN(law.reach)) return { ...law, diverged: particles };
          for (let i = 0, at = slice * nodes; i < nodes; i++, at++) {
            keptStates[at] = rule.points[i];
            keptWeights[at] = particles * slices[slice].weight * rule.weights[i];
            for (let k = 0; k < noises.length; k++) {
              next[slice][i * noises.length + k] = rule.weights[i] * noises[k].weight;
              branchStates[at * noises.length + k] = rule.points[i];
              branchWeights[at * noises.length + k] = keptWeights[at] * noises.length * noises[k].weight;
            }
          }
        }
        given = next;
        keptMeans.run(grid.time(step), step);
        keptMeans.record(law, step);
        if (step === steps) break;
        programs.setStep(branches, grid.size(step));
        const sd = Math.sqrt(grid.size(step));
        for (const [name, values] of normals) branches.view(name).set(values.map((z) => z * sd));
        stages.forEach((stage, k) => {
          branchMeans.run(grid.time(step + k), step + k);
          stage.run(grid.time(step + k));
        });
        yield;
      }
      return law;
    } finally {
      release();
    }
  }

  /** One particle for each slice and point, with its parameters and its start. */
  private cellsOf(slices: readonly Point[], points: readonly Point[], steps: number): Cells {
    const cells = this.engine.cells({ samples: 1, particles: slices.length * points.length, steps, controlled: false });
    cells.array(WEIGHT);
    let cell = 0;
    for (const slice of slices) {
      for (const point of points) {
        for (const [name, value] of [...slice.values, ...point.values]) cells.view(name)[cell] = value;
        cell++;
      }
    }
    new BoundPass(this.start, cells).run(0);
    return cells;
  }
}
