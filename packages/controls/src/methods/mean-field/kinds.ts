import { type Expr, variable } from "@girsanov/model/formula";
import type { Axis } from "@girsanov/sde";
import { Condenser } from "@girsanov/sde/internal";
import { indexAxis, type Tables } from "../../assembly/tables.js";
import type { Group, Trait } from "./traits.js";

/** One value of a trait that stands for those around it. */
export interface Node {
  readonly coordinate: number;
  readonly weight: number;
  readonly group: Group;
}

/** A trait with its quadrature nodes, group by group. */
export interface Rule {
  readonly trait: Trait;
  readonly nodes: readonly Node[];
}

/** A kind of particle is a choice of one node for each lasting trait. Each has its own h and law. */
export interface Kinds {
  /** The nodes in a group whose particles differ. */
  readonly order: number;
  readonly rules: readonly Rule[];
  readonly count: number;
}

export const MOST_KINDS = 40;
export const LEAST_ORDER = 3;
/** A trait that only the start reads costs no copy of h, and gets this many nodes if there are at most two such. */
const START_ORDER = 12;

/** Gauss's rule for the group's masses. */
function gaussNodes(trait: Trait, group: Group, order: number): Node[] {
  const [masses, coordinates] = [trait.masses, trait.coordinates].map((all) =>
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

/** The number of kinds at an order, at most. */
export function kindCount(traits: readonly Trait[], order: number): number {
  const nodes = ({ groups }: Trait): number =>
    groups.reduce((total, { varies, points }) => total + (varies ? Math.min(order, points.length) : 1), 0);
  return traits.reduce((product, trait) => product * (trait.lasts ? nodes(trait) : 1), 1);
}

/** The kinds at the order, or at the highest below it that gives at most `most` of them. */
export function kindsOf(traits: readonly Trait[], order: number, most = MOST_KINDS): Kinds {
  if (order > LEAST_ORDER && kindCount(traits, order) > most) return kindsOf(traits, order - 1, most);
  const startOrder = traits.filter(({ lasts }) => !lasts).length > 2 ? 5 : START_ORDER;
  const rules = traits.map((trait) => ({
    trait,
    nodes: trait.groups.flatMap((group) => gaussNodes(trait, group, trait.lasts ? order : startOrder)),
  }));
  return { order, rules, count: choices(lasting(rules)).length };
}

export function lasting(rules: readonly Rule[]): Rule[] {
  return rules.filter(({ trait }) => trait.lasts);
}

/** Every choice of one node from each rule. The last rule's varies fastest, as in a table. */
export function choices(rules: readonly Rule[]): number[][] {
  return rules.reduce<number[][]>((all, { nodes }) => all.flatMap((head) => nodes.map((_, n) => [...head, n])), [[]]);
}

export function nodeValue({ trait, nodes }: Rule, node: number): number {
  return trait.valueAt(nodes[node].coordinate);
}

/** Calls back for each point of the trait, with its group's nodes and the number of the first of them. */
function atPoints(
  { trait, nodes }: Rule,
  value: (coordinate: number, own: number[], first: number) => number,
): number[] {
  const result = new Array<number>(trait.masses.length);
  for (const group of trait.groups) {
    const own = nodes.filter((node) => node.group === group).map(({ coordinate }) => coordinate);
    const first = nodes.findIndex((node) => node.group === group);
    for (const i of group.points) result[i] = value(trait.coordinates[i], own, first);
  }
  return result;
}

/** The number of the gap between nodes in which a coordinate lies, or of the nearest. */
function gapOf(coordinate: number, nodes: readonly number[]): number {
  return nodes.slice(1, -1).filter((node) => node < coordinate).length;
}

/** A function at every point of the trait, from its values at the nodes: cubic between them, and straight beyond. */
export function interpolated(rule: Rule, values: ArrayLike<number>): number[] {
  return atPoints(rule, (coordinate, own, first) => {
    const gap = gapOf(coordinate, own);
    const reach = coordinate < own[0] || coordinate > own[own.length - 1] ? 0 : 1;
    const near = [...own.keys()].filter((n) => n >= gap - reach && n <= gap + 1 + reach);
    const basis = (n: number): number =>
      near.reduce((product, m) => (m === n ? product : (product * (coordinate - own[m])) / (own[n] - own[m])), 1);
    return near.reduce((total, n) => total + basis(n) * values[first + n], 0);
  });
}

/** A table's axis over the nodes of a rule, and the formula of a trait's value that finds its place there. */
export interface NodeAxis {
  readonly axis: Axis;
  readonly place: (value?: Expr) => Expr;
}

/** None for a rule of one node. */
export function nodeAxes(rule: Rule, tables: Tables): NodeAxis[] {
  const { trait, nodes } = rule;
  if (nodes.length < 2) return [];
  const places = atPoints(rule, (coordinate, own, first) => {
    const gap = gapOf(coordinate, own);
    return first + gap + (Math.min(Math.max((coordinate - own[gap]) / (own[gap + 1] - own[gap]), 0), 1) || 0);
  });
  const read = tables.add("place", [trait.axis], [...places, places[places.length - 1]]);
  const interpolation = trait.groups.some(({ varies }) => varies) ? "linear" : "step";
  return [{ axis: indexAxis(nodes.length, interpolation), place: (value = variable(trait.name)) => read(value) }];
}
