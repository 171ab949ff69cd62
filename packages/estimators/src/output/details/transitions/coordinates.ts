import { apply, type Expr, ExprIds, namesIn, type Problem, variable } from "@girsanov/model/formula";
import { isIntegral } from "@girsanov/model/internal";
import { isDrawable } from "../panel.js";
import { quantitiesOf, readsPopulation } from "../quantities.js";
import { average, type Moments, momentsOf } from "../series.js";
import { surfaceOf } from "./fields.js";
import type { Point } from "./passages.js";
import type { Traced } from "./transitions.js";

const MOST_CANDIDATES = 8;
/** Beyond this, a second axis would only repeat the first. */
const MOST_CORRELATION = 0.98;

/**
 * What may serve as an axis: the states, or a population's means, with what the question compares in front. A quantity
 * that one or two of them decide gives way to those. If the question thus names two, they are the only ones.
 */
export function candidatesOf(problem: Problem, isReadable: (formula: Expr) => boolean = () => true): Expr[] {
  const states = problem.states.filter(({ name }) => !isIntegral(name)).map(({ name }) => variable(name));
  const isPopulation = readsPopulation(problem);
  if (states.length <= 2 && !isPopulation) return states;
  const [ids, own] = [new ExprIds(), states.map((state) => (isPopulation ? apply("mean", state) : state))];
  const distinct = (all: readonly Expr[]): Expr[] =>
    [...new Map(all.map((each) => [ids.of(each), each])).values()].filter(
      (each) => isDrawable(each) && isReadable(each),
    );
  const compared = quantitiesOf(problem).filter(({ ofParticles, boundaries }) => !ofParticles && boundaries.length > 0);
  const asked = distinct(
    compared.flatMap(({ formula }) => {
      const names = namesIn(formula);
      const read = own.filter((each) => [...namesIn(each)].some((name) => names.has(name)));
      const isDecided = read.length > 0 && surfaceOf(formula, { x: { formula: read[1] }, y: { formula: read[0] } });
      return isDecided ? read : formula;
    }),
  );
  return asked.length >= 2 ? asked.slice(0, 2) : distinct([...asked, ...own.slice(0, MOST_CANDIDATES)]);
}

/** Of more than two, keeps the first, and the one that strays the furthest from its typical values on the way. */
export function inTwoCoordinates(traced: Traced): Traced {
  const { coordinates, basin, traces } = traced;
  if (coordinates.length <= 2) return traced;
  const heaviest = [...traces].sort((a, b) => b.weight - a.weight).slice(0, 64);
  const points = heaviest.flatMap((trace) => trace.points.slice(-128));
  const standardised = (k: number, moments?: Moments): number[] => {
    const values = points.map((point) => point[k + 1]);
    const { mean, sd } = moments ?? momentsOf(values);
    return values.map((value) => (value - mean) / sd);
  };
  const first = standardised(0);
  const merits = coordinates.map((_, k) => {
    const correlation = average(standardised(k).map((value, i) => value * first[i]));
    return Math.abs(correlation) < MOST_CORRELATION ? average(standardised(k, basin[k]).map((z) => z * z)) || 0 : 0;
  });
  const kept = [...new Set([0, merits.indexOf(Math.max(...merits))])];
  const seen = new Map<Point, Point>();
  const project = (point: Point): Point => {
    if (!seen.has(point)) seen.set(point, [point[0], ...kept.map((k) => point[k + 1])]);
    return seen.get(point)!;
  };
  return {
    ...traced,
    coordinates: kept.map((k) => coordinates[k]),
    basin: kept.map((k) => basin[k]),
    traces: traces.map(({ weight, points: own }) => ({ weight, points: own.map(project) })),
  };
}
