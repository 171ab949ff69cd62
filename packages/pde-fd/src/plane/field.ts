import { allFinite } from "../grid.js";
import { checkKeys } from "../checks.js";
import type { Lattice, Points } from "./lattice.js";
import type { CoefficientArrays2d, FillCoefficients2d, ScalarCoefficients2d } from "./types.js";

const NAMES = ["driftX", "driftY", "diffusionXX", "diffusionXY", "diffusionYY"] as const;
const MOST_SUBSTEPS = 8;

function vectorise(coefficients: ScalarCoefficients2d): FillCoefficients2d {
  const known = `Give a function, or an object with some of ${NAMES.join(", ")}.`;
  if (typeof coefficients !== "object" || coefficients === null) throw new TypeError(`No coefficients. ${known}`);
  checkKeys("coefficients", { ...coefficients }, NAMES);
  return (t, x, y, out) => {
    for (const name of NAMES) {
      const [given = 0, values] = [coefficients[name], out[name]];
      if (typeof given === "function") for (let n = 0; n < x.length; n++) values[n] = given(t, x[n], y[n]);
      else values.fill(given);
    }
  };
}

/** The coefficients of an equation, read at a fixed number of points at a time. */
export class Field {
  /** Whether every value so far was finite. */
  isFinite = true;
  private readonly fill: FillCoefficients2d;
  private readonly out: CoefficientArrays2d;

  constructor(coefficients: FillCoefficients2d | ScalarCoefficients2d, count: number) {
    this.fill = typeof coefficients === "function" ? coefficients : vectorise(coefficients);
    const [driftX, driftY, diffusionXX, diffusionXY, diffusionYY] = NAMES.map(() => new Float64Array(count));
    this.out = { driftX, driftY, diffusionXX, diffusionXY, diffusionYY };
  }

  /** The arrays last until the next call. */
  at(t: number, [x, y]: Points): CoefficientArrays2d {
    for (const name of NAMES) this.out[name].fill(0);
    this.fill(t, x, y, this.out);
    this.isFinite &&= NAMES.every((name) => allFinite(this.out[name]));
    return this.out;
  }

  /** Where the drift carries each node, by the midpoint rule, in more steps where it is stiff. */
  flow(lattice: Lattice, from: number, to: number): Points {
    for (let steps = 1; ; steps *= 2) {
      const points = lattice.nodes();
      const h = (to - from) / steps;
      let step = 0;
      while (step < steps && (this.advance(points, from + step * h, h, lattice) || steps === MOST_SUBSTEPS)) step++;
      if (step === steps) return points;
    }
  }

  /** Moves the points in place. Where the step is too long, they move less, and the result is false. */
  private advance([x, y]: Points, t: number, h: number, { dx, dy, shear }: Lattice): boolean {
    const { driftX, driftY } = this.at(t, [x, y]);
    const [midX, midY] = [x.slice(), y.slice()];
    for (let n = 0; n < x.length; n++) {
      midX[n] += 0.5 * h * driftX[n];
      midY[n] += 0.5 * h * driftY[n];
    }
    this.at(t + 0.5 * h, [midX, midY]);
    const cells = (alongX: number, alongY: number): number =>
      Math.abs(alongX) / dx + Math.abs(alongY - shear * alongX) / dy;
    let isShort = true;
    for (let n = 0; n < x.length; n++) {
      const eulerX = 2 * (midX[n] - x[n]);
      const eulerY = 2 * (midY[n] - y[n]);
      const excess = cells(h * driftX[n] - eulerX, h * driftY[n] - eulerY) / (1 + 0.3 * cells(eulerX, eulerY));
      isShort &&= !(excess > 1);
      const share = excess > 1 ? 1 / excess : 1;
      x[n] += share * (eulerX + share * (h * driftX[n] - eulerX));
      y[n] += share * (eulerY + share * (h * driftY[n] - eulerY));
    }
    return isShort;
  }
}
