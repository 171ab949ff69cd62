// Means and probabilities, each on its own or given a condition A: E[f | A] = E[f; A] / P(A).
import { apply, type Expr, type Problem, simplify } from "@girsanov/model/formula";
import type { InquiryPlan } from "../contract/inquiry.js";
import { decidedValue } from "../planning/decided.js";
import { type Aim, type CoverPlanner, type Planned, sumOfSizes } from "./covers.js";
import type { Reader } from "./findings.js";
import { type Measured, quotient } from "./measure/measured.js";
import { asking, isSame } from "./measure/setups.js";
import { Survey, Variant } from "./measure/survey.js";

/** The formula where the condition holds, and 0 elsewhere, even if it has no value there. */
export function within(condition: Expr | undefined, formula: Expr, isEvent: boolean): Aim {
  if (!condition) return { formula, isEvent };
  return {
    formula: simplify(isEvent ? apply("and", condition, formula) : apply("if", condition, formula, 0)),
    isEvent,
  };
}

/** The condition, if there is one, and then each formula within it. */
function aimsOf({ observable, inquiry }: Problem): Aim[] {
  const { given, outputs = [] } = inquiry ?? {};
  const formulas = outputs.length > 0 ? outputs : [observable];
  const aims = formulas.map(({ formula }) => within(given, formula, observable.kind === "probability"));
  return given ? [{ formula: given, isEvent: true }, ...aims] : aims;
}

export function meansReader(problem: Problem, { served }: InquiryPlan): Reader {
  const { given, outputs = [] } = problem.inquiry ?? {};
  const first = given ? 1 : 0;
  const conditional = (own: Measured, chance?: Measured): Measured => (chance ? quotient(own, chance) : own);
  return {
    readings: aimsOf(problem).map((aim, k) => ({ ...aim, isWatched: true, cover: served![k] })),
    forAnswer: first + 1,
    answer: (measure) => conditional(measure(first), given && measure(0)),
    findings(measure) {
      const chance = given && measure(0);
      const answer = conditional(measure(first), chance);
      const named = outputs.map(
        ({ name }, k) => [name, k === 0 ? answer : conditional(measure(first + k), chance)] as const,
      );
      return {
        answer,
        carrier: served![first] < 0 ? served!.findIndex((cover) => cover >= 0) : first,
        given: chance,
        outputs: named,
      };
    },
  };
}

/** A plan, and the cover that stands for it. With no `plan`, that cover's own warnings say why there is none. */
export interface Outcome {
  readonly covers: readonly Planned[];
  readonly main?: Planned;
  readonly plan?: Omit<InquiryPlan, "covers">;
}

/**
 * The first cover is the condition, or else the union of the formulas. It serves all that its pilot shows well, and the
 * rest get a further one in the same way.
 */
export async function planMeans(planner: CoverPlanner): Promise<Outcome> {
  const { problem, stage } = planner;
  const [aims, hasGiven] = [aimsOf(problem), problem.inquiry!.given !== undefined];
  const first = hasGiven ? 1 : 0;
  const [covers, served, logSizes] = [new Array<Planned>(), aims.map(() => -1), aims.map(() => NaN)];
  let open = aims.flatMap((aim, k) => (decidedValue(asking(problem, [aim])) === undefined ? [k] : []));
  for (let isAlone = false; open.length > 0;) {
    const aimed: number[] = isAlone || (hasGiven && open[0] === 0) ? open.slice(0, 1) : open;
    const own = aimed.map((k) => aims[k]);
    const aim = own.every(({ isEvent }) => isEvent)
      ? { formula: own.map(({ formula }) => formula).reduce((a, b) => apply("or", a, b)), isEvent: true }
      : sumOfSizes(
          own,
          aimed.map((k) => logSizes[k]),
        );
    const cover = await planner.plan(aim, !hasGiven && aimed.includes(first));
    const works = cover.levels.length > 0 && cover.doubts.length === 0;
    // Only what is zero outside the aim is sure to be seen.
    const offered = !works ? [] : hasGiven && aimed[0] === 0 ? open : aimed;
    planner.session.activity = "trying the question's formulas";
    const readings = offered.map((k) => ({ ...aims[k], isWatched: true, cover: 0 }));
    const pilot =
      offered.length > 1
        ? await new Survey(stage, [cover], [new Variant(problem, readings)], false).pilot()
        : undefined;
    if (pilot) offered.forEach((k, at) => (logSizes[k] = pilot.find(at).gauge!.logSizeOf(at)));
    const taken: number[] = open.filter(
      (k) =>
        (aimed.length === 1 && k === aimed[0]) ||
        (pilot && offered.includes(k) && planner.serves(cover, pilot, offered.indexOf(k))),
    );
    if ((isAlone = taken.length === 0)) continue;
    if (cover.levels.length === 0 && taken[0] <= first) return { covers: [], main: cover };
    const isAudited =
      aimed.length === 1 && taken.length === 1 && (aim.isEvent || isSame(aim.formula, sumOfSizes(own, [NaN]).formula));
    const vouched = isAudited
      ? cover
      : await planner.vouch(
          cover,
          taken.map((k) => aims[k]),
          taken.map((k) => logSizes[k]),
        );
    for (const k of taken) served[k] = covers.length;
    covers.push(vouched);
    open = open.filter((k) => !taken.includes(k));
  }
  return { covers, main: covers[served[first]] ?? covers.find(({ levels }) => levels.length > 0), plan: { served } };
}
