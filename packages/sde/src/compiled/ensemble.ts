import { INDEX } from "@girsanov/model/formula";
import type { Bridge, Observed, PathEnsemble, PathSpec, StopWatch } from "../contract/engine.js";
import { type Law, lawStepAt } from "../contract/law.js";
import { after, type Sliced } from "../contract/sliced.js";
import { Averager } from "../means/averager.js";
import { BoundPass, type Cells } from "../passes/cells.js";
import type { Pass } from "../passes/pass.js";
import { FINEST_STEP, incrementName, knownName } from "../schemes/names.js";
import type { Assignments } from "../schemes/assignments.js";
import type { TimeGrid } from "../schemes/times.js";
import { type Draws, keyedDraws } from "./draws.js";
import { Feedback } from "./feedback.js";
import { carriedOf, FlagKeeper, scratchOf } from "./flags.js";
import { Inspector } from "./inspector.js";
import { Landing } from "./landing.js";
import { logRatiosOf } from "./mixture.js";
import { once } from "./once.js";
import { drawName, leaderName, LOG, OUTPUT, probeName, type Programs, SIGN } from "./programs.js";
import { suppliedDraws } from "./supplied.js";

const ALL_STATES = "all states";

/** Particles stepped by the vector kernel. It allocates only in its constructor, and serves one simulation after another. */
export class CompiledEnsemble implements PathEnsemble {
  private readonly draws: Draws;
  private readonly flags: FlagKeeper | undefined;
  private readonly feedback: Feedback | undefined;
  private readonly stepMeans: Averager;
  private readonly halfwayMeans: Averager;
  private readonly finalMeans: Averager;
  private readonly passes: Readonly<Record<"start" | "draw" | "follow" | "advance", BoundPass>>;
  private readonly observer: BoundPass | undefined;
  private readonly outputs: readonly BoundPass[];
  private readonly correct: BoundPass | undefined;
  private readonly increments: readonly number[];
  /** The step that is taken without noise, if samples are smoothed, and the arrays that keep its increments. */
  private readonly smoothing: { readonly step: number; readonly known: readonly number[] } | undefined;
  private readonly inspector: Inspector | undefined;
  private readonly landing: Landing | undefined;
  private readonly drawNames: readonly string[];
  private readonly leaders: readonly string[];
  private readonly places: () => Int32Array;
  /** The step of the latest means. */
  private step = 0;
  private readonly grid: TimeGrid;
  /** The step of the latest increments that it drew. */
  private drawn = 0;

  constructor(
    private readonly programs: Programs,
    private readonly cells: Cells,
    private spec: PathSpec,
  ) {
    const { noises } = programs.problem;
    this.grid = programs.grid(spec.steps);
    const passes = programs.passes(spec.controlled, spec.law !== undefined);
    const bound = (pass: Pass): BoundPass => new BoundPass(pass, cells);
    this.draws = (spec.normals ? suppliedDraws : keyedDraws)(programs, cells, spec);
    const flagRows = programs.flagsFirstOnly ? 1 : cells.rows;
    this.flags =
      passes.flags &&
      new FlagKeeper(programs.flags, passes.flags, programs.means, cells, spec, this.draws.bridge, flagRows);
    this.feedback = passes.feedback && new Feedback(passes.feedback, this.flags!, programs.means, cells, spec.law);
    this.stepMeans = new Averager(cells, programs.means, passes.stepStages, spec.law);
    this.halfwayMeans = passes.halfwayStages
      ? new Averager(cells, programs.means, passes.halfwayStages, spec.law)
      : this.stepMeans;
    this.finalMeans = new Averager(cells, programs.means, passes.finalStages(), spec.law);
    this.increments = noises.map((_, k) => cells.array(incrementName(k)));
    this.drawNames = noises.map((_, k) => drawName(k));
    this.leaders = noises.map((_, k) => leaderName(k));
    this.passes = {
      start: bound(passes.start()),
      draw: bound(passes.draw),
      follow: bound(passes.follow),
      advance: bound(passes.advance),
    };
    // These hold only what was last read, so a copy does without them.
    const results = spec.observed ? [passes.observe(), ...passes.outputs()] : [];
    for (const name of results.flatMap(({ stored }) => stored)) cells.persistent(name);
    [this.observer, ...this.outputs] = results.map(bound);
    this.correct = passes.correct && bound(passes.correct);
    if (programs.skipsLastNoise && spec.controlled)
      this.smoothing = { step: spec.steps - 1, known: noises.map((_, k) => cells.array(knownName(k))) };

    cells.persistent(ALL_STATES, cells.count * programs.problem.states.length);
    if (programs.problem.particles !== null) {
      const [first, { doubles }] = [cells.persistent(INDEX), cells.kernel.memory];
      for (let cell = 0; cell < cells.count; cell++)
        doubles[first + cell] = 1 + (cells.replicated ? Math.floor(cell / cells.lanes) : cell);
    }
    this.landing = passes.landing && new Landing(programs, cells, spec);
    if (this.landing) {
      // Paths that stop are copied often and have no companions, so a copy does without all that a step overwrites.
      const halfway = passes.advance.stored.filter((name) => !programs.dynamics.states.has(name));
      const increments = noises.map((_, k) => incrementName(k));
      for (const name of [...halfway, ...increments, ...programs.flags.flatMap(({ name }) => scratchOf(name))])
        cells.persistent(name);
      for (const name of programs.flags.flatMap((flag) => carriedOf(flag.name)))
        cells.shorten(name, flagRows * cells.lanes);
    }
    this.places = once(() => cells.placesOfSample());
    this.inspector = spec.onFault && new Inspector(cells, spec, programs);
  }

  /** Puts the particles at time 0. The spec may differ from the first in its draws and its law's values. */
  begin(spec: PathSpec): void {
    const { draws, passes } = this;
    const { problem, picksComponent } = this.programs;
    this.spec = spec;
    const averagers = [this.stepMeans, this.halfwayMeans, this.finalMeans, this.flags?.means];
    for (const means of averagers.concat(this.feedback?.averagers)) if (means) means.law = spec.law;
    this.landing?.begin(spec);
    this.cells.clear();
    draws.begin(spec);
    problem.draws.forEach((_, j) => passes.start.bind(drawName(j), draws.initial(j)));
    if (spec.controlled && picksComponent) passes.start.bind(drawName(problem.draws.length), draws.component());
    passes.start.run(0);
    this.inspector?.checkStart();
  }

  join(leader: this): void {
    this.flags?.join(leader.flags!);
  }

  interact(step: number): Sliced<void> | void {
    const [time, lawStep] = [this.time(step), this.lawStep(step)];
    const means = step < this.spec.steps ? this.stepMeans : this.finalMeans;
    this.step = step;
    if (this.isMapped) this.programs.setStep(this.cells, this.grid.size(step));
    if (!this.flags) return means.begin(time, lawStep);
    return after((this.feedback ?? this.flags).mark(step, time, lawStep), () => means.begin(time, lawStep));
  }

  record(law: Law, step: number): void {
    this.stepMeans.record(law, step);
  }

  draw(step: number): void {
    this.drawn = step;
    this.keepPaceWith(this);
    if (step === this.smoothing?.step) return this.clearIncrements();
    const { drawNames } = this;
    for (let k = 0; k < drawNames.length; k++) this.passes.draw.bind(drawNames[k], this.draws.noise(step, k));
    this.passes.draw.run(this.time(step));
    this.flags?.hearCompanions();
  }

  follow(leader: this, restart: boolean): void {
    this.keepPaceWith(leader);
    for (let k = 0; k < this.increments.length; k++) {
      const source = leader.increments[k] + this.spec.firstParticle;
      if (restart) this.cells.kernel.memory.doubles.copyWithin(this.increments[k], source, source + this.cells.count);
      else this.passes.follow.bind(this.leaders[k], source);
    }
    if (!restart) this.passes.follow.run(0);
    this.flags?.watch(this.time(this.step));
  }

  advance(step: number): Sliced<void> | void {
    if (step === this.smoothing?.step) this.clearIncrements(this.smoothing.known);
    const { first, second } = this.programs.step;
    this.feedback?.remember(this.time(step));
    this.assign(this.passes.advance, first, this.time(step));
    if (!this.correct) return;
    const end = this.time(step + 1);
    return after(this.halfwayMeans.begin(end, this.lawStep(step + 1)), () => this.assign(this.correct!, second!, end));
  }

  states(): Float64Array {
    const { samples, particles } = this.spec;
    const { states } = this.programs.problem;
    if (states.length === 1 && !this.cells.replicated) return this.cells.view(states[0].name, samples * particles);
    const all = this.cells.view(ALL_STATES, samples * particles * states.length);
    states.forEach(({ name }, i) => this.cells.gather(name, particles, all.subarray(i), states.length));
    return all;
  }

  bridges(): Bridge[] {
    const bridges = this.flags?.bridges() ?? [];
    // Past its boundary, a bridge no longer follows the dynamics.
    return this.feedback
      ? bridges.map((each) => ({ ...each, peak: each.peak.map((top) => Math.min(top, 0)) }))
      : bridges;
  }

  observe(): Observed {
    this.observer!.run(this.programs.problem.horizon);
    // In either layout, the samples' first particles are the first cells.
    const count = this.spec.controlled ? this.spec.samples : this.spec.particles;
    this.inspector?.checkObservable(this.cells.view(LOG, count));
    const [margins, inputs] = (["margins", "inputs"] as const).map((kind) =>
      this.programs.probes[kind].map((_, k) => this.cells.view(probeName(kind, k), count)),
    );
    const further = this.programs.problem.further?.map((_, k) => ({
      log: this.cells.view(probeName(LOG, k), count),
      sign: this.cells.view(probeName(SIGN, k), count),
    }));
    return {
      further,
      log: this.cells.view(LOG, count),
      sign: this.cells.view(SIGN, count),
      probes: { margins, inputs },
    };
  }

  logRatios(): Float64Array[] {
    return logRatiosOf(this.programs.components, this.cells);
  }

  readCells(output: number): Float64Array {
    this.outputs[output].run(this.time(this.step));
    return this.cells.view(OUTPUT);
  }

  read(output: number, particles: number, room?: Float64Array): Float64Array {
    const isFirstRow = particles === 1 && this.spec.particles > 1;
    this.outputs[output].run(this.time(this.step), isFirstRow ? 1 : this.cells.rows);
    if (particles === 1) return this.cells.view(OUTPUT, this.spec.samples);
    return this.cells.gather(OUTPUT, particles, room ?? new Float64Array(this.spec.samples * particles));
  }

  forget(): void {
    this.flags?.forget();
    for (const name of this.programs.dynamics.integrals) this.cells.view(name).fill(0);
  }

  findStops(first: number, watch: StopWatch, hasMoved: boolean): void {
    const [stopped, { weights }, { step }] = [this.read(this.outputs.length - 1, 1), watch, this];
    let found: number[] | undefined;
    for (let sample = 0; sample < stopped.length; sample++) {
      if (stopped[sample] === 0 || weights[first + sample] === 0) continue;
      if (stopped[sample] === 1) (found ??= []).push(sample);
      else watch.onDiverged(first + sample);
    }
    if (!found) return;
    const moment = {
      time: this.time(step),
      size: hasMoved ? this.grid.size(step - 1) : 0,
      lawStep: this.lawStep(step),
    };
    this.landing!.land(found, first, moment, watch);
  }

  get recordSize(): number {
    return this.places().length;
  }

  save(sample: number, records: Float64Array, at: number): void {
    const places = this.places();
    const { doubles } = this.cells.kernel.memory;
    for (let i = 0; i < places.length; i++) records[at + i] = doubles[places[i] + sample];
  }

  load(sample: number, records: Float64Array, at: number): void {
    const places = this.places();
    const { doubles } = this.cells.kernel.memory;
    for (let i = 0; i < places.length; i++) doubles[places[i] + sample] = records[at + i];
  }

  copy(parents: Int32Array, children: Int32Array, count: number): void {
    const places = this.places();
    const { doubles } = this.cells.kernel.memory;
    for (let i = 0; i < places.length; i++) {
      const place = places[i];
      for (let k = 0; k < count; k++) doubles[place + children[k]] = doubles[place + parents[k]];
    }
  }

  private assign(pass: BoundPass, assignments: Assignments, time: number): void {
    this.inspector?.remember(assignments);
    pass.run(time);
    this.inspector?.checkStep(assignments, time);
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
    return this.grid.time(step);
  }

  private get isMapped(): boolean {
    return this.programs.options.timeMap !== undefined;
  }

  private keepPaceWith(leader: this): void {
    if (this.isMapped) this.cells.setConstant(FINEST_STEP, leader.grid.size(leader.drawn));
  }
}
