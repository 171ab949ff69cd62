// What part the other particles of a finite system play in an event, judged from the likely paths of a few bodies.

import type { Problem } from "@girsanov/model/formula";
import type { Sliced } from "@girsanov/sde";
import { type LikelyPath, type PathSearch, problemOfBodies, taggedAndRest, taggedPart } from "../analysis/bodies.js";
import type { BuildOptions, Meter } from "../construction.js";
import { dot } from "../math/vectors.js";
import { asksAboutMeansAlone, type Reduction, reductionsOf, remembered } from "./reduction.js";

/** A path with less than this part of the largest one's value may be missed. */
const LEAST_PART = 3e-3;
/** Bodies that end closer than this many of their deviations count as together. */
const APART = 0.05;
/** A particle that raises the first one's chance by less than this factor can be left to stray by itself. */
const LEAST_HELP = 10;

export const ANY_OTHER = "any one of the other particles can bring the event about, and each would need a route";

/**
 * `any-other` has the meaning of `ANY_OTHER`, and `unknown` says that no reduction could be solved. `action` is the most
 * that a path spends on other noises and draws than the first particle's own.
 */
type Role = { code: "any-other" | "unknown" } | { code: "solved"; reduction: Reduction; action: number };

/** `copies` is the number of paths that each stands for. */
function thoseThatMatter(paths: readonly LikelyPath[], copies = 1): LikelyPath[] {
  return paths.filter(({ log }) => log > paths[0].log + Math.log(LEAST_PART / copies));
}

function actionOfOthers(path: LikelyPath, reduced: Problem, { draws, noises, common }: Problem): number {
  const own = taggedPart(path.draws, reduced, draws.length, noises.length - common.length);
  return (dot(path.draws, path.draws) - dot(own, own)) / 2;
}

/** Whether all bodies but the first end together. */
function othersMoveAsOne({ end, deviations }: LikelyPath, { states: { length } }: Problem): boolean {
  return end.every((value, j) => j < 2 * length || Math.abs(value - end[j - length]) < APART * deviations[j]);
}

const threeBodiesOf = remembered((problem) => problemOfBodies(problem, taggedAndRest(problem.particles!, 2)));

/** Whether the event is reached through one other particle that leaves the rest, which two bodies cannot show. */
function oneOtherLeaves(problem: Problem, paths: readonly LikelyPath[] = []): boolean {
  const together = paths.find((path) => othersMoveAsOne(path, problem));
  const logChance = (path: LikelyPath): number => path.log + actionOfOthers(path, threeBodiesOf(problem), problem);
  return thoseThatMatter(paths, problem.particles! - 1).some(
    (path) =>
      !othersMoveAsOne(path, problem) && (!together || logChance(path) > logChance(together) + Math.log(LEAST_HELP)),
  );
}

/** Seeks the reduction with the fewest bodies that shows every likely path. */
export function* roleOfOthers(problem: Problem, search: PathSearch, options: BuildOptions, meter: Meter): Sliced<Role> {
  let role: Role = { code: "unknown" };
  for (const reduction of reductionsOf(problem)) {
    const isDoubtful = role.code === "unknown" && !reduction.isExact;
    if (isDoubtful && oneOtherLeaves(problem, yield* search(threeBodiesOf(problem), options, meter)))
      return { code: "any-other" };
    const found = yield* search(reduction.reduced, options, meter);
    if (!found && asksAboutMeansAlone(problem)) break;
    if (!found) continue;
    const paths = thoseThatMatter(found);
    const action = Math.max(...paths.map((path) => actionOfOthers(path, reduction.reduced, problem)));
    role = { code: "solved", reduction, action };
    if (!paths.every((path) => othersMoveAsOne(path, problem))) break;
  }
  return role;
}
