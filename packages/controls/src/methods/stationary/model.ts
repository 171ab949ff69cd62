import {
  apply,
  evaluate,
  type Expr,
  hasInteraction,
  namesIn,
  number,
  type Problem,
  simplify,
  type State,
  substitute,
  variable,
} from "@girsanov/model/formula";
import { isIntegral } from "@girsanov/model/internal";
import type { CoefficientArrays2d } from "@girsanov/pde-fd";
import type { Mesh, OfPoint } from "@girsanov/pde-fd/internal";
import { isZero, JUMPS, ownNodes, sum } from "../../analysis/formulas.js";
import { clamp, evenlySpaced } from "../../math/numbers.js";
import { compileCharged } from "../../math/operations.js";

const MOST_DRAWS = 2;
/** A random start is followed out to this many standard deviations. */
export const START_DEVIATIONS = 9;
/** A formula that jumps is averaged over this many points of each cell. */
const POINTS_PER_CELL = 16;
/** Keeps the square of a state finite, and above zero, on a logarithmic axis. */
const MOST_LOG = 200;

/** A point of the grid's coordinates, with y = 0 on a line. */
export interface Start {
  readonly x: number;
  readonly y: number;
  readonly logWeight: number;
}

function movingStates({ states }: Problem): State[] {
  return states.filter(({ name }) => !isIntegral(name));
}

export function readsOnly(formulas: readonly Expr[], names: readonly string[]): boolean {
  return formulas.every((formula) => [...namesIn(formula)].every((name) => names.includes(name)));
}

/** The margins of which any one stops a path, or `undefined` if stopping depends on more than the present state. */
function stoppingMargins(problem: Problem): Expr[] | undefined {
  const starts = new Map(problem.states.map(({ name, initial }) => [name, initial]));
  const margins = new Map(problem.flags.map(({ name, margin }) => [name, margin]));
  const holdsAtStart = (margin: Expr): boolean => {
    const value = substitute(margin, starts);
    return namesIn(value).size === 0 && evaluate(value, new Map()) >= 0;
  };
  const of = (node: Expr): Expr[] | undefined => {
    if (node.op === "number") return [number(node.value ? 1 : -1)];
    if (node.op === "name") return margins.has(node.name) ? [margins.get(node.name)!] : undefined;
    if (node.op !== "or" && node.op !== "and") return undefined;
    const [a, b] = node.args.map(of);
    if (!a || !b) return undefined;
    if (node.op === "or") return [...a, ...b];
    // A band is two flags, and the start has already set one of them.
    return a.some(holdsAtStart) ? b : b.some(holdsAtStart) ? a : undefined;
  };
  return problem.until && of(problem.until);
}

/** Why the problem has no stationary equation on a grid, as a clause; or `undefined` if it has one. */
export function stationaryRefusal(problem: Problem): string | undefined {
  const states = movingStates(problem);
  const names = states.map(({ name }) => name);
  if (!problem.until) return "it needs `until`";
  if (problem.particles !== null || hasInteraction(problem)) return "it cannot serve a population";
  if (states.length < 1 || states.length > 2) return "it needs one or two states";
  if (problem.randomParameters.length > 0) return "it cannot serve random parameters";
  if (problem.draws.length > MOST_DRAWS) return `the start has more than ${MOST_DRAWS} random draws`;
  if (!states.every(({ drift, diffusion }) => readsOnly([drift, ...diffusion], names))) {
    return "the dynamics depend on time or on the path's past";
  }
  if (states.every(({ diffusion }) => diffusion.every(isZero))) return "there is no noise";
  const margins = stoppingMargins(problem);
  return margins && readsOnly(margins, names) ? undefined : "`until` depends on time or on the path's past";
}

/** A problem that `stationaryRefusal` accepts, in the grid's coordinates: each state, or its log. */
export class StationaryModel {
  readonly states: readonly State[];
  readonly names: readonly string[];
  /** Whether each coordinate is a log. It is for a positive state whose noise and drift are in proportion near 0. */
  readonly isLog: readonly boolean[];
  /** Whether each state has no noise at all. */
  readonly isQuiet: readonly boolean[];
  /** The noise of each coordinate, as formulas of the states. */
  readonly sigma: readonly (readonly Expr[])[];
  readonly margins: readonly Expr[];
  readonly stop: OfPoint;
  /** bx, by, axx, ayy and axy, until the next call. */
  readonly coefficientsAt: (x: number, y: number) => Float64Array;
  private readonly coefficients: readonly Expr[];
  private readonly initialAt: (draws: ArrayLike<number>) => Float64Array;

  constructor(readonly problem: Problem) {
    const states = (this.states = movingStates(problem));
    this.names = states.map(({ name }) => name);
    this.initialAt = compileCharged(
      states.map(({ initial }) => initial),
      problem.draws,
    );
    this.isQuiet = states.map(({ diffusion }) => diffusion.every(isZero));
    this.isLog = states.map((_, k) => this.isGeometric(k));
    const scaled = (formula: Expr, k: number): Expr =>
      this.isLog[k] ? simplify(apply("div", formula, variable(this.names[k]))) : formula;
    const sigma = (this.sigma = states.map(({ diffusion }, k) => diffusion.map((entry) => scaled(entry, k))));
    const product = (j: number, k: number): Expr =>
      k < states.length ? simplify(sum(sigma[j].map((entry, n) => apply("mul", entry, sigma[k][n])))) : number(0);
    const [bx, by = number(0)] = states.map(({ drift }, k) =>
      this.isLog[k] ? apply("sub", scaled(drift, k), apply("mul", 0.5, product(k, k))) : drift,
    );
    this.coefficients = [bx, by, product(0, 0), product(1, 1), product(0, 1)];
    this.coefficientsAt = this.compile(this.coefficients);
    this.margins = stoppingMargins(problem)!;
    this.stop = this.reader(this.margins.reduce((a, b) => apply("max", a, b)));
  }

  coordinate(k: number, state: number): number {
    return this.isLog[k] ? Math.log(state) : state;
  }

  /** A formula of the states, at a point of the coordinates. */
  reader(formula: Expr): OfPoint {
    const compiled = this.compile([formula]);
    return (x, y) => compiled(x, y)[0];
  }

  /** The formulas at the nodes. Where they jump these are means over cells, so that a jump between nodes keeps its place. */
  sampled(formulas: readonly Expr[], mesh: Mesh): Float64Array[] {
    const compiled = formulas === this.coefficients ? this.coefficientsAt : this.compile(formulas);
    const count = ownNodes(formulas).some(({ op }) => JUMPS.has(op)) ? POINTS_PER_CELL : 1;
    const out = formulas.map(() => new Float64Array(mesh.x.length));
    for (let node = 0; node < mesh.x.length; node++) {
      const [x, y] = [mesh.x[node], mesh.y[node]];
      const add = (values: Float64Array, share: number): void =>
        out.forEach((array, k) => (array[node] += share * values[k]));
      // A lattice whose points all differ along both axes.
      for (let n = 0; n < count; n++) {
        const [u, v] = [(n + 0.5) / count - 0.5, (((7 * n) % count) + 0.5) / count - 0.5];
        const isEdge = mesh.beside(node, Math.sign(u), mesh.ny > 1 ? Math.sign(v) : 0) < 0;
        add(isEdge ? compiled(x, y) : compiled(x + u * mesh.dx, y + v * mesh.dy), 1 / count);
      }
    }
    return out;
  }

  coefficientsOn(mesh: Mesh): CoefficientArrays2d {
    const [driftX, driftY, diffusionXX, diffusionYY, diffusionXY] = this.sampled(this.coefficients, mesh);
    return { driftX, driftY, diffusionXX, diffusionYY, diffusionXY };
  }

  medianStart(): number[] {
    return this.startAt(this.problem.draws.map(() => 0));
  }

  /** The start's law, by the trapezoidal rule with `count` points for each draw. */
  starts(count: number): Start[] {
    const deviations = evenlySpaced({ min: -START_DEVIATIONS, max: START_DEVIATIONS }, count);
    const logStep = Math.log((deviations[1] - deviations[0]) / Math.sqrt(2 * Math.PI));
    const points = this.problem.draws.reduce<number[][]>(
      (earlier) => earlier.flatMap((draws) => deviations.map((z) => [...draws, z])),
      [[]],
    );
    return points.map((draws) => {
      const [x, y] = this.startAt(draws);
      return { x, y, logWeight: draws.reduce((total, z) => total + logStep - 0.5 * z * z, 0) };
    });
  }

  private startAt(draws: readonly number[]): number[] {
    const [x, y = 0] = Array.from(this.initialAt(draws), (state, k) => this.coordinate(k, state));
    return [x, y];
  }

  private compile(formulas: readonly Expr[]): (x: number, y: number) => Float64Array {
    const [compiled, point] = [compileCharged(formulas, this.names), new Float64Array(2)];
    const [isLogX, isLogY] = this.isLog;
    return (x, y) => {
      point[0] = isLogX ? Math.exp(clamp(x, -MOST_LOG, MOST_LOG)) : x;
      point[1] = isLogY ? Math.exp(clamp(y, -MOST_LOG, MOST_LOG)) : y;
      return compiled(point);
    };
  }

  private isGeometric(k: number): boolean {
    const { drift, diffusion } = this.states[k];
    const { draws } = this.problem;
    const corners = [0, 1, 2, 3].map((corner) => draws.map((_, n) => START_DEVIATIONS * ((corner >> n) & 1 ? 1 : -1)));
    if (!corners.every((corner) => this.initialAt(corner)[k] > 0)) return false;
    const start = Array.from(this.initialAt(draws.map(() => 0)));
    const compiled = compileCharged([drift, ...diffusion], this.names);
    const [near, nearer] = [1e-9, 1e-12].map((factor) => {
      const [b, ...noise] = compiled(start.map((state, j) => (j === k ? factor * state : state)));
      return { drift: Math.abs(b) / factor, noise: Math.hypot(...noise) / factor };
    });
    return Math.abs(nearer.noise / near.noise - 1) < 0.01 && nearer.drift <= 2 * near.drift;
  }
}
