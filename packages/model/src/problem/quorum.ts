import { compileFormula } from "../formula/evaluate.js";
import { type Expr, variable } from "../formula/expr.js";
import { argumentsOf, fold, namesIn, withArguments } from "../formula/walk.js";
import { isEvent } from "./checks.js";
import { trendOf } from "./trend.js";

/** That `counted` holds, or else fails, for at least so many particles. */
export interface Quorum {
  readonly counted: Expr;
  readonly holds: boolean;
  /** It is above the number of particles if it cannot be met. */
  readonly least: number;
}

const SHARE = "the share";

/** What a comparison says, if it is one of a count or a share with a constant. */
export function quorumOf(comparison: Expr, particles: number): Quorum | undefined {
  const means = new Set<Expr>();
  const visit = (node: Expr, args: readonly Expr[]): Expr =>
    node.op === "mean" && means.add(node) ? variable(SHARE) : withArguments(node, args);
  const ofShare = fold<Expr>(comparison, visit, { children: (node) => (node.op === "mean" ? [] : argumentsOf(node)) });
  const [[counted], trend] = [[...means].flatMap(argumentsOf), trendOf(ofShare, () => 1)];
  if (means.size !== 1 || namesIn(ofShare).size !== 1 || !isEvent(counted) || !trend) return undefined;
  const [isMet, holds] = [compileFormula(ofShare, [SHARE]), trend > 0];
  let [tooFew, least] = [-1, particles + 1];
  while (least - tooFew > 1) {
    const middle = Math.floor((tooFew + least) / 2);
    if (isMet([(holds ? middle : particles - middle) / particles])) least = middle;
    else tooFew = middle;
  }
  return { counted, holds, least };
}
