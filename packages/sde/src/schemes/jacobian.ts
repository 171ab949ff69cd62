import { evaluate, INDEX, type Problem } from "@girsanov/model/formula";
import { Elimination } from "./elimination.js";
import { type Gradient, Gradients } from "./gradient.js";

/** ∂b/∂x, by rows. */
export interface Jacobian {
  readonly rows: readonly Gradient[];
  /** Of I − c·J. */
  readonly elimination: Elimination;
}

const known = new WeakMap<Problem["states"], Jacobian | undefined>();

/** `undefined` if the matrix is too full. */
export function jacobianOf(problem: Problem): Jacobian | undefined {
  const { states } = problem;
  if (known.has(states)) return known.get(states);
  const rows = new Gradients(states.map(({ name }) => name)).of(states.map(({ drift }) => drift));
  const elimination = rows && Elimination.of(rows.map((row) => [...row.keys()]));
  known.set(states, elimination && { rows, elimination });
  return known.get(states);
}

/** Near the median, but not at it, where a coefficient may vanish. */
const DRAW = 0.25;

/** Every name's value at time 0, for typical draws and with no flag set. */
export function typicalStart({ draws, randomParameters, states, flags }: Problem): Map<string, number> {
  const values = new Map(draws.map((name) => [name, DRAW]));
  for (const name of ["t", ...flags.map((flag) => flag.name)]) values.set(name, 0);
  values.set(INDEX, 1);
  for (const { name, value } of randomParameters) values.set(name, evaluate(value, values));
  for (const { name, initial } of states) values.set(name, evaluate(initial, values));
  return values;
}
