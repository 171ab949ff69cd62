import { type Expr, variable } from "@girsanov/model/formula";
import type { Axis } from "@girsanov/sde";
import { Condenser } from "@girsanov/sde/internal";
import { indexAxis, type Tables } from "../../assembly/tables.js";
import { clamp } from "../../math/numbers.js";
import type { Group, Mark } from "./marks.js";

/** One value of a mark that stands for those around it. */
export interface QuadratureNode {
  readonly coordinate: number;
  readonly weight: number;
  readonly group: Group;
}

/** A mark with its quadrature nodes, group by group. */
export interface QuadratureRule {
  readonly mark: Mark;
  readonly nodes: readonly QuadratureNode[];
}

/** A type of particle is a tuple of one node for each persistent mark. Each has its own h and law. */
export interface ParticleTypes {
  /** The nodes in a group whose particles differ. */
  readonly order: number;
  readonly rules: readonly QuadratureRule[];
  readonly count: number;
}

export const MOST_TYPES = 40;
export const LEAST_ORDER = 3;
/** A mark that only the start reads costs no copy of h, and gets this many nodes if there are at most two such. */
const START_ORDER = 12;

/** Gauss's rule for the group's masses. */
function gaussNodes(mark: Mark, group: Group, order: number): QuadratureNode[] {
  const [masses, coordinates] = [mark.masses, mark.coordinates].map((all) =>
    Float64Array.from(group.points, (i) => all[i]),
  );
  const total = masses.reduce((a, b) => a + b);
  if (!group.varies) return [{ coordinate: coordinates[coordinates.length >> 1], weight: total, group }];
  const rule = new Condenser(Math.min(order, masses.length), masses.length);
  rule.condense({ points: coordinates, weights: masses.map((mass) => mass / total) });
  return Array.from(rule.points, (coordinate, r) => ({ coordinate, weight: total * rule.weights[r], group }))
    .filter(({ weight }) => weight > 0)
    .sort((a, b) => a.coordinate - b.coordinate);
}

/** The number of types at an order, at most. */
export function typeCount(marks: readonly Mark[], order: number): number {
  const nodes = ({ groups }: Mark): number =>
    groups.reduce((total, { varies, points }) => total + (varies ? Math.min(order, points.length) : 1), 0);
  return marks.reduce((product, mark) => product * (mark.isPersistent ? nodes(mark) : 1), 1);
}

/** The types at the order, or at the highest below it that gives at most `most` of them. */
export function typesOf(marks: readonly Mark[], order: number, most = MOST_TYPES): ParticleTypes {
  if (order > LEAST_ORDER && typeCount(marks, order) > most) return typesOf(marks, order - 1, most);
  const startOrder = marks.filter(({ isPersistent }) => !isPersistent).length > 2 ? 5 : START_ORDER;
  const rules = marks.map((mark) => ({
    mark,
    nodes: mark.groups.flatMap((group) => gaussNodes(mark, group, mark.isPersistent ? order : startOrder)),
  }));
  return { order, rules, count: nodeTuples(persistent(rules)).length };
}

export function persistent(rules: readonly QuadratureRule[]): QuadratureRule[] {
  return rules.filter(({ mark }) => mark.isPersistent);
}

/** Every tuple of one node from each rule. The last rule's varies fastest, as in a table. */
export function nodeTuples(rules: readonly QuadratureRule[]): number[][] {
  return rules.reduce<number[][]>((all, { nodes }) => all.flatMap((head) => nodes.map((_, n) => [...head, n])), [[]]);
}

export function nodeValue({ mark, nodes }: QuadratureRule, node: number): number {
  return mark.valueAt(nodes[node].coordinate);
}

type AtPoint = (coordinate: number, own: number[], first: number) => number;

/** Calls back for each point of the mark, with its group's nodes and the number of the first of them. */
function atPoints({ mark, nodes }: QuadratureRule, value: AtPoint): number[] {
  const result = new Array<number>(mark.masses.length);
  for (const group of mark.groups) {
    const own = nodes.filter((node) => node.group === group).map(({ coordinate }) => coordinate);
    const first = nodes.findIndex((node) => node.group === group);
    for (const i of group.points) result[i] = value(mark.coordinates[i], own, first);
  }
  return result;
}

/** The number of the gap between nodes in which a coordinate lies, or of the nearest. */
function gapOf(coordinate: number, nodes: readonly number[]): number {
  return nodes.slice(1, -1).filter((node) => node < coordinate).length;
}

/** A function at every point of the mark, from its values at the nodes: cubic between them, and straight beyond. */
export function interpolated(rule: QuadratureRule, values: ArrayLike<number>): number[] {
  return atPoints(rule, (coordinate, own, first) => {
    const gap = gapOf(coordinate, own);
    const reach = coordinate < own[0] || coordinate > own[own.length - 1] ? 0 : 1;
    const near = [...own.keys()].filter((n) => n >= gap - reach && n <= gap + 1 + reach);
    const basis = (n: number): number =>
      near.reduce((product, m) => (m === n ? product : (product * (coordinate - own[m])) / (own[n] - own[m])), 1);
    return near.reduce((total, n) => total + basis(n) * values[first + n], 0);
  });
}

/** A table's axis over the nodes of a rule, and the formula of a mark's value that finds its place there. */
export interface NodeAxis {
  readonly axis: Axis;
  readonly place: (value?: Expr) => Expr;
}

/** None for a rule of one node. */
export function nodeAxes(rule: QuadratureRule, tables: Tables): NodeAxis[] {
  const { mark, nodes } = rule;
  if (nodes.length < 2) return [];
  const places = atPoints(rule, (coordinate, own, first) => {
    const gap = gapOf(coordinate, own);
    return first + gap + (clamp((coordinate - own[gap]) / (own[gap + 1] - own[gap]), 0, 1) || 0);
  });
  const read = tables.add("place", [mark.axis], [...places, places[places.length - 1]]);
  const interpolation = mark.groups.some(({ varies }) => varies) ? "linear" : "step";
  return [{ axis: indexAxis(nodes.length, interpolation), place: (value = variable(mark.name)) => read(value) }];
}
