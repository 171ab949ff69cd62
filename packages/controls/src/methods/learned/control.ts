import { apply, differentiate, type Expr, number, particleGradient, simplify, variable } from "@girsanov/model/formula";
import { type Control, type ControlComponent, rawDraw, type Tilt } from "@girsanov/sde";
import { readsRawDraws } from "@girsanov/sde/internal";
import { clipped, isZero, sum } from "../../analysis/formulas.js";
import { mixtureOf } from "../../assembly/mixture.js";
import { axisOver, indexAxis, Tables } from "../../assembly/tables.js";
import { type Series, seriesOn, stepAt } from "../../assembly/time-axis.js";
import { type Group, sourcesOf, type Term } from "./basis.js";
import { formulasOfMap } from "./draw-map.js";
import type { Known } from "./features.js";
import type { Fit } from "./fit.js";
import { IS_FIRST, isShared } from "./quantities.js";

export const LEARNED = "learned";
/** The part of the samples that is spread evenly over the routes. */
const EVEN_SHARE = 0.15;
/** Feedback is fitted to usual paths, and may steer rare ones too hard. So some samples get a part of it. */
const GENTLE = { share: 0.25, strength: 0.5 };
/** More routes than this cover each other. */
const MOST_GENTLE_ROUTES = 4;

type Moves = NonNullable<ControlComponent["outlier"]>;

/** Writes a fit out in formulas. */
class Writer implements Known {
  private readonly byStep: Series;
  private readonly place: Expr;
  private readonly readings = new Map<number, Expr>();
  private readonly standard = new Map<number, Expr>();
  private readonly maps = new Map<number, ReturnType<typeof formulasOfMap>>();
  private readonly terms = new Map<Term, Expr[]>();

  constructor(
    private readonly fit: Fit,
    private readonly tables: Tables,
  ) {
    const { times, basis } = fit;
    this.byStep = seriesOn({ times, axis: indexAxis(times.length), argument: stepAt(times) }, tables);
    this.place = this.byStep(basis.places);
  }

  reading(source: number): Expr {
    if (!this.readings.has(source)) this.readings.set(source, this.fit.features.readings[source](this));
    return this.readings.get(source)!;
  }

  distance(threshold: number): Expr {
    return this.forecast(threshold, number(1), (formula) => formula);
  }

  height(threshold: number, noise: number): Expr {
    const { problem } = this.fit;
    const isOfAll = isShared(this.fit.features.thresholds[threshold].margin, problem);
    const slope = (formula: Expr, name: string): Expr =>
      isOfAll ? particleGradient(formula, name, problem.particles) : differentiate(formula, name);
    const height = this.forecast(threshold, number(0), (formula) =>
      simplify(sum(problem.states.map(({ name, diffusion }) => apply("mul", diffusion[noise], slope(formula, name))))),
    );
    // Where the noise acts only through other states, the table's own course in time must do.
    const own = isZero(height) ? this.forecast(threshold, number(0), () => number(1)) : height;
    return problem.common.includes(problem.noises[noise]) ? apply("mean", own) : own;
  }

  shape(noise: number): Expr {
    return this.total("shift", noise, "crowd", 0);
  }

  /** A linear operation on a threshold's distance, given by what it makes of 1 and of any formula. */
  private forecast(threshold: number, ofOne: Expr, of: (formula: Expr) => Expr): Expr {
    const [{ margin, quantities }, forecast] = [
      this.fit.features.thresholds[threshold],
      this.fit.forecasts.at(threshold),
    ];
    if (!forecast) return number(0);
    const parts = (quantities ? [ofOne, ...quantities.map(of)] : []).flatMap((part, j) =>
      isZero(part) ? [] : apply("mul", this.byStep(forecast.slopes[j]), part),
    );
    const total = sum([of(margin), ...parts].filter((part) => !isZero(part)));
    return isZero(total) ? total : apply("mul", total, apply("div", 1, apply("sqrt", this.byStep(forecast.variances))));
  }

  /** With `isSymmetric`, an outlier may be any particle. Otherwise it is the first. */
  component(isSymmetric: boolean, strength = 1): Omit<ControlComponent, "share"> {
    const { problem, basis, hasOutlier } = this.fit;
    if (problem.particles === null) return this.moves("leader", strength);
    const crowd = this.moves("crowd", strength);
    if (!basis.hasLeader) return crowd;
    const leader = this.moves("leader", strength);
    if (hasOutlier && isSymmetric) return { ...crowd, outlier: leader };
    const either = (first: Expr, others: Expr): Expr =>
      first === others ? first : apply("if", IS_FIRST, first, others);
    const ofNames = (names: readonly string[], first: readonly Expr[], others: readonly Expr[]): Expr[] =>
      names.map((name, k) => (problem.common.includes(name) ? others[k] : either(first[k], others[k])));
    const tilt = crowd.tilt && {
      draws: ofNames(problem.draws, leader.tilt!.draws, crowd.tilt.draws),
      logRatio: either(leader.tilt!.logRatio, crowd.tilt.logRatio),
    };
    const none = problem.noises.map(() => number(0));
    const stretches = crowd.stretches && ofNames(problem.noises, leader.stretches ?? none, crowd.stretches);
    return {
      shifts: ofNames(problem.noises, leader.shifts, crowd.shifts),
      ...(stretches && { stretches }),
      ...(tilt && { tilt }),
    };
  }

  private moves(role: Group["role"], strength: number): Moves {
    const { problem, base } = this.fit;
    const [shifts, stretches] = (["shift", "stretch"] as const).map((kind) =>
      problem.noises.map((name, k) => this.total(kind, k, problem.common.includes(name) ? "common" : role, strength)),
    );
    const tilt = base?.components[0].tilt ?? (problem.draws.length > 0 ? this.tilt(role) : undefined);
    return { shifts, ...(!stretches.every(isZero) && { stretches }), ...(tilt && { tilt }) };
  }

  private tilt(role: Group["role"]): Tilt {
    const { problem, basis, maps } = this.fit;
    const each = problem.draws.map((name, j) => {
      const g = basis.groups.findIndex(
        (group) => group.kind === "draw" && group.of === j && [role, "common"].includes(group.role),
      );
      if (g < 0) return { value: variable(rawDraw(name)), logRatio: number(0) };
      if (!this.maps.has(g)) this.maps.set(g, formulasOfMap(maps[g], name, this.tables));
      const { value, logRatio } = this.maps.get(g)!;
      return {
        value,
        logRatio: basis.groups[g].role === "common" ? apply("div", logRatio, problem.particles!) : logRatio,
      };
    });
    return { draws: each.map(({ value }) => value), logRatio: sum(each.map(({ logRatio }) => logRatio)) };
  }

  private total(kind: "shift" | "stretch", noise: number, role: Group["role"], strength: number): Expr {
    const { basis, base } = this.fit;
    const parts = basis.groups.flatMap((group) => {
      if (group.kind !== kind || group.of !== noise || group.role !== role) return [];
      const [course, feedback] = [false, true].map((wanted) =>
        sum(
          group.terms.flatMap((term) =>
            term.isFeedback === wanted && (strength > 0 || !wanted) ? this.term(group, term) : [],
          ),
        ),
      );
      const total = isZero(feedback)
        ? course
        : apply("add", course, strength === 1 ? feedback : apply("mul", strength, feedback));
      return group.gate === undefined || isZero(total) ? total : apply("if", this.reading(group.gate), total, 0);
    });
    const given = kind === "shift" ? base?.components[0].shifts : base?.components[0].stretches;
    return sum([given?.[noise] ?? number(0), ...parts].filter((part) => !isZero(part)));
  }

  /** None where all its values are 0. */
  private term({ offset, size, knots }: Group, term: Term): Expr[] {
    if (this.terms.has(term)) return this.terms.get(term)!;
    const values = Array.from({ length: Math.max(knots, 2) }, (_, knot) => {
      const start = offset + Math.min(knot, knots - 1) * size + term.offset;
      return [...this.fit.values.subarray(start, start + term.size)];
    });
    if (values.every((row) => row.every((value) => value === 0))) return [];
    const axes = term.axes.map(({ count, reach }) => axisOver({ min: -reach, max: reach }, count));
    const table = this.tables.add(LEARNED, [indexAxis(values.length), ...axes], values.flat());
    const { sources } = this.fit.basis;
    // What all particles share is multiplied first, so that the kernel does it once.
    const product = term.factors
      .toSorted((a, b) => Number(sources[a.source].isOwn) - Number(sources[b.source].isOwn))
      .map(({ source, limit }) => (sources[source].isRaw ? this.value(source) : clipped(this.value(source), limit)))
      .reduce(
        (all, factor) => apply("mul", all, factor),
        table(this.place, ...term.axes.map(({ source }) => this.value(source))),
      );
    this.terms.set(term, [product]);
    return [product];
  }

  private value(source: number): Expr {
    if (this.fit.basis.sources[source].isRaw) return this.reading(source);
    if (!this.standard.has(source)) {
      const { centres, variances } = this.fit.frames[source];
      const scale = apply("div", 1, apply("sqrt", this.byStep(variances)));
      this.standard.set(source, apply("mul", apply("sub", this.reading(source), this.byStep(centres)), scale));
    }
    return this.standard.get(source)!;
  }
}

/** The control under which the fit learns on, and the formulas of its sources, which read that control's tables. */
export function trainingControl(fit: Fit): { control: Control; sources: Expr[] } {
  const tables = new Tables(fit.base);
  const writer = new Writer(fit, tables);
  const read = new Set(fit.basis.groups.flatMap(sourcesOf));
  const sources = fit.basis.sources.map((_, source) => (read.has(source) ? writer.reading(source) : number(0)));
  return { control: tables.control(LEARNED, [{ ...writer.component(false), share: 1 }]), sources };
}

/** The mixture of the routes, whose parts of the answer have these logs. They have one base, or none. */
export function learnedControl(fits: readonly Fit[], logs: readonly number[]): Control {
  const componentsOf = (route: number, tables: Tables): ControlComponent[] => {
    const writer = new Writer(fits[route], tables);
    const [{ base, problem }, isFew] = [fits[route], fits.length <= MOST_GENTLE_ROUTES];
    const mayMix = !base || !readsRawDraws(base.components[0], problem);
    const gentle = isFew && mayMix ? [{ ...writer.component(true, GENTLE.strength), share: GENTLE.share }] : [];
    return [{ ...writer.component(true), share: 1 - gentle.length * GENTLE.share }, ...gentle];
  };
  return mixtureOf(LEARNED, logs, EVEN_SHARE, componentsOf, new Tables(fits[0].base)).control;
}
