// Finds a box whose sides do not matter: it grows where paths that could change the answer touch a side, shrinks where
// they never come, and takes in any attractor beyond it that they reach.
import { Mesh } from "@girsanov/pde-fd/internal";
import type { Sliced } from "@girsanov/sde";
import { greatest, hull } from "../../math/numbers.js";
import { type Box, distanceFrom, openSides, outerEnds, reach } from "./flow.js";
import type { StationaryModel } from "./model.js";
import type { Question } from "./question.js";
import { meshOver, Survey } from "./survey.js";

/** The nodes of a survey, and the attractors that are tried, on a line and in a plane. */
const [SURVEY_NODES, MOST_ATTRACTORS] = [
  [400, 1100],
  [8, 2],
];
const MOST_ROUNDS = 24;
/** A side moves out above this importance, and in as far as nodes below the second. */
const [LOG_TOUCHED, LOG_NEGLIGIBLE] = [Math.log(1e-2), Math.log(5e-4)];
/** Sides that paths do touch may stay, once moving them has changed the log by less than this, so many times running. */
const [CALM_CHANGE, CALM_ROUNDS] = [0.003, 3];

/** A box is at least this wide beside its distance from 0, or rounding would lose its cells. */
const LEAST_WIDTH = 1e-8;
/** Paths that escape can explore without limit. The first box reaches at most this many times as far one way as the other. */
const MOST_LOPSIDED = 1e4;

export interface Domain {
  readonly box: Box;
  /** By how much the sides may change the answer's log. Infinity if it does not settle. */
  readonly doubt: number;
}

function endsOf(box: Box): number[] {
  return box.flatMap(({ min, max }) => [min, max]);
}

function boxOf(ends: readonly number[]): Box {
  return ends.flatMap((min, side) => (side % 2 ? [] : { min, max: ends[side + 1] }));
}

/** The box with each side moved out by its share of the width, as far as it can go. */
function widened(model: StationaryModel, box: Box, shares: readonly number[]): Box {
  return boxOf(
    endsOf(box).map((end, side) => {
      const { min, max } = box[side >> 1];
      const wanted = end + (side % 2 ? 1 : -1) * shares[side] * (max - min);
      return wanted === end ? end : reach(model, box, side >> 1, (min + max) / 2, wanted);
    }),
  );
}

/** How far the answer's log moves when whole cells are added to the survey's mesh, so that its other errors cancel. */
export function* changeOnWidening(survey: Survey, question: Question, shares: readonly number[]): Sliced<number> {
  const { model, mesh } = survey;
  const wide = widened(model, mesh.axes, shares);
  const axes = mesh.axes.map(({ min, max, nodes }, k) => {
    const cell = (max - min) / (nodes - 1);
    const [below, above] = [min - wide[k].min, wide[k].max - max].map((gap) => Math.max(Math.floor(gap / cell), 0));
    return { min: min - below * cell, max: max + above * cell, nodes: nodes + below + above };
  });
  const wider = new Survey(model, new Mesh(axes), openSides(model, axes), survey.coarseness, survey.startCount);
  const [before, after] = [(yield* survey.answer(question)).logValue, (yield* wider.answer(question)).logValue];
  return Math.abs(after - before);
}

/**
 * The log of a node's importance: its visits, times what a path there could be worth over the answer. Beside a side that
 * reflects, a payoff could be the greatest of all, since more of its set may lie beyond.
 */
function* nodeImportance(survey: Survey, question: Question): Sliced<(node: number, reflects: boolean) => number> {
  const { logs, logValue } = yield* survey.answer(question);
  const isPayoff = question.kind === "payoff";
  const visits = yield* survey.logVisits(isPayoff ? question.discount : 0);
  const top = isPayoff ? greatest(survey.generator.exits.map(({ x, y }) => question.logPayoff(x, y))) : logValue;
  return (node, reflects) => {
    if (visits[node] === -Infinity) return -Infinity;
    if (!Number.isFinite(logValue)) return Infinity;
    return visits[node] + (reflects ? Math.max(logs[node], top) : logs[node]) - logValue;
  };
}

/** For each side, the log of the importance of the lines of nodes, from that side inwards. */
function* importanceOf(survey: Survey, question: Question): Sliced<number[][]> {
  const { mesh, open } = survey;
  const importance = yield* nodeImportance(survey, question);
  const [x, y] = survey.model.medianStart();
  const home = mesh.stencil(x, y, 2).nodes.filter((node) => survey.generator.isFree[node]);
  return open.map((isOpen, side) => {
    const lines = new Array<number>(mesh.axes[side >> 1].nodes).fill(-Infinity);
    for (let node = 0; node < mesh.x.length; node++) {
      const line = side > 1 ? node % mesh.ny : Math.floor(node / mesh.ny);
      lines[line] = Math.max(lines[line], importance(node, !isOpen), home.includes(node) ? LOG_TOUCHED : -Infinity);
    }
    return side % 2 ? lines.reverse() : lines;
  });
}

/** Whether paths that matter meet an edge of the model's domain within the box. Its steps push them, on any mesh. */
export function* meetsEdge(survey: Survey, question: Question): Sliced<boolean> {
  const { mesh, generator } = survey;
  const { isFree, region } = generator;
  const walls = [...isFree.keys()].filter((node) => !isFree[node] && !(region.levels[node] >= 0));
  if (walls.length === 0) return false;
  const importance = yield* nodeImportance(survey, question);
  const neighbours = walls.flatMap((wall) =>
    [-1, 1].flatMap((way) => [mesh.beside(wall, way, 0), mesh.beside(wall, 0, way)]),
  );
  return neighbours.some((node) => isFree[node] && importance(node, false) > LOG_TOUCHED);
}

/** The box without the lines of nodes that do not matter, but for the innermost of them. */
function trimmed({ axes }: Mesh, importance: readonly number[][]): Box {
  const box = boxOf(
    endsOf(axes).map((end, side) => {
      const { min, max, nodes } = axes[side >> 1];
      const cells = Math.max(importance[side].findIndex((log) => log > LOG_NEGLIGIBLE) - 1.25, 0);
      return end + ((side % 2 ? -1 : 1) * cells * (max - min)) / (nodes - 1);
    }),
  );
  return box.map(({ min, max }, k) => (max - min > LEAST_WIDTH * Math.abs(max) ? { min, max } : axes[k]));
}

function surveyOf(model: StationaryModel, box: Box, factor = 1): Survey {
  return new Survey(model, meshOver(model, box, factor * SURVEY_NODES[box.length - 1]), openSides(model, box));
}

function* settled(model: StationaryModel, question: Question, first: Box): Sliced<Domain> {
  let box = first;
  let calm: Box[] = [];
  let fallback: Box | undefined;
  for (let round = 0; round < MOST_ROUNDS; round++) {
    const survey = surveyOf(model, box);
    const importance = yield* importanceOf(survey, question);
    const shares = importance.map(([log]) => (log > LOG_TOUCHED ? 0.5 : 0));
    const [ends, outer] = [box, widened(model, box, shares)].map(endsOf);
    const kept = trimmed(survey.mesh, importance);
    const widths = box.map(({ min, max }) => max - min);
    const isMoving = ends.map((end, side) => Math.abs(outer[side] - end) > 1e-12 * widths[side >> 1]);
    if (!isMoving.includes(true)) {
      // A much smaller box is surveyed again, at its own resolution.
      const isTight = kept.every(({ min, max }, k) => max - min > 0.7 * widths[k]);
      if (isTight || round > MOST_ROUNDS / 2) return { box: kept, doubt: 0 };
    } else if (round > 0 && importance.every(([log]) => log < Infinity)) {
      fallback ??= box;
      const change = yield* changeOnWidening(survey, question, shares);
      calm = change < CALM_CHANGE ? [...calm, box] : [];
      if (calm.length === CALM_ROUNDS) return { box: calm[0], doubt: CALM_ROUNDS * CALM_CHANGE };
    }
    box = boxOf(endsOf(kept).map((end, side) => (isMoving[side] ? outer[side] : end)));
  }
  return { box: fallback ?? first, doubt: Infinity };
}

/** The box for a question, from one that paths have explored. */
export function* domainOf(model: StationaryModel, question: Question, explored: Box): Sliced<Domain> {
  const [x, y] = model.medianStart();
  const around = explored.map((range, k) => {
    const start = k ? y : x;
    const ends = [range.min, range.max].map((end) => model.coordinate(k, end)).filter(Number.isFinite);
    const gaps = [start - Math.min(start, ...ends), Math.max(start, ...ends) - start];
    const most = MOST_LOPSIDED * Math.max(Math.min(...gaps), Math.abs(start), 1);
    const [below, above] = gaps.map((gap) => Math.min(gap, most));
    const margin = Math.max(0.1 * (below + above || Math.abs(start) || 1), LEAST_WIDTH * Math.abs(start));
    return { min: start - below - margin, max: start + above + margin };
  });
  const first = boxOf(endsOf(around).map((end, side) => reach(model, around, side >> 1, side > 1 ? y : x, end)));
  if (!first.every(({ min, max }) => min < max)) return { box: around, doubt: Infinity };
  let domain = yield* settled(model, question, first);
  if (question.kind === "payoff" || domain.doubt === Infinity) return domain;

  // A well that is seldom reached can still hold most of the mean time, and an escape makes it infinite.
  const ends = outerEnds(model, domain.box);
  if (ends.some(({ fate }) => fate === "escapes") || openSides(model, domain.box).includes(true)) {
    return { ...domain, doubt: Infinity };
  }
  const attractors = ends.flatMap(({ fate, point }) => (fate === "rests" ? [point] : []));
  attractors.sort((a, b) => distanceFrom(domain.box, a) - distanceFrom(domain.box, b));
  let [seen, tries] = [domain.box, MOST_ATTRACTORS[first.length - 1]];
  for (const point of attractors) {
    if (distanceFrom(seen, point) <= 1) continue;
    if (tries-- === 0) break;
    const spanned = seen.map((range, k) => hull([range, { min: point[k], max: point[k] }]));
    const shares = endsOf(spanned).map((end, side) => (end === endsOf(seen)[side] ? 0 : 0.15));
    seen = widened(model, spanned, shares);
    const survey = surveyOf(model, seen, first.length === 1 ? 8 : 2);
    const needed = trimmed(survey.mesh, yield* importanceOf(survey, question));
    if (distanceFrom(needed, point) > 1) continue;
    domain = yield* settled(model, question, needed);
    // A well that mattered may have others behind it. A side that paths touch to no effect has a line of attractors.
    if (domain.doubt > 0) break;
    tries++;
  }
  return domain;
}
