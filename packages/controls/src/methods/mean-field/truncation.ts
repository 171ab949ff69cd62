// Checks that the grid and the quadrature nodes, which are finite, leave out nothing that matters under the tilt.

import { compileFormulas } from "@girsanov/model/formula";
import { clamp } from "../../math/numbers.js";
import { dot, weightedDot } from "../../math/vectors.js";
import { fromChart, type Grid, widened } from "./grid.js";
import { nodeTuples, persistent, type QuadratureNode, typesOf } from "./particle-types.js";
import { isFeasible, type Subproblem } from "./subproblems.js";
import type { Sweep, SweptPath } from "./sweep.js";

/** The mass that may lie on the last nodes of a grid. */
const EDGE_MASS = 1e-6;
/** The part by which the chain's noise may differ from the model's, where a step is narrower than a cell. */
const NOISE_ERROR = 0.03;
/** The share of a group that its outermost node may hold, if the mark is unbounded and if it is bounded. */
const OUTER_SHARE = [0.3, 0.6];
/** The second derivative of log h in a draw, and the particles at its last node, above which its tail is heavy. */
const [FAR_CURVATURE, FAR_PARTICLES] = [0.3, 0.06];
/** Far particles matter if their part of the answer may exceed exp(−this). */
const FAR_LOG = 5;

/** The greatest mass that the last run left on the two lowest nodes, and on the two highest. */
function edgeMasses({ law, grid, chain }: Sweep): number[] {
  return [0, grid.points - 2].map((node) =>
    law.reduce((most, masses) => {
      let mass = 0;
      for (let s = node; s < chain.sites; s += grid.points) mass += masses[s] + masses[s + 1];
      return Math.max(most, mass);
    }, 0),
  );
}

type TiltedNode = QuadratureNode & { mass: number };

/** For each group of a persistent mark, its nodes with their tilted masses. */
function tiltedGroups({ grid, law, chain }: Sweep): { isBounded: boolean; nodes: TiltedNode[] }[] {
  const rules = persistent(grid.types.rules);
  const size = chain.sites / grid.types.count;
  return rules.flatMap(({ mark: { groups, isBounded }, nodes }, r) => {
    const tilted = nodes.map((node) => ({ ...node, mass: 0 }));
    nodeTuples(rules).forEach((tuple, type) => {
      tilted[tuple[r]].mass += law[0].subarray(type * size, (type + 1) * size).reduce((a, b) => a + b);
    });
    return groups.map((group) => ({ isBounded, nodes: tilted.filter((node) => node.group === group) }));
  });
}

/** Whether the tilt has pushed a mark against the last of its nodes. */
function outgrowsNodes(sweep: Sweep): boolean {
  return tiltedGroups(sweep).some(({ isBounded, nodes }) => {
    const outer = Math.max(nodes[0].mass, nodes[nodes.length - 1].mass);
    return nodes.length > 2 && outer > OUTER_SHARE[Number(isBounded)] * nodes.reduce((all, { mass }) => all + mass, 0);
  });
}

/**
 * Whether log h curves up ever faster in the tail of a draw, as it does for a lognormal drift, until it outweighs the
 * density or fills the last node. One particle from beyond may then rival the whole population's move.
 */
export function farMarksMatter(sweep: Sweep): boolean {
  return tiltedGroups(sweep).some(({ isBounded, nodes }) => {
    if (isBounded || nodes.length < 3) return false;
    const z = nodes.map(({ coordinate }) => coordinate);
    const logs = nodes.map(({ mass, weight }) => Math.log(mass / weight));
    const slope = (n: number): number => (logs[n + 1] - logs[n]) / (z[n + 1] - z[n]);
    const curvatures = z.slice(2).map((after, n) => (2 * (slope(n + 1) - slope(n))) / (after - z[n]));
    const least = Math.max(FAR_CURVATURE, curvatures.length > 2 ? 1.5 * curvatures[curvatures.length >> 1] : 0);
    const half = Math.ceil(curvatures.length / 2);
    const isFar = (node: number, side: readonly number[]): boolean =>
      Math.max(...side) > Math.max(least, sweep.population.particles * nodes[node].mass > FAR_PARTICLES ? 0 : 1);
    return isFar(0, curvatures.slice(0, half)) || isFar(nodes.length - 1, curvatures.slice(-half));
  });
}

/** A wider or finer grid, if the sweep's last run needs one. */
export function betterGrid(sweep: Sweep): Grid | undefined {
  const { grid, chain, law } = sweep;
  const [below, above] = edgeMasses(sweep).map((mass) => mass > EDGE_MASS);
  if (below || above) return widened(grid, below, above);
  if (outgrowsNodes(sweep)) {
    const types = typesOf(sweep.population.marks, grid.types.order + 3);
    if (types.count > grid.types.count) return { ...grid, types };
  }
  const used = chain.sd.reduce((total, sd, k) => total + weightedDot(law[k], sd, sd), 0);
  const asked = chain.trueVariance.reduce((total, variance, k) => total + dot(law[k], variance), 0);
  if (used < (1 + NOISE_ERROR) * asked) return undefined;
  return { ...grid, spacing: grid.spacing / 2, points: 2 * grid.points - 1 };
}

/**
 * Whether one particle far beyond the grid could rival the whole population's move, as it can where a mean has a heavy
 * tail. The log density at the horizon is continued as a parabola, and must not rise again once it is weighted.
 */
export function farParticlesMatter({ sweep, path, response }: SweptPath, subproblem: Subproblem): boolean {
  const { m, p } = path;
  const { grid, population, chain } = sweep;
  const { state, moments, particles, problem } = population;
  const { steps, points } = grid;
  const labels = [...chain.values].filter(([name]) => name !== state);
  const features = compileFormulas(
    moments.map(({ formula }) => formula),
    ["t", state, ...labels.map(([name]) => name), ...moments.map(({ name }) => name)],
  );
  const total = particles * response.action;
  /** The log of what the system gains from one particle whose features exceed their means by this much. */
  const logGainFrom = (excess: Float64Array): number => {
    // It spares the others a part of their move, whose cost is about quadratic.
    const spared = clamp(dot(p[steps], excess), 0, 2 * total);
    const moved = response.outputs.map((value, j) => value + (excess[j] ?? 0) / particles);
    const { value } = subproblem.reward;
    const direct = isFeasible(subproblem, moved) ? particles * (value(moved) - value(response.outputs)) : 0;
    return Math.max(spared - (spared * spared) / (4 * total) || 0, direct || 0);
  };
  const stride = Math.ceil(points / 16);
  return [1, -1].some((side) => {
    const anchor = side > 0 ? points - 5 : 4;
    const layers = Array.from({ length: chain.sites / points }, (_, layer) => layer);
    const massAt = (layer: number): number => sweep.law[steps][layer * points + anchor];
    const layer = layers.reduce((a, b) => (massAt(b) > massAt(a) ? b : a));
    const excessAt = (distance: number): Float64Array => {
      const x = fromChart(grid.chart, grid.min + (anchor + side * stride * distance) * grid.spacing);
      const values = features([problem.horizon, x, ...labels.map(([, column]) => column[layer * points]), ...m[steps]]);
      return values.map((value, j) => value - m[steps][j]);
    };
    const [outer, middle, inner] = [0, 1, 2].map(
      (i) => Math.log(sweep.law[steps][layer * points + anchor - side * stride * i]) - dot(p[steps], excessAt(-i)),
    );
    const curvature = Math.min(outer - 2 * middle + inner, 0);
    let previous = Infinity;
    for (let distance = 0.5; distance < 1000; distance *= 1.05) {
      const logGain = logGainFrom(excessAt(distance));
      const log = outer + distance * (outer - middle) + 0.5 * curvature * distance * (distance + 1) + logGain;
      if (logGain > FAR_LOG && log > previous && log + Math.log(particles) > -FAR_LOG) return true;
      previous = log;
    }
    return false;
  });
}
