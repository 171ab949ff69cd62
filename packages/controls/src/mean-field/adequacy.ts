import { compileFormulas } from "@girsanov/model/formula";
import { dot } from "../dot.js";
import { fromChart, type Grid, widened } from "./grid.js";
import type { Route } from "./search.js";
import type { Sweep } from "./sweep.js";
import { weightedDot } from "./vectors.js";

/** The mass that may lie on the last nodes of a grid. */
const EDGE_MASS = 1e-6;
/** The part by which the chain's noise may differ from the model's, where a step is narrower than a cell. */
const NOISE_ERROR = 0.03;
/** Far particles matter if their part of the answer may exceed exp(−this). */
const FAR_LOG = 5;

/** The greatest mass that the last run left on the two lowest nodes, and on the two highest. */
function edgeMasses({ law, grid, kernel }: Sweep): number[] {
  return [0, grid.points - 2].map((node) =>
    law.reduce((most, masses) => {
      let mass = 0;
      for (let s = node; s < kernel.sites; s += grid.points) mass += masses[s] + masses[s + 1];
      return Math.max(most, mass);
    }, 0),
  );
}

/** A wider or finer grid, if the sweep's last run needs one. */
export function betterGrid(sweep: Sweep): Grid | undefined {
  const { grid, kernel, law } = sweep;
  const [below, above] = edgeMasses(sweep).map((mass) => mass > EDGE_MASS);
  if (below || above) return widened(grid, below, above);
  const used = kernel.sd.reduce((total, sd, k) => total + weightedDot(law[k], sd, sd), 0);
  const asked = kernel.trueVariance.reduce((total, variance, k) => total + dot(law[k], variance), 0);
  if (used < (1 + NOISE_ERROR) * asked) return undefined;
  return { ...grid, spacing: grid.spacing / 2, points: 2 * grid.points - 1 };
}

/**
 * Whether one particle far beyond the grid could rival the whole population's move, as it can where a mean has a heavy
 * tail. The log density at the horizon is continued as a parabola, and must not rise again once it is weighted.
 */
export function farParticlesMatter({ sweep, path: { m, p }, response, goal }: Route): boolean {
  const { grid, population } = sweep;
  const { state, flags, moments, particles, problem } = population;
  const { steps, points } = grid;
  const features = compileFormulas(
    moments.map(({ formula }) => formula),
    ["t", state, ...[...flags, ...moments].map(({ name }) => name)],
  );
  const total = particles * response.action;
  /** The log of what the system gains from one particle whose features exceed their means by this much. */
  const gainFrom = (excess: Float64Array): number => {
    // It spares the others a part of their move, whose cost is about quadratic.
    const spared = Math.min(Math.max(dot(p[steps], excess), 0), 2 * total);
    const moved = response.outputs.map((value, j) => value + (excess[j] ?? 0) / particles);
    const isInside = goal.constraints.every(({ value }) => value(moved) >= 0);
    const direct = isInside ? particles * (goal.gain.value(moved) - goal.gain.value(response.outputs)) : 0;
    return Math.max(spared - (spared * spared) / (4 * total) || 0, direct || 0);
  };
  const stride = Math.ceil(points / 16);
  return [1, -1].some((side) => {
    const anchor = side > 0 ? points - 5 : 4;
    const layers = Array.from({ length: 1 << flags.length }, (_, layer) => layer);
    const massAt = (layer: number): number => sweep.law[steps][layer * points + anchor];
    const layer = layers.reduce((a, b) => (massAt(b) > massAt(a) ? b : a));
    const excessAt = (distance: number): Float64Array => {
      const x = fromChart(grid.chart, grid.min + (anchor + side * stride * distance) * grid.spacing);
      const values = features([problem.horizon, x, ...flags.map((_, f) => (layer >> f) & 1), ...m[steps]]);
      return values.map((value, j) => value - m[steps][j]);
    };
    const [outer, middle, inner] = [0, 1, 2].map(
      (i) => Math.log(sweep.law[steps][layer * points + anchor - side * stride * i]) - dot(p[steps], excessAt(-i)),
    );
    const bend = Math.min(outer - 2 * middle + inner, 0);
    let previous = Infinity;
    for (let distance = 0.5; distance < 1000; distance *= 1.05) {
      const gain = gainFrom(excessAt(distance));
      const log = outer + distance * (outer - middle) + 0.5 * bend * distance * (distance + 1) + gain;
      if (gain > FAR_LOG && log > previous && log + Math.log(particles) > -FAR_LOG) return true;
      previous = log;
    }
    return false;
  });
}
