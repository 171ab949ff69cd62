import { adviseScheme, type SchemeAdvice } from "@girsanov/sde";
import { refuse } from "../contract/checks.js";
import type { PlanOptions } from "../contract/plan-options.js";
import type { Question } from "../contract/question.js";
import { type SchemeName, SCHEMES, schemeTraits, type Setup } from "../contract/setup.js";

/** A setup with its scheme. */
interface SchemeChoice extends Pick<Question, "setup" | "order" | "gridUnit"> {
  /** Why `auto` took it, where that is not the usual one. */
  readonly reason?: string;
}

/** Nothing is known of functions, and a complete measure change steps its likelihood by Euler's scheme. */
function adviceFor(setup: Setup): SchemeAdvice & { readonly untamable?: string } {
  if (setup.problem && !setup.complete) return adviseScheme(setup.problem);
  const why = setup.model ? "it needs formulas, and the model is functions" : "the method is `complete`";
  const advice = setup.problem && adviseScheme(setup.problem);
  const smooth = advice?.smooth === true && advice.gridUnit === 1;
  return { heunRefusal: why, untamable: why, smooth, gridUnit: 1, superlinear: false, smoothable: false };
}

function refusalOf(name: SchemeName, advice: ReturnType<typeof adviceFor>): string | undefined {
  const { trapezoidal, weakensDrift } = schemeTraits(name);
  return (trapezoidal && advice.heunRefusal) || (weakensDrift ? advice.untamable : undefined);
}

function bestScheme({ heunRefusal, superlinear }: SchemeAdvice): SchemeName {
  if (heunRefusal) return superlinear ? "tamed-extrapolated" : "extrapolated";
  return superlinear ? "tamed-heun" : "heun";
}

/** A fixed grid takes Euler's scheme, and a free one the second order, unless the options name another. */
export function chooseScheme(setup: Setup, { scheme = "auto" }: PlanOptions, isGridFixed: boolean): SchemeChoice {
  if (scheme === "euler" || (scheme === "auto" && isGridFixed)) return { setup, order: 1, gridUnit: 1 };
  const advice = adviceFor(setup);
  const name = scheme === "auto" ? bestScheme(advice) : (scheme as SchemeName);
  const refusal = refusalOf(name, advice);
  if (refusal) {
    const serving = (Object.keys(SCHEMES) as SchemeName[]).filter((each) => !refusalOf(each, advice));
    refuse(
      "scheme",
      `the scheme \`${name}\` cannot serve this problem: ${refusal}`,
      `use one of ${serving.join(", ")}`,
    );
  }
  const { order, trapezoidal } = schemeTraits(name);
  const smoothed = advice.smoothable && trapezoidal && !isGridFixed;
  return {
    setup: { ...setup, scheme: name, ...(smoothed && { smoothed }) },
    // Only Heun's steps read a switch in time from the right side at both their ends.
    order: advice.smooth && (advice.gridUnit === 1 || trapezoidal) ? order : 1,
    gridUnit: advice.gridUnit,
    reason:
      scheme === "auto" && advice.heunRefusal
        ? `Euler's scheme is extrapolated, since heun cannot serve: ${advice.heunRefusal}.`
        : undefined,
  };
}
