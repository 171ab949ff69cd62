import type { Problem } from "@girsanov/model/formula";
import { adviceOf, barrierEdgesOf, boundaryOf, schemeRefusal } from "@girsanov/sde/internal";
import { refuse } from "../../contract/checks.js";
import { type SchemeName, SCHEMES, schemeTraits, type Setup } from "../../contract/setup.js";
import { stoppingOf } from "../../ensemble/stopping.js";

/** The problem as the schemes' advice should see it, with no gates, and with a horizon that arithmetic can take. */
function advised(given: Problem): Problem {
  const { problem } = stoppingOf(given);
  return problem.horizon < 1e15 ? problem : { ...problem, horizon: 1 };
}

function refusalOf(name: SchemeName, problem: Problem): string | undefined {
  const { extrapolated, options } = schemeTraits(name);
  return extrapolated
    ? "a weighted ensemble has no coupled paths to extrapolate"
    : schemeRefusal(problem, options, true);
}

/**
 * The schemes to try, in turn. The stop often keeps paths from a root of the noise, so Heun's comes first, and gives way
 * if its walkers turn NaN.
 */
export function schemesOf(given: Problem, named = "auto", isGridFixed: boolean): SchemeName[] {
  const problem = advised(given);
  if (named !== "auto") {
    const refusal = refusalOf(named as SchemeName, problem);
    const serving = (Object.keys(SCHEMES) as SchemeName[]).filter((name) => !refusalOf(name, problem));
    if (refusal)
      refuse(
        "scheme",
        `the scheme \`${named}\` cannot serve this problem: ${refusal}`,
        `use one of ${serving.join(", ")}`,
      );
    return [named as SchemeName];
  }
  if (isGridFixed) return ["euler"];
  const heun = adviceOf(problem, false).superlinear ? "tamed-heun" : "heun";
  return refusalOf(heun, problem) || boundaryOf(problem)?.kind === "jump" ? ["matched"] : [heun, "matched"];
}

/** A bias that falls at a lower power of the step cannot be told from one that stays. */
const SLOWEST_ORDER = 0.3;

/** Whether the answer rests on touching a place where the noise vanishes or the drift repels, which paths hardly can. */
export function touchesEdge(given: Problem): boolean {
  const problem = advised(given);
  const edges = barrierEdgesOf(problem);
  const isAllOutOfReach = edges.length > 0 && edges.filter((feller) => feller >= 1).length === problem.flags.length;
  return isAllOutOfReach || edges.some((feller) => Math.abs(1 - feller) < SLOWEST_ORDER);
}

/** The power of the step at which the bias is taken to fall. */
export function orderOf(setup: Setup): number {
  return Math.min(
    orderInside(setup),
    ...barrierEdgesOf(advised(setup.problem!)).map((feller) => Math.max(Math.abs(1 - feller), SLOWEST_ORDER)),
  );
}

function orderInside({ problem: given, scheme }: Setup): number {
  const problem = advised(given!);
  // Bridges miss where two particles complete a count in one step.
  if (boundaryOf(problem)?.kind === "jump" || problem.flags.some(({ atOnce }) => atOnce)) return 0.5;
  // Where any particle can stop a system, the others' flags are read at the step's end.
  const isLanded = problem.particles === null || problem.flags.every(({ shared }) => shared);
  return adviceOf(problem, false).smooth && isLanded ? schemeTraits(scheme).order : 1;
}
