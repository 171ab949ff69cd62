// A control is steep near the horizon, where V = log v tends to log|G|, so the rows of its tables crowd there.

import { apply, type Expr, number, variable } from "@girsanov/model/formula";
import type { Axis } from "@girsanov/sde";
import { sum } from "../analysis/formulas.js";
import { bisect, evenlySpaced, greatest, indexAmong } from "../math/numbers.js";
import { axisOver, indexAxis, type Tables } from "./tables.js";

/** The times of a table's rows, which are evenly spaced in some function of `t`. */
export interface TimeAxis {
  readonly times: readonly number[];
  readonly axis: Axis;
  /** That function, at which to read the table. */
  readonly argument: Expr;
}

export interface GradedAxis extends TimeAxis {
  /** The time that is left, but no less than the rows resolve. */
  readonly timeLeft: Expr;
}

const t = variable("t");
const LOOKUP_POINTS = 1025;
const GRID_PIECES = 32;

/** From 0 to `last`, even in t. */
export function evenTimes(last: number, points: number): TimeAxis {
  const axis = axisOver({ min: 0, max: last }, points);
  return { times: evenlySpaced(axis, points), axis, argument: t };
}

/** From `last` back to 0, even in log s + weight·s, where s = last + layer − t. The weight keeps early rows closer. */
export function logTimes(last: number, layer: number, points: number, weight = 0): GradedAxis {
  const end = last + layer;
  const graded = (s: number): number => Math.log(s) + weight * s;
  const axis = axisOver({ min: graded(layer), max: graded(end) }, points);
  const times = evenlySpaced(axis, points).map(
    (node) => end - (weight ? bisect((s) => graded(s) < node, layer, end) : Math.exp(node)),
  );
  const timeLeft = apply("max", apply("sub", end, t), layer);
  const argument = sum([apply("log", timeLeft), ...(weight ? [apply("mul", weight, timeLeft)] : [])]);
  return { times: times.fill(last, 0, 1).fill(0, -1), axis, argument, timeLeft };
}

/** The `weight` of `logTimes` with which the fewest points put one in each step of a mesh, and that number. */
export function gradingFor(mesh: readonly number[], layer: number): { weight: number; points: number } {
  const last = mesh.at(-1)!;
  const choices = [0, 4, 16, 64, 256].map((evenPart) => {
    const places = mesh.map((time) => Math.log(last + layer - time) - (evenPart * time) / last);
    const density = greatest(places.slice(1).map((place, k) => 1 / (places[k] - place)));
    return { weight: evenPart / last, points: Math.ceil(density * (places[0] - places.at(-1)!)) + 1 };
  });
  return choices.reduce((best, choice) => (choice.points < best.points ? choice : best));
}

/** From 0 to the last deadline, with `count` cells before each that are even in the root of the time left until it. */
export function rootTimes(deadlines: readonly number[], count: number): GradedAxis {
  const spans = deadlines.map((end, k) => ({ end, length: end - (deadlines[k - 1] ?? 0), row: (k + 1) * count }));
  const bySpan = (value: (span: (typeof spans)[number]) => Expr): Expr =>
    spans.map(value).reduceRight((later, own, k) => apply("if", apply("lt", t, deadlines[k]), own, later));
  const left = (end: number, least: number): Expr => apply("max", apply("sub", end, t), least);
  const parts = Array.from({ length: count }, (_, j) => 1 - (1 - j / count) ** 2);
  const times = spans.flatMap(({ length }, k) => parts.map((part) => (deadlines[k - 1] ?? 0) + part * length));
  return {
    times: [...times, deadlines.at(-1)!],
    axis: indexAxis(times.length + 1),
    argument: bySpan(({ end, length, row }) =>
      apply("sub", row, apply("mul", count / Math.sqrt(length), apply("sqrt", left(end, 0)))),
    ),
    timeLeft: bySpan(({ end, length }) => left(end, length / count ** 2)),
  };
}

/** Any increasing times before the horizon. It costs a lookup to find a time's place among them. */
export function givenTimes(times: readonly number[], horizon: number, tables: Tables): GradedAxis {
  const fine = logTimes(times.at(-1)!, horizon - times.at(-1)!, LOOKUP_POINTS);
  const places = fine.times.map((time) => indexAmong(times, time));
  return { times, axis: indexAxis(times.length), argument: seriesOn(fine, tables)(places), timeLeft: fine.timeLeft };
}

/** The number of the step as a formula of `t`, exact at a few of these times and linear between them. */
export function stepAt(times: readonly number[]): Expr {
  const steps = times.length - 1;
  const isEven = times.every((time, step) => Math.abs((time * steps) / times[steps] - step) < 1e-6);
  const ends = [...new Set(evenlySpaced({ min: 0, max: steps }, isEven ? 2 : GRID_PIECES + 1).map(Math.round))];
  return sum(
    ends.slice(1).map((end, k) => {
      const [from, to] = [times[ends[k]], times[end]];
      const within = apply("sub", apply("max", apply("min", t, to), from), from);
      return apply("mul", (end - ends[k]) / (to - from), within);
    }),
  );
}

/** The formula of `t` that takes these values at an axis's times. */
export type Series = (values: readonly number[], interpolation?: Axis["interpolation"]) => Expr;

/** Equal values share one table, which a step then reads once. */
export function seriesOn({ axis, argument }: TimeAxis, tables: Tables): Series {
  const known = new Map<string, { values: readonly number[]; formula: Expr }>();
  return (values, interpolation = axis.interpolation) => {
    if (values.every((value) => value === values[0])) return number(values[0] + 0);
    const digest = interpolation + values.reduce((total, value, i) => total + value * (i + 1), 0);
    const same = known.get(digest);
    if (same?.values.every((value, i) => value === values[i])) return same.formula;
    const formula = tables.add("series", [{ ...axis, interpolation }], values)(argument);
    known.set(digest, { values, formula });
    return formula;
  };
}

/** Σ wⱼ(t)·terms[j], where `weights(j)` has wⱼ at an axis's times. A term whose weight is always 0 is left out. */
export function weightedSum(series: Series, terms: readonly Expr[], weights: (j: number) => readonly number[]): Expr {
  return sum(
    terms.flatMap((term, j) => (weights(j).some((w) => w !== 0) ? [apply("mul", series(weights(j)), term)] : [])),
  );
}
