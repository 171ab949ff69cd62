import { adviceOf, boundaryOf, schemeRefusal } from "@girsanov/sde/internal";
import { fractionOf, refuse } from "../contract/checks.js";
import type { PlanOptions } from "../contract/plan-options.js";
import { DEFAULT_TARGET, type Question } from "../contract/question.js";
import { type SchemeName, SCHEMES, schemeTraits, type Setup } from "../contract/setup.js";
import { onFixedGrid } from "./time-scales/fixed-grid.js";
import type { Mesh } from "./time-scales/mesh.js";
import { TimeScales } from "./time-scales/scales.js";

/** A setup with its scheme and its time map. `choices` say why, where they are not the usual ones. */
type SchemeChoice = Pick<
  Question,
  "setup" | "order" | "pairsPart" | "gridUnit" | "leastSteps" | "choices" | "warnings"
>;

/** A scheme with the mesh that it needs. */
interface Choice extends Mesh {
  readonly name: SchemeName;
  readonly reason?: string;
}

const UNIFORM: Mesh = { gridUnit: 1, leastSteps: 0 };
const MOST_FIRST_STEPS = 2 ** 18;
/** An implicit step is taken where explicit ones would have to be this many times as many. */
const LEAST_GAIN = 4;

/** That of bridges at a right-angled corner, which a count has where two particles cross together. */
const CORNER_ORDER = 2 / 3;

const timeScaleOf = ({ rate }: TimeScales): number => Number((1 / rate).toPrecision(2));

const TOO_THIN = {
  code: "bias-unresolved",
  message:
    "The question turns on a layer beside the boundary where the noise vanishes, which is too thin for any step to resolve, so the bias has no bound. Move the threshold further from the boundary, or fix --steps to get the answer of the discrete scheme.",
};

const MATCHED_TO = {
  jump: "jump of the noise",
  root: "boundary at which the noise vanishes",
  pole: "pole of the drift",
};

/** Nothing is known of functions, and a complete measure change steps its likelihood by Euler's scheme. */
function refusalOf(name: SchemeName, setup: Setup): string | undefined {
  const { trapezoidal, weakensDrift, options } = schemeTraits(name);
  if (setup.problem && !setup.complete) return schemeRefusal(setup.problem, options);
  if (!trapezoidal && !weakensDrift) return undefined;
  return setup.model ? "it needs formulas, and the model is functions" : "the method is `complete`";
}

function namedChoice(name: SchemeName, setup: Setup, scales: TimeScales | undefined, tol: number): Choice {
  const refusal = refusalOf(name, setup);
  if (refusal) {
    const serving = (Object.keys(SCHEMES) as SchemeName[]).filter((each) => !refusalOf(each, setup));
    refuse(
      "scheme",
      `the scheme \`${name}\` cannot serve this problem: ${refusal}`,
      `use one of ${serving.join(", ")}`,
    );
  }
  if (!scales) return { name, ...UNIFORM };
  const { stiff, weakensDrift } = schemeTraits(name);
  if (!stiff) {
    // A weakened drift does not blow up on grids that are far too coarse, and they may agree.
    const [mesh, stable] = [
      scales.explicitMesh(),
      weakensDrift && scales.isStiff ? scales.rate * setup.problem!.horizon : 0,
    ];
    if (stable > MOST_FIRST_STEPS)
      refuse(
        "scheme",
        `the scheme \`${name}\` would need steps below the drift's time scale of ${timeScaleOf(scales)}`,
        "leave it out, or fix --steps to get the answer of the discrete scheme",
      );
    return { name, ...mesh, leastSteps: Math.max(mesh.leastSteps, stable) };
  }
  // Steps that resolve the fastest scale lose nothing.
  const mesh = (name === "rosenbrock" && scales.implicitMesh(tol)) || scales.exponentialMesh();
  if (mesh.leastSteps > MOST_FIRST_STEPS)
    refuse(
      "scheme",
      `the scheme \`${name}\` would need ${Math.ceil(mesh.leastSteps)} steps to resolve the fast states that the answer may depend on`,
      "average those states out of the model, or fix --steps to get the answer of the discrete scheme",
    );
  return { name, ...mesh };
}

function stiffChoice(setup: Setup, scales: TimeScales, tol: number): Choice | undefined {
  const [{ horizon }, { rate }] = [setup.problem!, scales];
  const time = timeScaleOf(scales);
  const implicit = scales.isStiff && !refusalOf("rosenbrock", setup) ? scales.implicitMesh(tol) : undefined;
  if (implicit && implicit.leastSteps <= Math.min(MOST_FIRST_STEPS, (rate * horizon) / LEAST_GAIN))
    return {
      name: "rosenbrock",
      ...implicit,
      reason: `The steps are implicit, since the drift has a time scale of ${time}.`,
    };
  if (!scales.oscillates || refusalOf("exponential", setup)) return undefined;
  const [mesh, reason] = [
    scales.exponentialMesh(),
    `The steps are exponential, since the drift oscillates on a time scale of ${time}.`,
  ];
  return mesh.leastSteps <= MOST_FIRST_STEPS ? { name: "exponential", ...mesh, reason } : undefined;
}

function bestChoice(
  setup: Setup,
  scales: TimeScales | undefined,
  boundary: ReturnType<typeof boundaryOf>,
  tol: number,
): Choice {
  const matched =
    boundary && ({ name: "matched", reason: `The steps are matched to the ${MATCHED_TO[boundary.kind]}.` } as const);
  // Beside a pole the drift is as fast as one likes, which its step allows for.
  if (boundary?.kind === "pole") return { ...matched!, ...scales!.forcedMesh(boundary.lastScale) };
  const stiff = scales && stiffChoice(setup, scales, tol);
  if (stiff) return stiff;
  const refusal = refusalOf("heun", setup);
  const isDamped = setup.problem && !setup.complete && adviceOf(setup.problem, scales!.meetsSwitches).superlinear;
  const { name, reason } = matched ?? {
    name: refusal ? (isDamped ? "tamed-extrapolated" : "extrapolated") : isDamped ? "tamed-heun" : "heun",
    reason: refusal && `Euler's scheme is extrapolated, since heun cannot serve: ${refusal}.`,
  };
  const mesh = scales?.explicitMesh(boundary?.lastScale) ?? UNIFORM;
  if (!scales?.isStiff) return { name, reason, ...mesh };
  // Coarser grids would only be unstable.
  const stable = scales.rate * setup.problem!.horizon;
  if (stable <= MOST_FIRST_STEPS) return { name, reason, ...mesh, leastSteps: Math.max(mesh.leastSteps, stable) };
  const hopeless = `The steps would have to resolve the drift's time scale of ${timeScaleOf(scales)}. Long implicit ones cannot be trusted, as where a barrier or a nonlinear term reads a fast state's fluctuations. Average the fast state out of the model.`;
  return { name, reason: hopeless, ...mesh };
}

/**
 * A fixed grid is uniform on each side of a warmup's end, and takes Euler's scheme. A free one follows the problem's time scales, and takes the second
 * order. The options may name another scheme.
 */
export function chooseScheme(setup: Setup, options: PlanOptions, fixedSteps?: number): SchemeChoice {
  const isGridFixed = fixedSteps !== undefined;
  const [{ problem }, { scheme = "auto" }] = [setup, options];
  const tol = fractionOf(options.tol || DEFAULT_TARGET.tol);
  const scales = problem && !isGridFixed ? new TimeScales(problem) : undefined;
  const boundary = problem && !isGridFixed ? boundaryOf(problem) : undefined;
  const { name, reason, timeMap, gridUnit, leastSteps } =
    scheme === "auto" && !isGridFixed
      ? bestChoice(setup, scales, setup.problem && setup.complete ? undefined : boundary, tol)
      : namedChoice(scheme === "auto" ? "euler" : (scheme as SchemeName), setup, scales, tol);
  const { order, trapezoidal, stiff } = schemeTraits(name);
  const advice = problem && order > 1 ? adviceOf(problem, timeMap !== undefined && scales!.meetsSwitches) : undefined;
  const hasFlags = problem !== undefined && problem.flags.length > 0;
  const smoothed = advice?.smoothable && trapezoidal && !isGridFixed && (!stiff || hasFlags);
  // A bridge knows nothing of noise that reaches its barrier through a fast state.
  const isRough = stiff && (advice?.heunRefusal !== undefined || (name === "rosenbrock" && hasFlags));
  const roughOrder = problem?.flags.some(({ atOnce }) => atOnce) ? CORNER_ORDER : 1;
  const stepped = {
    ...setup,
    ...(name !== "euler" && { scheme: name }),
    ...(timeMap && { timeMap }),
    ...(smoothed && { smoothed }),
  };
  const graded = timeMap && "The steps are of unequal length, to follow the problem's switches and time scales.";
  return {
    setup: isGridFixed ? onFixedGrid(stepped, fixedSteps) : stepped,
    order: advice?.smooth && advice.gridUnit === 1 && !isRough ? order : roughOrder,
    pairsPart: name === "matched" && boundary?.pairsPart === true,
    warnings: boundary?.isTooThin ? [TOO_THIN] : [],
    gridUnit,
    leastSteps: Math.min(leastSteps, MOST_FIRST_STEPS),
    choices: [reason, graded].filter((choice) => choice !== undefined),
  };
}
