import { mergedTimes } from "../../../analysis/forcing.js";
import { evenlySpaced, indexAmong, linearAt } from "../../../math/numbers.js";
import type { LineModel } from "./model.js";

const FRAME_STEPS = 96;
/** A frame stretches by at most this much, in logs. */
const MOST_STRETCH = 12;

/** At one time, y stands for the chart's coordinate `offset + scale·y`. */
export interface AffineMap {
  readonly offset: number;
  readonly scale: number;
}

/**
 * A coordinate that follows the noiseless flow from one start, and equals the chart's at the horizon.
 * The solver lags behind a front that the drift moves by many widths. In this frame the front stands still.
 */
export class MovingFrame {
  private constructor(
    readonly times: readonly number[],
    private readonly path: readonly number[],
    private readonly logScales: readonly number[],
    /** The growth rate of the scale over each step. */
    private readonly rates: readonly number[],
  ) {}

  /**
   * Integrates the flow by the exponential Euler method, which is stable for any stiffness. The frame also stretches
   * with the flow, to the extent that the paths' variance comes from the `spread` of the start and not from noise.
   * Returns `undefined` if the flow blows up.
   */
  static following(
    model: LineModel,
    parameters: readonly number[],
    start: number,
    spread: number,
  ): MovingFrame | undefined {
    const times = mergedTimes(evenlySpaced({ min: 0, max: model.horizon }, FRAME_STEPS + 1), model.forcing);
    const path = [start];
    const logScales = [0];
    const rates = [];
    let fromStart = spread * spread;
    let fromNoise = 0;
    for (let step = 0; step < times.length - 1; step++) {
      const dt = times[step + 1] - times[step];
      const at = path[step];
      const delta = 1e-3 * Math.sqrt(fromStart + fromNoise) + 1e-7 * Math.abs(at) || 1e-100;
      const [drift, diffusion] = model.coefficients(times[step] + dt / 2, [at - delta, at, at + delta], parameters);
      const slope = (drift[2] - drift[0]) / (2 * delta);
      const growthIntegral = (rate: number): number => Math.expm1(rate * dt) / rate || dt;
      path.push(at + drift[1] * growthIntegral(slope));
      fromStart *= Math.exp(2 * slope * dt);
      fromNoise = fromNoise * Math.exp(2 * slope * dt) + diffusion[1] * growthIntegral(2 * slope);
      const rate = (slope * fromStart) / (fromStart + fromNoise);
      rates.push(Math.abs(logScales[step] + rate * dt) < MOST_STRETCH ? rate : 0);
      logScales.push(logScales[step] + rates[step] * dt);
    }
    return path.every(Number.isFinite) ? new MovingFrame(times, path, logScales, rates) : undefined;
  }

  /** The chart's coordinate of the path that the frame follows. */
  centreAt(t: number): number {
    return linearAt(this.path, indexAmong(this.times, t));
  }

  rateAt(t: number): number {
    return linearAt(this.rates, indexAmong(this.times, t) - 0.5);
  }

  mapAt(t: number): AffineMap {
    const scale = Math.exp(linearAt(this.logScales, indexAmong(this.times, t)) - this.logScales.at(-1)!);
    return { offset: this.centreAt(t) - scale * this.path.at(-1)!, scale };
  }
}

const IDENTITY: AffineMap = { offset: 0, scale: 1 };

export function mapOf(frame: MovingFrame | undefined, t: number): AffineMap {
  return frame?.mapAt(t) ?? IDENTITY;
}

/** The map that takes y in the frame `from` to y in the frame `to`. */
export function changeOfFrame(from: MovingFrame | undefined, to: MovingFrame | undefined, t: number): AffineMap {
  const [source, target] = [mapOf(from, t), mapOf(to, t)];
  return { offset: (source.offset - target.offset) / target.scale, scale: source.scale / target.scale };
}
