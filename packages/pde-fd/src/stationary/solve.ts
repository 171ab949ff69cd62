/**
 * The stationary problems of dX = b dt + σ dW, whose generator is L:
 *
 *     (L − c)u = −f where `stop` < 0, and u = g beyond;    u(x) = E[∫₀^τ e^(−∫c) f dt + e^(−∫c) g(X(τ))].
 *     L*ρ = 0, with ∫ρ = 1.
 */
import { greatest, shifted } from "../grid.js";
import { complete } from "../sliced.js";
import { COARSENESS, extrapolate, type LogEstimate } from "./extrapolate.js";
import { GridGenerator } from "./generator.js";
import {
  checkDiffusion,
  checked,
  type Diffusion,
  placeOf,
  readLine,
  readPlane,
  type StationaryProblem1d,
  type StationaryProblem2d,
} from "./input.js";
import type { Mesh } from "./mesh.js";
import { type OfPoint, Region } from "./region.js";

/** The data of an exit problem, as functions of a point. Give `logBoundary`, `logSource` or both. */
export interface ExitData<Point extends unknown[]> {
  /** Negative where paths go on. It is continuous, and they stop where it reaches 0. */
  readonly stop: (...point: Point) => number;
  /** log g, which is read just past the boundary. Default −Infinity. */
  readonly logBoundary?: number | ((...point: Point) => number);
  /** log f, so 0 gives the mean exit time. Default −Infinity. */
  readonly logSource?: number | ((...point: Point) => number);
  /** c, which is not negative. Default 0. */
  readonly discount?: number | ((...point: Point) => number);
}

export interface StationaryFailure {
  readonly status: "empty-data" | "non-finite-coefficients" | "unresolved" | "trapped";
  readonly message: string;
}

export type StationarySolution<Point extends unknown[]> =
  | {
      readonly status: "ok";
      /** At the grid's nodes, with y varying fastest. */
      readonly logValues: Float64Array;
      /** The log at a point of the grid's box, extrapolated from coarser grids, with its error. */
      readonly at: (...point: Point) => LogEstimate;
    }
  | StationaryFailure;

type Plane = [x: number, y: number];
type Level = {
  readonly logs: Float64Array;
  readonly logAt: OfPoint;
  readonly leastError: (log: number, x: number, y: number) => number;
};

const EXIT_KEYS = ["stop", "logBoundary", "logSource", "discount"];

function levelOf(generator: GridGenerator, logs: Float64Array, logBoundary: OfPoint, hasSource: boolean): Level {
  return {
    logs,
    logAt: (x, y) => generator.region.logAt(logs, logBoundary, x, y),
    leastError: (log, x, y) =>
      generator.leastError(logs, log, hasSource) + generator.region.layerError(logs, logBoundary, x, y),
  };
}

function onThreeMeshes(
  { mesh: finest, coefficientsOn }: Diffusion,
  stop: OfPoint,
  solve: (generator: GridGenerator) => Level | StationaryFailure,
): StationarySolution<[x: number, y?: number]> {
  const levels: Level[] = [];
  for (const coarseness of COARSENESS) {
    const mesh = finest.coarsened(coarseness);
    const [region, coefficients] = [new Region(mesh, stop), coefficientsOn(mesh)];
    checkDiffusion(mesh, region.levels, coefficients);
    const generator = new GridGenerator(region, coefficients, coarseness);
    const node = region.levels.findIndex((level, n) => level < 0 && !generator.isFree[n]);
    if (node >= 0) {
      const cause = `A coefficient is not finite at ${placeOf(mesh, mesh.x[node], mesh.y[node])}.`;
      return { status: "non-finite-coefficients", message: `${cause} Keep the grid where the model is defined.` };
    }
    const missed = region.missedPoint();
    if (missed) {
      const cause = `Paths stop near ${placeOf(mesh, missed[0], missed[1])}, in a set that falls between nodes.`;
      return { status: "unresolved", message: `${cause} Use more nodes, so that it is three cells wide.` };
    }
    const level = solve(generator);
    if ("status" in level) return level;
    levels.push(level);
  }
  const at = (x: number, y?: number): LogEstimate => {
    const point = [x, y ?? NaN];
    if (!finest.axes.every(({ min, max }, k) => point[k] >= min && point[k] <= max)) {
      throw new RangeError(`${placeOf(finest, x, point[1])} is off the grid. Give a point between its ends.`);
    }
    const height = finest.ny > 1 ? point[1] : 0;
    const { logValue, error } = extrapolate(levels.map(({ logAt }) => logAt(x, height)));
    return { logValue, error: error + levels[0].leastError(logValue, x, height) };
  };
  return { status: "ok", logValues: levels[0].logs, at };
}

function solveExit(diffusion: Diffusion, data: ExitData<Plane>): ReturnType<typeof onThreeMeshes> {
  if (typeof data.stop !== "function") {
    throw new TypeError("stop is not a function. Give one that is negative where paths go on, as in (x) => x - 1.");
  }
  if (data.logBoundary === undefined && data.logSource === undefined) {
    throw new TypeError("The problem has no data. Give logBoundary, or logSource: 0 for the mean exit time.");
  }
  const stop = checked(diffusion.mesh, "stop", data.stop, -Number.MAX_VALUE, "Give a finite number, negative inside");
  const discount = checked(diffusion.mesh, "discount", data.discount ?? 0, 0, "Give a finite rate of at least 0");
  const [logBoundary, logSource] = (["logBoundary", "logSource"] as const).map((name) =>
    checked(diffusion.mesh, name, data[name] ?? -Infinity, -Infinity, "Give a log, with -Infinity for zero"),
  );
  return onThreeMeshes(diffusion, stop, (generator) => {
    const { region, isFree } = generator;
    const { x, y } = region.mesh;
    const inside = (read: OfPoint): Float64Array => x.map((_, node) => (isFree[node] ? read(x[node], y[node]) : 0));
    const source = generator.logSource(logBoundary, inside(logSource));
    if (greatest(source) === -Infinity) {
      const message =
        "The data are zero wherever paths go. Let the grid reach the boundary, and check the sign of stop.";
      return { status: "empty-data", message };
    }
    const solved = complete(generator.factor(inside(discount))).solveInLogs(source);
    if (solved.every((log, node) => log === Infinity || !isFree[node])) {
      const message =
        "Paths never stop, so the solution is infinite. Let the grid reach the boundary, or give a discount.";
      return { status: "trapped", message };
    }
    const logs = solved.map((log, node) => (isFree[node] ? log : logBoundary(x[node], y[node])));
    return levelOf(generator, logs, logBoundary, data.logSource !== undefined);
  });
}

/** The weights of the trapezoidal rule. */
function volumesOf(mesh: Mesh): Float64Array {
  const share = (index: number, count: number): number => (count > 1 && index % (count - 1) === 0 ? 0.5 : 1);
  const { nx, ny, dx, dy } = mesh;
  return mesh.x.map((_, node) => dx * dy * share(Math.floor(node / ny), nx) * share(node % ny, ny));
}

function solveDensity(diffusion: Diffusion): ReturnType<typeof onThreeMeshes> {
  const nowhere = (): number => -1;
  return onThreeMeshes(diffusion, nowhere, (generator) => {
    const { region } = generator;
    const volumes = volumesOf(region.mesh);
    const solver = complete(generator.factor(new Float64Array(volumes.length)));
    if (solver.closedClasses > 1) {
      const cause = `Paths stay for ever in one of ${solver.closedClasses} sets, so no one density is stationary.`;
      return { status: "trapped", message: `${cause} Keep the grid to one of them, or add noise.` };
    }
    const masses = solver.logStationary();
    const top = greatest(masses);
    const logTotal = top + Math.log(masses.reduce((sum, log) => sum + Math.exp(log - top), 0));
    const logs = shifted(masses, -logTotal).map((log, node) => log - Math.log(volumes[node]));
    return levelOf(generator, logs, nowhere, false);
  });
}

/** log u on the line, for committors, mean exit times and their Laplace transforms. */
export function solveExit1d(problem: StationaryProblem1d & ExitData<[x: number]>): StationarySolution<[x: number]> {
  return solveExit(readLine(problem, EXIT_KEYS), problem);
}

/** log u in the plane. The boundary may be curved, and the noise correlated or absent from one state. */
export function solveExit2d(problem: StationaryProblem2d & ExitData<Plane>): StationarySolution<Plane> {
  return solveExit(readPlane(problem, EXIT_KEYS), problem);
}

/** log ρ on the line. */
export function solveStationaryDensity1d(problem: StationaryProblem1d): StationarySolution<[x: number]> {
  return solveDensity(readLine(problem, []));
}

/** log ρ in the plane. */
export function solveStationaryDensity2d(problem: StationaryProblem2d): StationarySolution<Plane> {
  return solveDensity(readPlane(problem, []));
}
