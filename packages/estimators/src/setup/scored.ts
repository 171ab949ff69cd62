import type { FunctionModel, Particle, Sliced } from "@girsanov/sde";
import { compilePaths, type Paths, pathsFromFunctions } from "@girsanov/sde/internal";
import { schemeOptionsOf, type Scores, type Setup, type Splitting } from "../contract/setup.js";
import type { Scored } from "../subset/chains.js";

/** A model of functions shows nothing of its event, so the first few of its states and moments are climbed both ways. */
const MOST_COORDINATES = 6;

function functionScores(model: FunctionModel, isUsers: boolean): ((particle: Particle) => number)[] {
  if (isUsers) return [model.score!];
  const moments = model.particles ? (model.moments?.count ?? 0) : 0;
  const coordinates = Array.from({ length: Math.min(moments + model.states, MOST_COORDINATES) }, (_, k) => k);
  const valueOf = ({ moments: means, x }: Particle, k: number): number => (k < moments ? means[k] : x[k - moments]);
  return [
    (particle) => Math.abs(Number(model.observable(particle))),
    ...coordinates.flatMap((k) => [1, -1].map((sign) => (particle: Particle) => sign * valueOf(particle, k))),
  ];
}

/** A peak is looked for at about this many times. */
const PEAK_TIMES = 64;

/** The setup's paths with no control, as functions of their normals, with these scores. */
export function scoredOf(setup: Setup, { formulas = [], peaks, isUsers }: Scores): Scored {
  const functions = setup.model ? functionScores(setup.model, isUsers) : [];
  const simulator = setup.model
    ? pathsFromFunctions(setup.model, undefined, { outputs: functions })
    : compilePaths(setup.problem, undefined, schemeOptionsOf(setup), { outputs: formulas, peaks, supplied: true });
  const scores = functions.length + formulas.length;
  function* read(paths: Paths, steps: number, wanted: readonly number[]): Sliced<Float64Array[]> {
    const peaked = wanted.filter((score) => score >= scores - peaks);
    while (paths.step < steps) {
      yield* paths.advance(peaked.length > 0 ? Math.min(steps, paths.step + Math.ceil(steps / PEAK_TIMES)) : steps);
      for (const score of peaked) paths.peek(score);
    }
    return wanted.map((score) => paths.read(score));
  }
  return { simulator, scores, observables: 1 + (setup.problem?.further?.length ?? 0), read };
}

const made = new WeakMap<Splitting, Scored>();

/** That of a setup of splitting. */
export function replicaSimulator(setup: Setup, splitting: Splitting): Scored {
  if (!made.has(splitting)) made.set(splitting, scoredOf(setup, splitting));
  return made.get(splitting)!;
}
