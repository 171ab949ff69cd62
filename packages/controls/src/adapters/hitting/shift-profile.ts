import { compileFormula, type Problem } from "@girsanov/model/formula";
import type { FrozenFormulas } from "@girsanov/sde";
import type { ShiftProfile } from "../../analysis/hitting-times.js";
import type { Instanton } from "../../construction.js";
import { indexAmong, linearAt } from "../../math/numbers.js";

const POINTS = 33;

/** The shifts σᵀθ along an instanton, of which the last are kept. `sigma` evaluates σ, by state and then noise. */
export function profileOf({ times, path, momentum }: Instanton, problem: Problem, sigma: FrozenFormulas): ShiftProfile {
  const { states, noises, draws, randomParameters } = problem;
  const start = draws.map((_, j) => path[states.length + j][0]);
  const parameters = randomParameters.map(({ name, value }) => [name, compileFormula(value, draws)(start)] as const);
  const end = times[times.length - 1];
  const shifts = Array.from({ length: POINTS }, (_, i) => {
    const t = (end * i) / (POINTS - 1);
    const index = indexAmong(times, t);
    const point = states.map(({ name }, j) => [name, linearAt(path[j], index)] as const);
    const entries = sigma.evaluate(t, 1, new Map([...point, ...parameters]));
    return noises.map((_, k) =>
      states.reduce((sum, _, j) => sum + entries[j * noises.length + k][0] * linearAt(momentum[j], index), 0),
    );
  });
  const byNoise = noises.map((_, k) => shifts.map((shift) => shift[k]));
  return { start, at: (time) => byNoise.map((values) => linearAt(values, ((POINTS - 1) * time) / end)) };
}
