// A problem lists every noise's coefficient in every state. In a large one nearly all are 0, so each row is searched once.
import type { Expr } from "./expr.js";
import type { State } from "./problem.js";

const known = new WeakMap<readonly Expr[], readonly number[]>();

/** The noises whose coefficients in this row of the diffusion are not plainly 0. */
export function drivingOf(row: readonly Expr[]): readonly number[] {
  if (known.has(row)) return known.get(row) as number[];
  const noises: number[] = [];
  for (let k = 0; k < row.length; k++) {
    const load = row[k];
    if (load.op !== "number" || load.value !== 0) noises.push(k);
  }
  known.set(row, noises);
  return noises;
}

/** A state's drift, and those coefficients of its noises that are not numbers. */
export function coefficientsOf({ drift, diffusion }: State): Expr[] {
  return [drift, ...drivingOf(diffusion).flatMap((k) => (diffusion[k].op === "number" ? [] : diffusion[k]))];
}

/** The state with each of those changed, in that order. Its row is the very same if nothing in it changes. */
export function withCoefficients(state: State, change: (formula: Expr) => Expr): State {
  const drift = change(state.drift);
  let copy: Expr[] | undefined;
  for (const k of drivingOf(state.diffusion)) {
    const load = state.diffusion[k];
    const changed = load.op === "number" ? load : change(load);
    if (changed !== load) (copy ??= [...state.diffusion])[k] = changed;
  }
  return { ...state, drift, diffusion: copy ?? state.diffusion };
}
