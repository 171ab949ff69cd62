import { apply, INDEX, namesIn, number, type Problem, variable } from "@girsanov/model/formula";
import type { Control } from "@girsanov/sde";
import type { Film } from "./film.js";
import { readerOf, type Rows } from "./reader.js";

const MOST_NOISES = 8;
/** The tamed scheme divides by the size of the whole drift, which a flag must not add to. */
const FLAG_PACE = 1e-100;

export const noiseColumn = (noise: string): string => `noise#${noise}`;

/**
 * A simulator shows only states, so this adds some that act on nothing: each random parameter that the observable
 * reads, the time since each flag rose, and the sum of each shifted noise.
 */
export function instrumented(
  problem: Problem,
  control: Control | undefined,
): { problem: Problem; columns: string[]; noises: string[] } {
  const { observable, flags, randomParameters } = problem;
  const read = [observable.formula, ...flags.map(({ condition }) => condition)].flatMap((each) => [...namesIn(each)]);
  const isShifted = (_: string, k: number): boolean =>
    control?.components.some(({ shifts: { [k]: shift } }) => shift.op !== "number" || shift.value !== 0) ?? false;
  const noises = problem.noises.filter(isShifted).slice(0, MOST_NOISES);
  const zero = number(0);
  const still = { initial: zero, drift: zero, diffusion: problem.noises.map(() => zero) };
  const added = [
    ...[INDEX, ...randomParameters.map(({ name }) => name)]
      .filter((name) => read.includes(name))
      .map((name) => ({ ...still, name, initial: variable(name) })),
    ...flags.map(({ name }) => ({ ...still, name, drift: apply("mul", FLAG_PACE, variable(name)) })),
    ...noises.map((noise) => ({
      ...still,
      name: noiseColumn(noise),
      diffusion: problem.noises.map((other) => number(Number(other === noise))),
    })),
  ];
  return {
    problem: {
      ...problem,
      states: [...problem.states, ...added.map((state, k) => ({ ...state, name: `shown#${k}` }))],
    },
    columns: [...problem.states, ...added].map(({ name }) => name),
    noises,
  };
}

/** Turns the time since each flag rose into the flag. That time lags by a step, so the condition is read too. */
export function raiseFlags(
  { flags }: Problem,
  columns: readonly string[],
  { frames }: Film,
  times: readonly number[],
  groupsOf: (frame: number, rows: Rows) => { rows: Rows; population: Rows }[],
): void {
  for (const { name, condition } of flags) {
    const [column, reader] = [columns.indexOf(name), readerOf(condition, columns)];
    frames.forEach((all, frame) => {
      for (const { rows, population } of groupsOf(frame, all)) {
        const holds = reader?.(times[frame], population);
        for (const row of rows) row[column] = Number(row[column] > 0 || holds?.(row) === 1);
      }
    });
  }
}
