import { checkKeys, checkMemory, GRID_KEYS } from "../checks.js";
import { vectorise, zeroCoefficients } from "../coefficients.js";
import { Field } from "../plane/field.js";
import type { CoefficientArrays2d, FillCoefficients2d, Grid2d, ScalarCoefficients2d } from "../plane/types.js";
import type { FillCoefficients1d, Grid1d, ScalarCoefficients1d } from "../types.js";
import { Mesh } from "./mesh.js";
import type { OfPoint } from "./region.js";

const LEAST_NODES = 9;
/** The factors of a plane this large take about 600 MB. */
const MOST_PLANE_NODES = 300_000;

/** A diffusion on an interval whose ends reflect. The coefficients are read at t = 0. */
export interface StationaryProblem1d {
  readonly grid: Grid1d;
  readonly coefficients: FillCoefficients1d | Omit<ScalarCoefficients1d, "potential">;
}

/** A diffusion in a box whose sides reflect. The coefficients are read at t = 0. */
export interface StationaryProblem2d {
  readonly grid: Omit<Grid2d, "shear">;
  readonly coefficients: FillCoefficients2d | ScalarCoefficients2d;
}

/** A problem of either dimension, as the solvers read it. */
export interface Diffusion {
  readonly mesh: Mesh;
  readonly coefficientsOn: (mesh: Mesh) => CoefficientArrays2d;
}

export function placeOf({ axes }: Mesh, x: number, y: number): string {
  return axes.length === 1 ? `x = ${x}` : `x = ${x}, y = ${y}`;
}

function meshOf(axes: Readonly<Record<string, Grid1d>>): Mesh {
  for (const [name, axis] of Object.entries(axes)) {
    if (typeof axis !== "object" || !axis) throw new TypeError(`${name} is missing. Give { min, max, nodes }.`);
    checkKeys(name, axis, GRID_KEYS);
    if (axis.nodes >= LEAST_NODES) continue;
    throw new RangeError(
      `${name}.nodes is ${axis.nodes}. Give at least ${LEAST_NODES}, since half as many are tried too.`,
    );
  }
  const counts = Object.values(axes).map(({ nodes }) => nodes);
  if (counts[0] * counts[1] > MOST_PLANE_NODES) {
    throw new RangeError(`${counts.join(" × ")} nodes are too many. Use at most ${MOST_PLANE_NODES} in all.`);
  }
  checkMemory(counts, [0]);
  return new Mesh(Object.values(axes));
}

export function readLine(problem: StationaryProblem1d, keys: readonly string[]): Diffusion {
  checkKeys("problem", problem, ["grid", "coefficients", ...keys]);
  const fill = vectorise(problem.coefficients);
  const coefficientsOn = ({ x, y }: Mesh): CoefficientArrays2d => {
    const out = zeroCoefficients(x.length);
    fill(0, x, out);
    if (out.potential.some(Boolean)) {
      throw new TypeError("A stationary problem takes no potential. Remove it; an exit problem takes −c as discount.");
    }
    return { driftX: out.drift, diffusionXX: out.diffusion, driftY: y, diffusionXY: y, diffusionYY: y };
  };
  return { mesh: meshOf({ grid: problem.grid }), coefficientsOn };
}

export function readPlane(problem: StationaryProblem2d, keys: readonly string[]): Diffusion {
  checkKeys("problem", problem, ["grid", "coefficients", ...keys]);
  checkKeys("grid", problem.grid, ["x", "y"]);
  return {
    mesh: meshOf({ "grid.x": problem.grid?.x, "grid.y": problem.grid?.y }),
    coefficientsOn: ({ x, y }) => new Field(problem.coefficients, x.length).at(0, [x, y]),
  };
}

/** Throws where the diffusion is impossible, at a node of the region. */
export function checkDiffusion(mesh: Mesh, levels: Float64Array, coefficients: CoefficientArrays2d): void {
  const { diffusionXX: xx, diffusionXY: xy, diffusionYY: yy } = coefficients;
  const isImpossible = (n: number): boolean => xx[n] < 0 || yy[n] < 0 || xy[n] ** 2 > (1 + 1e-9) * xx[n] * yy[n];
  const node = levels.findIndex((level, n) => level < 0 && isImpossible(n));
  if (node < 0) return;
  const place = placeOf(mesh, mesh.x[node], mesh.y[node]);
  throw new RangeError(`The diffusion is not positive semidefinite at ${place}. Give a = σσᵀ, not σ.`);
}

/** A number or a function as a function that throws, with the `cure`, unless its value is at least `least` and finite above. */
export function checked(mesh: Mesh, name: string, given: number | OfPoint, least: number, cure: string): OfPoint {
  return (x, y) => {
    const value: unknown = typeof given === "function" ? given(x, y) : given;
    if (typeof value === "number" && value >= least && value < Infinity) return value;
    throw new RangeError(`${name} is ${String(value)} at ${placeOf(mesh, x, y)}. ${cure}.`);
  };
}
