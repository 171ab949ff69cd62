import { math, type Operand } from "@girsanov/kernel";
import { INDEX } from "@girsanov/model/formula";
import { portableExp, portableLog } from "@girsanov/rng";
import type { Control, ControlComponent } from "../contract/control.js";
import type { Cells } from "../passes/cells.js";
import { finiteOrZero } from "../passes/operators.js";
import type { PassWriter } from "../passes/pass.js";
import { STEP } from "../schemes/names.js";
import { isZero } from "../schemes/terms.js";

/** The uniform number that picks a sample's component, and its outlier. */
export const COMPONENT = "chosen component";
export const ratioName = (part: number): string => `log ratio ${part}`;

/** What a particle may follow: a component, or the outlier of one. Each keeps a log density for every particle. */
export interface Part extends Omit<ControlComponent, "outlier"> {
  /** The sum of the shares of the components before. */
  readonly below: number;
  readonly outlierOf?: number;
}

/** The components, and then their outliers. */
export function partsOf({ components = [] }: Partial<Control> = {}): Part[] {
  let sum = 0;
  const parts = components.map(({ share, shifts, stretches, tilt }): Part => {
    const below = sum;
    sum += share;
    return { share, shifts, stretches, tilt, below };
  });
  const outliers = components.flatMap(({ outlier }, k) =>
    outlier ? { ...outlier, share: parts[k].share, below: parts[k].below, outlierOf: k } : [],
  );
  return [...parts, ...outliers];
}

/**
 * The part of an outlier's samples that have a second one. Without them, the paths on which two particles share the work
 * would have weights with a heavy tail. One uniform number cannot pick a pair evenly from many more particles than these.
 */
const pairShareOf = (particles: number): number => (particles > 1 && particles <= 1000 ? 0.125 : 0);

/** A mask of the outliers, for a place from 0 to the number of particles. Its whole part picks one, and the rest a second. */
function outliersAt(writer: PassWriter, place: Operand, particles: number): Operand {
  const [{ b }, pairs] = [writer, pairShareOf(particles)];
  const first = b.floor(place);
  const ahead = b.sub(b.sub(writer.read(INDEX), 1), first);
  if (pairs === 0) return b.eq(ahead, 0);
  const rest = b.sub(place, first);
  const step = b.add(1, b.floor(b.mul(rest, (particles - 1) / pairs)));
  const isPair = b.and(b.lt(rest, pairs), b.and(b.le(0, place), b.lt(place, particles)));
  return b.or(b.eq(ahead, 0), b.and(isPair, b.or(b.eq(ahead, step), b.eq(b.add(ahead, particles), step))));
}

/** The value of the part that a particle follows. */
export function chosen(
  writer: PassWriter,
  parts: readonly Part[],
  values: readonly Operand[],
  particles: number | null,
): Operand {
  const { b } = writer;
  return values.reduce((earlier, value, k) => {
    const [{ below, share, outlierOf }, uniform] = [parts[k], writer.read(COMPONENT)];
    if (outlierOf === undefined && value === 0 && values[k - 1] === 0) return earlier;
    if (outlierOf === undefined) return b.select(b.lt(below, uniform), value, earlier);
    return b.select(outliersAt(writer, b.mul(b.sub(uniform, below), particles! / share), particles!), value, earlier);
  });
}

const FEW_PARTS = 8;

/** The limits of the log of a stretched noise's standard deviation. A narrower one would give weights with a heavy tail. */
const [NARROWEST, WIDEST] = [-0.2, 0.35];

/**
 * A noise's increment under the part that the particle follows, and what each part's log density gains by it.
 * ΔW = s·√dt·z + u·dt. With s = 1 the gain is u·(ΔW − ½u·dt): Ben Rached et al. (2024), eq. (44).
 */
export function steer(
  writer: PassWriter,
  parts: readonly Part[],
  noise: number,
  plain: Operand,
  choose: ((values: readonly Operand[]) => Operand) | undefined,
): { increment: Operand; gains: Operand[] } {
  const [{ b }, dt] = [writer, writer.read(STEP)];
  // Of many routes through a large model, few shift any one noise.
  const isIdle = ({ shifts, stretches = shifts }: Part): boolean =>
    parts.length > FEW_PARTS && isZero(shifts[noise]) && isZero(stretches[noise]);
  const shifts = parts.map((part) => (isIdle(part) ? 0 : finiteOrZero(b, writer.formula(part.shifts[noise]))));
  const logs = parts.map(({ stretches }) =>
    stretches && !isZero(stretches[noise])
      ? b.min(b.max(b.mul(finiteOrZero(b, writer.formula(stretches[noise])), b.mul(0.5, dt)), NARROWEST), WIDEST)
      : undefined,
  );
  const scales = logs.map((log) => (log === undefined ? 1 : math.exp(b, log)));
  const stretched = choose && logs.some((log) => log !== undefined) ? b.mul(plain, choose(scales)) : plain;
  const increment = choose ? b.add(stretched, b.mul(choose(shifts), dt)) : plain;
  const gains = shifts.map((u, k) => {
    const log = logs[k];
    if (u === 0) return u;
    if (log === undefined) return b.mul(u, b.sub(increment, b.mul(u, b.mul(0.5, dt))));
    const own = b.div(b.sub(increment, b.mul(u, dt)), scales[k]);
    return b.sub(b.mul(b.mul(b.sub(increment, own), b.add(increment, own)), b.div(0.5, dt)), log);
  });
  return { increment, gains };
}

/** For each component, each sample's log density over the uncontrolled one. */
export function logRatiosOf(parts: readonly Part[], cells: Cells): Float64Array[] {
  const { samples, particles } = cells;
  const [sums, pairs] = [new Array<Float64Array>(), pairShareOf(particles)];
  parts.forEach(({ outlierOf }, k) => {
    const values = cells.view(ratioName(k));
    if (outlierOf === undefined) {
      const own = (sums[k] =
        parts.at(-1)!.outlierOf === undefined && particles === 1 ? values : values.slice(0, samples));
      for (let particle = 1; particle < particles; particle++)
        for (let sample = 0; sample < samples; sample++) own[sample] += values[cells.cellOf(sample, particle)];
      return;
    }
    const [others, gains] = [cells.view(ratioName(outlierOf)), new Float64Array(particles)];
    for (let sample = 0; sample < samples; sample++) {
      let [largest, ones, twos] = [-Infinity, 0, 0];
      for (let particle = 0; particle < particles; particle++) {
        const cell = cells.cellOf(sample, particle);
        largest = Math.max(largest, (gains[particle] = values[cell] - others[cell]));
      }
      for (const gain of gains) {
        const ratio = portableExp(gain - largest);
        twos += ones * ratio;
        ones += ratio;
      }
      const alone = largest + portableLog(((1 - pairs) * ones) / particles);
      const paired = 2 * largest + portableLog((2 * pairs * twos) / (particles * (particles - 1)) || 0);
      sums[outlierOf][sample] += Math.max(alone, paired) + portableLog(1 + portableExp(-Math.abs(alone - paired)));
    }
  });
  return sums;
}
