import {
  COMPONENT_DRAW,
  type Ensemble,
  type EnsembleSpec,
  FIRST_INITIAL_DRAW,
  type Law,
  lawStepAt,
  type Observations,
} from "../ensemble.js";
import { Averager } from "./averager.js";
import { BoundPass, type Cells } from "./cells.js";
import { Noise } from "./noise.js";
import {
  COMPONENT,
  incrementName,
  leaderName,
  LOG,
  probeName,
  type Programs,
  ratioName,
  SIGN,
  wordName,
} from "./programs.js";

const ALL_STATES = "all states";

/** Particles stepped by the vector kernel. It allocates only in its constructor. */
export class CompiledEnsemble implements Ensemble {
  private readonly noise: Noise;
  private readonly stepMeans: Averager;
  private readonly finalMeans: Averager;
  private readonly passes: Readonly<Record<"draw" | "follow" | "advance" | "observe", BoundPass>>;
  private readonly increments: readonly number[];
  private readonly words: readonly string[];
  private readonly leaders: readonly string[];

  constructor(
    private readonly programs: Programs,
    private readonly cells: Cells,
    private readonly spec: EnsembleSpec,
    private readonly components: number,
  ) {
    const { draws, noises } = programs.problem;
    const passes = programs.passes(spec.controlled, spec.law !== undefined);
    this.noise = new Noise(cells, spec, Math.max(draws.length, noises.length));
    this.stepMeans = new Averager(cells, programs.means, passes.stepStages, spec.law);
    this.finalMeans = new Averager(cells, programs.means, passes.finalStages, spec.law);
    this.increments = noises.map((_, k) => cells.array(incrementName(k)));
    this.words = noises.map((_, k) => wordName(k));
    this.leaders = noises.map((_, k) => leaderName(k));
    this.passes = {
      draw: new BoundPass(passes.draw, cells, (name) => this.words.includes(name)),
      follow: new BoundPass(passes.follow, cells, (name) => this.leaders.includes(name)),
      advance: new BoundPass(passes.advance, cells),
      observe: new BoundPass(passes.observe, cells),
    };

    cells.array(ALL_STATES, cells.count * programs.problem.states.length);

    const start = new BoundPass(passes.start, cells, (name) => passes.start.slots.get(name)?.kind === "word");
    draws.forEach((_, j) => start.bind(wordName(j), this.noise.words(FIRST_INITIAL_DRAW + j)));
    if (passes.start.slots.has(COMPONENT))
      start.bind(wordName(draws.length), new Noise(cells, spec, 1, true).words(COMPONENT_DRAW));
    start.run(0);
  }

  interact(step: number): void {
    const { law, steps } = this.spec;
    (step < steps ? this.stepMeans : this.finalMeans).run(this.time(step), law ? lawStepAt(law, step, steps) : step);
  }

  record(law: Law, step: number): void {
    this.stepMeans.record(law, step);
  }

  draw(step: number): void {
    const { words } = this;
    for (let k = 0; k < words.length; k++) this.passes.draw.bind(words[k], this.noise.words(step * words.length + k));
    this.passes.draw.run(this.time(step));
  }

  follow(leader: this, restart: boolean): void {
    for (let k = 0; k < this.increments.length; k++) {
      const source = leader.increments[k] + this.spec.firstParticle;
      if (restart) this.cells.kernel.memory.doubles.copyWithin(this.increments[k], source, source + this.cells.count);
      else this.passes.follow.bind(this.leaders[k], source);
    }
    if (!restart) this.passes.follow.run(0);
  }

  advance(step: number): void {
    this.passes.advance.run(this.time(step));
  }

  states(): Float64Array {
    const { samples, particles } = this.spec;
    const { states } = this.programs.problem;
    const all = this.cells.view(ALL_STATES, samples * particles * states.length);
    states.forEach(({ name }, i) => {
      const values = this.cells.view(name);
      for (let sample = 0, at = i; sample < samples; sample++) {
        for (let particle = 0; particle < particles; particle++, at += states.length) {
          all[at] = values[this.cells.cellOf(sample, particle)];
        }
      }
    });
    return all;
  }

  observe(): Required<Observations> {
    this.passes.observe.run(this.programs.problem.horizon);
    // In either layout, the samples' first particles are the first cells.
    const count = this.spec.controlled ? this.spec.samples : this.spec.particles;
    const [margins, inputs] = (["margins", "inputs"] as const).map((kind) =>
      this.programs.probes[kind].map((_, k) => this.cells.view(probeName(kind, k), count)),
    );
    return { log: this.cells.view(LOG, count), sign: this.cells.view(SIGN, count), probes: { margins, inputs } };
  }

  logRatios(): Float64Array[] {
    const { samples, particles } = this.spec;
    return Array.from({ length: this.components }, (_, k) => {
      const values = this.cells.view(ratioName(k));
      for (let sample = 0; sample < samples; sample++) {
        for (let particle = 1; particle < particles; particle++)
          values[sample] += values[this.cells.cellOf(sample, particle)];
      }
      return values;
    });
  }

  private time(step: number): number {
    return (this.programs.problem.horizon * step) / this.spec.steps;
  }
}
