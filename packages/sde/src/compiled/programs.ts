import type { Builder, Operand } from "@girsanov/kernel";
import {
  type Expr,
  logMagnitude,
  namesIn,
  number,
  type Problem,
  type RandomParameter,
  simplify,
  type State,
} from "@girsanov/model/formula";
import { coefficientsOf, hasFeedback } from "@girsanov/model/internal";
import { type Control, rawDraw, readsRawDraws, type Table } from "../contract/control.js";
import type { PathEngine } from "../contract/engine.js";
import { innovation, type PathFeatures } from "../contract/features.js";
import { formulaOf, Means, type Stage } from "../means/means.js";
import { type Cells, isReplicated } from "../passes/cells.js";
import type { Pass, PassWriter } from "../passes/pass.js";
import type { Step } from "../schemes/assignments.js";
import { Dynamics, separateSparse } from "../schemes/dynamics.js";
import { incrementName, STEP } from "../schemes/names.js";
import type { SchemeOptions } from "../schemes/options.js";
import { smoothedCrossing, smoothedEvent } from "../schemes/smoothing.js";
import { namesAny } from "../schemes/terms.js";
import { isZero } from "../schemes/terms.js";
import { TimeGrid } from "../schemes/times.js";
import { ANTITHETIC_SIGN } from "./balance.js";
import { type Barrier, tangentOf } from "./barriers.js";
import { withTables } from "./choices.js";
import { feedbackPasses, type FeedbackPasses } from "./feedback-passes.js";
import { flagPasses, type FlagPasses, shareFlags } from "./flags.js";
import { bendOf, LandingFormulas, type LandingPasses } from "./landing-passes.js";
import { chosen, COMPONENT, type Part, partsOf, ratioName, steer } from "./mixture.js";
import { once } from "./once.js";
import { probesOf } from "./probes.js";
import { Stepping } from "./stepping.js";
import { TakeBack } from "./take-back.js";

export const [LOG, SIGN] = ["observable log", "observable sign"];
export const probeName = (kind: string, index: number): string => `${kind} ${index}`;
export const OUTPUT = "latest output";
export const drawName = (index: number): string => `draw ${index}`;
export const leaderName = (noise: number): string => `leader's increment ${noise}`;

/** The passes of one kind of ensemble. A step is short passes rather than one, which would wait on its own latency. */
export interface Passes {
  /** The first and last are long to write, and many simulators are asked only what a step costs. */
  readonly start: () => Pass;
  readonly stepStages: readonly Stage[];
  /** For the second half of a step, if that needs only some of them. It reads none that only a control or an output does. */
  readonly halfwayStages?: readonly Stage[];
  readonly finalStages: () => readonly Stage[];
  readonly flags?: FlagPasses;
  readonly feedback?: FeedbackPasses;
  readonly draw: Pass;
  readonly follow: Pass;
  readonly advance: Pass;
  /** The second half of a step that has one. */
  readonly correct?: Pass;
  readonly observe: () => Pass;
  readonly outputs: () => readonly Pass[];
  readonly landing?: () => LandingPasses;
}

function total(b: Builder, terms: readonly Operand[]): Operand {
  return terms.length === 0 ? 0 : terms.reduce((sum, term) => b.add(sum, term));
}

/** Turns a problem and a control into passes. */
export class Programs {
  readonly means: Means;
  /** With their means separated. Laws record those means too. */
  readonly outputs: readonly Expr[];
  readonly integrals: readonly State[];
  /** Only where paths stop. The last output is then `until`. */
  readonly landing: LandingFormulas | undefined;
  /** Only where the dynamics read flags. */
  readonly takeBack: TakeBack | undefined;
  /** Whether the flags of a system that stops are read at its first particle alone, so that the others need none. */
  readonly flagsFirstOnly: boolean;
  readonly tables: Readonly<Record<string, Table>>;
  readonly supplied: boolean;
  readonly normals: PathEngine["normals"];
  readonly probes: ReturnType<typeof probesOf>;
  readonly flags: readonly Barrier[];
  readonly dynamics: Dynamics;
  readonly step: Step;
  readonly components: readonly Part[];
  readonly observable: Expr;
  private readonly further: readonly Expr[];
  /** Whether the observable has averaged over the last step's noise. */
  readonly skipsLastNoise: boolean;
  /** Whether a sample draws one of several components to follow. */
  readonly picksComponent: boolean;
  private readonly unsteered: boolean;
  private readonly stepping: Stepping;
  /** What each particle computes once, at its start. */
  private readonly parameters: readonly RandomParameter[];
  private readonly stepFormulas: readonly Expr[];
  /** By output, the arrays of those that keep their highest reading. */
  private readonly peaks: ReadonlyMap<number, string>;
  /** The names in the outputs. */
  private readonly named: ReadonlySet<string>;
  private readonly made = new Map<string, Passes>();

  constructor(
    readonly problem: Problem,
    private readonly control?: Control,
    readonly options: SchemeOptions = {},
    {
      outputs: asked = [],
      peaks = 0,
      integrals = [],
      supplied = false,
      unsteered = false,
      readings,
      tables,
    }: PathFeatures = {},
  ) {
    const outputs = readings ? [...asked, problem.until!] : asked;
    this.landing = readings && new LandingFormulas(problem, readings);
    const allTables = (this.tables = { ...control?.tables, ...tables });
    this.parameters = [...problem.randomParameters, ...(control?.parameters ?? [])].map(({ name, value }) => ({
      name,
      value: withTables(value, problem.particles ?? 0, allTables),
    }));
    const ofLanding = this.landing?.formulas ?? [];
    this.takeBack = hasFeedback(problem) ? new TakeBack(problem) : undefined;
    const ofTakeBack = this.takeBack?.formulas ?? [];
    const ofBends = readings ? problem.flags.map((flag) => bendOf(flag, problem)) : [];
    const { draws, noises } = problem;
    const components = partsOf(control);
    const zero = number(0);
    this.integrals = integrals.map(({ name, initial = zero, drift = zero, diffusion = noises.map(() => zero) }) => ({
      name,
      initial,
      drift,
      diffusion,
    }));
    this.peaks = new Map([...asked.keys()].slice(asked.length - peaks).map((k) => [k, `highest output ${k}`]));
    this.supplied = supplied;
    this.unsteered = unsteered;
    this.named = new Set(outputs.flatMap((output) => [...namesIn(output)]));
    this.picksComponent = components.length > 1 && !unsteered;
    this.normals = {
      atStart: draws.length + Number(this.picksComponent),
      perStep: noises.length + problem.flags.length,
    };
    const stepped = [...problem.states, ...this.integrals];
    const isShared = integrals.length === 0 && Dynamics.of(problem).interactions.length === 0;
    const smoothed = options.smoothed ? smoothedEvent(problem) : undefined;
    const { formulas, interactions } = separateSparse(
      [smoothed?.observable ?? problem.observable.formula, smoothed?.condition ?? problem.observable.formula].concat(
        problem.further ?? [],
        outputs,
        isShared ? [] : stepped.flatMap(coefficientsOf),
        components.flatMap(({ shifts, stretches = [] }) => [...shifts, ...stretches]),
        problem.flags.flatMap(({ condition, margin, variance }) => [condition, margin, variance]),
        problem.flags.flatMap((flag) => tangentOf(flag, problem)),
        ofBends,
        ofLanding,
        ofTakeBack,
      ),
    );
    this.takeBack?.adopt(formulas.splice(formulas.length - ofTakeBack.length));
    this.landing?.adopt(formulas.splice(formulas.length - ofLanding.length));
    const bends = formulas.splice(formulas.length - ofBends.length);
    const tangents = formulas.splice(formulas.length - 2 * problem.flags.length);
    const ofFlags = formulas.splice(formulas.length - 3 * problem.flags.length);
    this.flags = problem.flags.map((flag, k) => ({
      ...flag,
      condition: ofFlags[3 * k],
      margin: ofFlags[3 * k + 1],
      variance: ofFlags[3 * k + 2],
      noise: tangents[2 * k],
      slope: tangents[2 * k + 1],
      bend: bends.at(k),
    }));
    const flagNames = new Set(problem.flags.map(({ name }) => name));
    this.flagsFirstOnly =
      readings !== undefined &&
      problem.particles !== null &&
      !this.takeBack &&
      !problem.flags.some(({ atOnce }) => atOnce) &&
      !interactions.some((mean) => namesAny(formulaOf(mean), flagNames));
    this.skipsLastNoise = smoothed !== undefined;
    this.observable = formulas.shift()!;
    this.probes = probesOf(
      formulas.shift()!,
      stepped.map(({ name }) => name),
      [...interactions, ...this.flags].map(({ name }) => name),
    );
    this.further = formulas.splice(0, problem.further?.length ?? 0);
    // A law must hold the means that a stopped path reads.
    const recorded = (problem.particles === null && this.landing?.formulas) || [];
    const ofDynamics = isShared ? stepped.flatMap(coefficientsOf) : [];
    this.stepFormulas = formulas
      .concat(ofDynamics, recorded, this.takeBack?.kept ?? [])
      .filter(({ op }) => op !== "number");
    this.outputs = formulas.splice(0, outputs.length);
    this.stepping = isShared
      ? Stepping.of(problem, options)
      : new Stepping(problem, Dynamics.from(problem, formulas, interactions, this.integrals), options);
    ({ dynamics: this.dynamics, step: this.step } = this.stepping);
    this.components = components.map((component) => ({
      ...component,
      shifts: formulas.splice(0, noises.length),
      stretches: component.stretches && formulas.splice(0, noises.length),
    }));
    this.means = new Means(interactions, this.stepFormulas, this.tables);
  }

  grid(steps: number): TimeGrid {
    return new TimeGrid(this.problem.horizon, steps, this.options.timeMap);
  }

  /** Has the passes over these cells take steps of this size. */
  setStep(cells: Cells, size: number): void {
    cells.setConstant(STEP, size);
    for (const [name, value] of this.step.coefficients?.(size) ?? []) cells.setConstant(name, value);
  }

  passes(controlled: boolean, frozen: boolean): Passes {
    const kind = `${controlled} ${frozen}`;
    let passes = this.made.get(kind);
    if (passes) return passes;
    const components = controlled ? this.components : [];
    const smoothsCrossing = controlled && this.options.smoothed === true && this.flags.length > 0;
    const supplied = controlled && this.supplied;
    const replicated = controlled && isReplicated(this.problem.particles);
    const [means, stepWriter] = [this.means, (): PassWriter => this.means.writer(replicated, !frozen)];
    const { problem, takeBack, flags, dynamics } = this;
    const isLimit = problem.particles === null;
    passes = {
      start: once(() => this.start(components, supplied)),
      stepStages: means.stages(this.stepFormulas, frozen, replicated),
      halfwayStages: this.halfwayStages(frozen, replicated),
      finalStages: once(() => means.stages([this.observable, ...this.further, ...this.outputs], frozen, replicated)),
      flags:
        this.flags.length > 0
          ? flagPasses(
              this.flags,
              means,
              {
                controlled,
                frozen,
                replicated,
                supplied,
                isLimit,
                stops: controlled && this.landing !== undefined,
                feedsBack: this.takeBack !== undefined,
              },
              smoothsCrossing,
              this.named,
            )
          : undefined,
      feedback: takeBack && feedbackPasses({ problem, takeBack, flags, dynamics, means }, frozen, replicated),
      draw: this.draw(components, stepWriter(), supplied, !controlled && this.options.balanced),
      follow: this.follow(),
      ...this.stepping.passes(stepWriter, means.interactions.length > 0),
      observe: once(() =>
        this.observe(
          [this.observable, ...this.further].map((each) =>
            smoothsCrossing ? smoothedCrossing(each, this.flags[0].name) : each,
          ),
          means.writer(replicated),
        ),
      ),
      outputs: once(() => this.outputs.map((_, k) => this.output(k, means.writer(replicated)))),
      landing:
        controlled && this.landing
          ? once(() => this.landing!.passes(means, frozen, replicated, this.control && ratioName(0)))
          : undefined,
    };
    this.made.set(kind, passes);
    return passes;
  }

  private halfwayStages(frozen: boolean, replicated: boolean): Stage[] | undefined {
    const { means, step, stepFormulas } = this;
    if (!step.second || means.interactions.length === 0) return undefined;
    const assigned = step.second.map(([, value]) => value);
    const read = frozen ? assigned : [...assigned, ...means.keepersOf(assigned)];
    const needsAll = means.neededBy(read, frozen).length === means.neededBy(stepFormulas, frozen).length;
    return needsAll ? undefined : means.stages(read, frozen, replicated);
  }

  private start(components: readonly Part[], supplied: boolean): Pass {
    const { draws, states } = this.problem;
    const writer = this.means.writer();
    const assign = (name: string, value: Operand): void => {
      writer.define(name, value);
      writer.store(name, value);
    };
    const tilting = this.unsteered ? components.filter((each) => readsRawDraws(each, this.problem)) : components;
    if (tilting.length > 1) assign(COMPONENT, writer.uniform(drawName(draws.length), supplied));
    draws.forEach((name, j) => writer.define(rawDraw(name), writer.normal(drawName(j), supplied)));
    draws.forEach((name, j) => {
      const raw = writer.read(rawDraw(name));
      const tilted = tilting.map(({ tilt }) => (tilt ? writer.formula(tilt.draws[j]) : raw));
      assign(name, tilted.length > 0 ? chosen(writer, tilting, tilted, this.problem.particles) : raw);
    });
    components.forEach(({ tilt }, k) => writer.store(ratioName(k), tilt ? writer.formula(tilt.logRatio) : 0));
    for (const { name, value } of this.parameters) assign(name, writer.formula(value));
    for (const { name, initial } of [...states, ...this.integrals]) writer.store(name, writer.formula(initial));
    for (const name of this.peaks.values()) writer.store(name, -Infinity);
    return writer.finish();
  }

  private draw(components: readonly Part[], writer: PassWriter, supplied: boolean, antithetic = false): Pass {
    const { b } = writer;
    const dt = writer.read(STEP);
    shareFlags(writer, components.length > 0 ? this.flags.map(({ name }) => name) : []);
    const gains = components.map((_, k): Operand[] => [writer.read(ratioName(k))]);
    const choose = (values: readonly Operand[]): Operand => chosen(writer, components, values, this.problem.particles);
    this.problem.noises.forEach((name, noise) => {
      let increment: Operand = b.mul(b.sqrt(dt), writer.normal(drawName(noise), supplied));
      if (antithetic) increment = b.mul(increment, writer.read(ANTITHETIC_SIGN));
      if (this.named.has(innovation(name))) writer.store(innovation(name), increment);
      if (components.some(({ shifts, stretches = shifts }) => !isZero(shifts[noise]) || !isZero(stretches[noise]))) {
        const steered = steer(writer, components, noise, increment, this.unsteered ? undefined : choose);
        increment = steered.increment;
        // A common noise is drawn once, so each particle takes its part of the likelihood.
        steered.gains.forEach((gain, k) => {
          if (gain !== 0)
            gains[k].push(this.problem.common.includes(name) ? b.div(gain, this.problem.particles!) : gain);
        });
      }
      writer.store(incrementName(noise), increment);
    });
    gains.forEach((terms, k) => writer.store(ratioName(k), total(b, terms)));
    return writer.finish();
  }

  private output(k: number, writer: PassWriter): Pass {
    const [peak, now] = [this.peaks.get(k), writer.formula(this.outputs[k])];
    const value = peak ? writer.b.max(writer.read(peak), now) : now;
    if (peak) writer.store(peak, value);
    writer.store(OUTPUT, value);
    return writer.finish();
  }

  private follow(): Pass {
    const writer = this.means.writer();
    this.problem.noises.forEach((_, noise) => {
      writer.store(
        incrementName(noise),
        writer.b.add(writer.read(incrementName(noise)), writer.borrow(leaderName(noise))),
      );
    });
    return writer.finish();
  }

  private observe(observables: readonly Expr[], writer: PassWriter): Pass {
    observables.forEach((observable, k) => {
      const { log, sign } = logMagnitude(simplify(observable));
      writer.store(k === 0 ? LOG : probeName(LOG, k - 1), writer.formula(log));
      writer.store(k === 0 ? SIGN : probeName(SIGN, k - 1), writer.formula(sign));
    });
    for (const [kind, probes] of Object.entries(this.probes))
      probes.forEach((probe, k) => writer.store(probeName(kind, k), writer.formula(probe)));
    return writer.finish();
  }
}
