import type { Field } from "../file/field.js";
import type { Outline } from "../file/outline.js";
import { InputError } from "../formula/input-error.js";
import { axesOf, Family } from "../indexed/family.js";
import { sizeOf } from "../indexed/indices.js";
import { formatLimit, LIMITS } from "../limits.js";
import { Context } from "./context.js";
import { type Coefficients, splitDifferential } from "./differential.js";
import type { Environment } from "./environment.js";
import { byFamily, isNoise } from "./names.js";

/** One state's entries, and the coefficients of its differential as they are written. */
export interface Equation {
  readonly start: Field;
  readonly field: Field;
  readonly coefficients: Coefficients;
}

/** The keys of a state under `initial` and under `dynamics`. */
type Keys = readonly [starts: Family, differentials: Family];

const POPULATION_CURE = "use smaller indices, or describe identical units once, with `particles`";

/** Makes the indexed states known, before any formula reads them. */
export function declareStates({ initial, dynamics }: Outline, environment: Environment): Keys[] {
  const differentials = byFamily(dynamics.values());
  let count = 0;
  return [...byFamily(initial.values())].map(([name, starts]) => {
    const own = differentials.get(`d${name}`) as Field[];
    const axes = axesOf([...starts, ...own], environment);
    if ((count += sizeOf(axes)) > LIMITS.states) {
      const reason = `there are more states than the limit of ${formatLimit(LIMITS.states)}`;
      throw new InputError(reason, POPULATION_CURE, starts[0].location);
    }
    const keys = [new Family(name, starts, environment, axes), new Family(`d${name}`, own, environment, axes)] as const;
    if (axes.length > 0) environment.declared.addFamily(keys[0]);
    return keys;
  });
}

/** The states' equations, and every noise that is written, even with coefficient 0, so that no parameter renumbers them. */
export function readEquations(
  states: readonly Keys[],
  environment: Environment,
): { equations: Equation[]; noises: string[] } {
  const [count, noises] = [states.reduce((sum, [{ axes }]) => sum + sizeOf(axes), 0), new Set<string>()];
  const most = Math.min(LIMITS.noises, Math.floor(LIMITS.coefficients / count));
  const equations = states.flatMap(([starts, differentials]) => {
    environment.prepare(differentials, Context.differential);
    return starts.subscripts().map((subscripts): Equation => {
      const field = differentials.member(subscripts);
      const coefficients = splitDifferential(
        environment.read(field, Context.differential),
        field,
        environment.positions,
      );
      for (const name of coefficients.keys()) if (isNoise(name)) noises.add(name);
      if (noises.size <= most) return { start: starts.member(subscripts), field, coefficients };
      throw field.blame(
        `there are more noises than the limit of ${formatLimit(most)}${most < LIMITS.noises ? ` for ${formatLimit(count)} states` : ""}`,
        `${POPULATION_CURE}, and combine noises that drive only one state`,
        0,
      );
    });
  });
  for (const [starts] of states) environment.prepare(starts, Context.start);
  return { equations, noises: [...noises].sort((a, b) => a.length - b.length || (a < b ? -1 : 1)) };
}
