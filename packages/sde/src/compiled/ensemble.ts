import { INDEX } from "@girsanov/model/formula";
import {
  COMPONENT_DRAW,
  type Ensemble,
  type EnsembleSpec,
  FIRST_INITIAL_DRAW,
  type Observations,
} from "../contract/engine.js";
import { type Law, lawStepAt } from "../contract/law.js";
import { after, type Sliced } from "../contract/sliced.js";
import { Averager } from "../means/averager.js";
import { BoundPass, type Cells } from "../passes/cells.js";
import { incrementName, knownName } from "../schemes/names.js";
import type { Assignments } from "../schemes/step.js";
import { setMirrors, spreadArray, spreadWords } from "./balance.js";
import { Marker } from "./flags.js";
import { Inspector } from "./inspector.js";
import { Noise } from "./noise.js";
import { COMPONENT, leaderName, LOG, probeName, type Programs, ratioName, SIGN, wordName } from "./programs.js";

const ALL_STATES = "all states";

/** A scheme's own names for a state end in the state's. */
function equationOf(name: string): string {
  return name.includes("integral#") ? "an integral" : `d${name.split(" ").at(-1)}`;
}

/** Particles stepped by the vector kernel. It allocates only in its constructor, and serves one simulation after another. */
export class CompiledEnsemble implements Ensemble {
  /** The source of each noise. */
  private readonly noises: readonly Noise[];
  private readonly draws: readonly Noise[];
  /** What picks each sample's component of a mixture. */
  private readonly picker: Noise | undefined;
  private readonly balanced: boolean;
  private readonly marker: Marker | undefined;
  private readonly stepMeans: Averager;
  private readonly finalMeans: Averager;
  private readonly passes: Readonly<Record<"start" | "draw" | "follow" | "advance", BoundPass>>;
  private readonly observer: BoundPass | undefined;
  private readonly correct: BoundPass | undefined;
  private readonly increments: readonly number[];
  /** The step that is taken without noise, if samples are smoothed, and the arrays that keep its increments. */
  private readonly smoothing: { readonly step: number; readonly known: readonly number[] } | undefined;
  private readonly inspector: Inspector | undefined;
  private readonly words: readonly string[];
  private readonly leaders: readonly string[];

  constructor(
    private readonly programs: Programs,
    private readonly cells: Cells,
    private spec: EnsembleSpec,
    private readonly components: number,
  ) {
    const { draws, noises, common } = programs.problem;
    const passes = programs.passes(spec.controlled, spec.law !== undefined);
    this.balanced = programs.options.balanced === true && !spec.controlled;
    const span = Math.max(draws.length, noises.length);
    const [own, shared] = [
      new Noise(cells, spec, span, this.balanced ? 2 : 1),
      common.length > 0 ? new Noise(cells, spec, span, Infinity) : undefined,
    ];
    const sourceOf = (name: string): Noise => (common.includes(name) ? shared! : own);
    this.noises = noises.map(sourceOf);
    this.draws = draws.map(sourceOf);
    const start = passes.start();
    this.picker = start.slots.has(COMPONENT) ? new Noise(cells, spec, 1, Infinity) : undefined;
    this.marker = passes.flags && new Marker(programs.flags, passes.flags, programs.means, cells, spec);
    this.stepMeans = new Averager(cells, programs.means, passes.stepStages, spec.law);
    this.finalMeans = new Averager(cells, programs.means, passes.finalStages(), spec.law);
    this.increments = noises.map((_, k) => cells.array(incrementName(k)));
    this.words = noises.map((_, k) => wordName(k));
    this.leaders = noises.map((_, k) => leaderName(k));
    this.passes = {
      start: new BoundPass(start, cells, (name) => start.slots.get(name)?.kind === "word"),
      draw: new BoundPass(passes.draw, cells, (name) => this.words.includes(name)),
      follow: new BoundPass(passes.follow, cells, (name) => this.leaders.includes(name)),
      advance: new BoundPass(passes.advance, cells),
    };
    this.observer = spec.observed ? new BoundPass(passes.observe(), cells) : undefined;
    this.correct = passes.correct && new BoundPass(passes.correct, cells);
    if (programs.skipsLastNoise && spec.controlled)
      this.smoothing = { step: spec.steps - 1, known: noises.map((_, k) => cells.array(knownName(k))) };

    cells.lasting(ALL_STATES, cells.count * programs.problem.states.length);
    if (this.balanced) {
      draws.forEach((_, j) => this.passes.start.bind(wordName(j), spreadArray(cells, j)));
      setMirrors(cells, spec);
    }
    if (programs.problem.particles !== null) {
      const [first, { doubles }] = [cells.lasting(INDEX), cells.kernel.memory];
      for (let cell = 0; cell < cells.count; cell++)
        doubles[first + cell] = 1 + (cells.replicated ? Math.floor(cell / cells.lanes) : cell);
    }
    this.inspector = spec.onFault && new Inspector(cells, spec, programs.means.interactions);
  }

  /** Puts the particles at time 0. The spec may differ from the first in its key, its first sample and its law's values. */
  begin(spec: EnsembleSpec): void {
    const { cells, draws, picker } = this;
    const { start } = this.passes;
    this.spec = spec;
    this.stepMeans.law = this.finalMeans.law = spec.law;
    cells.clear();
    for (const noise of new Set([...this.noises, ...draws, picker])) noise?.address(spec.key, spec.firstSample);
    this.marker?.begin(spec);
    draws.forEach((noise, j) =>
      this.balanced ? spreadWords(cells, spec, j) : start.bind(wordName(j), noise.words(FIRST_INITIAL_DRAW + j)),
    );
    if (picker) start.bind(wordName(draws.length), picker.words(COMPONENT_DRAW));
    start.run(0);
    if (!this.inspector) return;
    const { randomParameters, states } = this.programs.problem;
    this.inspector.check(
      randomParameters.map(({ name, value }) => [name, value]),
      0,
      (name) => name,
    );
    this.inspector.check(
      states.map(({ name, initial }) => [name, initial]),
      0,
      (name) => `${name}(0)`,
    );
  }

  watch(leader: this): void {
    this.marker?.watch(leader.marker!);
  }

  interact(step: number): Sliced<void> | void {
    const [time, lawStep] = [this.time(step), this.lawStep(step)];
    const means = step < this.spec.steps ? this.stepMeans : this.finalMeans;
    if (!this.marker) return means.begin(time, lawStep);
    return after(this.marker.mark(step, time, lawStep), () => means.begin(time, lawStep));
  }

  record(law: Law, step: number): void {
    this.stepMeans.record(law, step);
  }

  draw(step: number): void {
    if (step === this.smoothing?.step) return this.clearIncrements();
    const { words } = this;
    for (let k = 0; k < words.length; k++)
      this.passes.draw.bind(words[k], this.noises[k].words(step * words.length + k));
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

  advance(step: number): Sliced<void> | void {
    if (step === this.smoothing?.step) this.clearIncrements(this.smoothing.known);
    const { first, second } = this.programs.step;
    this.assign(this.passes.advance, first, this.time(step));
    if (!this.correct) return;
    const end = this.time(step + 1);
    return after(this.stepMeans.begin(end, this.lawStep(step + 1)), () => this.assign(this.correct!, second!, end));
  }

  states(): Float64Array {
    const { samples, particles } = this.spec;
    const { states } = this.programs.problem;
    if (states.length === 1 && !this.cells.replicated) return this.cells.view(states[0].name, samples * particles);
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
    this.observer!.run(this.programs.problem.horizon);
    // In either layout, the samples' first particles are the first cells.
    const count = this.spec.controlled ? this.spec.samples : this.spec.particles;
    this.inspector?.checkObservable(
      this.programs.observable,
      this.cells.view(LOG, count),
      this.programs.problem.horizon,
    );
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

  private assign(pass: BoundPass, assignments: Assignments, time: number): void {
    this.inspector?.remember(assignments);
    pass.run(time);
    this.inspector?.check(assignments, time, equationOf);
  }

  private clearIncrements(keepIn?: readonly number[]): void {
    const [{ doubles }, { count }] = [this.cells.kernel.memory, this.cells];
    this.increments.forEach((start, k) => {
      if (keepIn) doubles.copyWithin(keepIn[k], start, start + count);
      doubles.fill(0, start, start + count);
    });
  }

  private lawStep(step: number): number {
    const { law, steps } = this.spec;
    return law ? lawStepAt(law, step, steps) : step;
  }

  private time(step: number): number {
    return (this.programs.problem.horizon * step) / this.spec.steps;
  }
}
