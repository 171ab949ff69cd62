// Every answer is a smooth formula of means. A number carries, to first order, how it moves with each batch of samples and
// with each check of a bias. So the errors of a ratio or a difference cancel as far as those of its parts do.
import { portableExp, portableLog } from "@girsanov/rng";
import type { Warning } from "../../contract/result.js";
import type { Series } from "./series.js";

/** A cause of error. */
export interface Source {
  readonly kind: "sampling" | "step" | "law";
  /** The bound on a bias, over its gap. A source without one is noise. */
  readonly factor?: number;
  /** More of these samples lower its noise. */
  readonly series?: Series;
  /** Lowers the bias by about this factor, if it can. */
  readonly refine?: (by: number) => boolean;
}

export interface Part {
  /** The number less what a coarser grid, or the like, makes of it. */
  readonly gap: number;
  /** What each batch adds, scaled so that the squares sum to the variance. */
  readonly noise: readonly number[];
}

/** Its value and its parts are in units of exp(`logUnit`). */
export interface Measured {
  readonly logUnit: number;
  readonly value: number;
  readonly parts: ReadonlyMap<Source, Part>;
  /** What a heavy tail's unseen samples multiply the sampling error by. */
  readonly inflation: number;
  /** Reasons to trust no interval. */
  readonly doubts: readonly Warning[];
}

export type Term = readonly [slope: number, of: Measured];

export function exact(value: number): Measured {
  return { logUnit: 0, value, parts: new Map(), inflation: 1, doubts: [] };
}

export const logOf = ({ logUnit, value }: Measured): number => logUnit + portableLog(Math.abs(value));

/** The value in units of exp(`logUnit`). */
export const valueIn = (measured: Measured, logUnit = 0): number =>
  measured.value === 0 ? 0 : measured.value * portableExp(measured.logUnit - logUnit);

/** A formula of other numbers, from its value and its slope in each one's own unit. */
export function derived(value: number, logUnit: number, terms: readonly Term[]): Measured {
  const parts = new Map<Source, Part>();
  for (const [slope, of] of terms) {
    for (const [source, { gap, noise }] of slope === 0 ? [] : of.parts) {
      const sum = parts.get(source);
      parts.set(source, {
        gap: (sum?.gap ?? 0) + slope * gap,
        noise: noise.map((each, batch) => (sum?.noise[batch] ?? 0) + slope * each),
      });
    }
  }
  const inflation = Math.max(1, ...terms.map(([, of]) => of.inflation));
  return { logUnit, value, parts, inflation, doubts: [...new Set(terms.flatMap(([, of]) => of.doubts))] };
}

/** Σ factor·number, in units of exp(`logUnit`). */
export function sumOf(terms: readonly Term[], logUnit = terms[0][1].logUnit): Measured {
  const scaled = terms.map(([factor, of]): Term => [factor * portableExp(of.logUnit - logUnit), of]);
  const value = scaled.reduce((sum, [slope, of]) => sum + (slope === 0 ? 0 : slope * of.value), 0);
  return derived(value, logUnit, scaled);
}

export function quotient(above: Measured, below: Measured): Measured {
  const value = above.value / below.value;
  return derived(value, above.logUnit - below.logUnit, [
    [1 / below.value, above],
    [-value / below.value, below],
  ]);
}

/** log|number|. */
export const logarithm = (of: Measured): Measured => derived(logOf(of), 0, [[1 / of.value, of]]);

export function withPart(measured: Measured, source: Source, part: Partial<Part>): Measured {
  return { ...measured, parts: new Map(measured.parts).set(source, { gap: 0, noise: [], ...part }) };
}
