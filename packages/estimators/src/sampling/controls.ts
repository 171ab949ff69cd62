import { type Built, type Construction, constructions } from "@girsanov/controls";
import { autoOrder, ownControl } from "@girsanov/controls/internal";
import { suggest } from "@girsanov/model";
import { streamKey } from "@girsanov/rng";
import type { Control, FunctionControl } from "@girsanov/sde";
import { refuse } from "../contract/checks.js";
import type { PlanOptions } from "../contract/plan-options.js";
import type { Notes } from "../contract/plan.js";
import type { Setup } from "../contract/setup.js";
import type { Session } from "../runtime/session.js";
import { streamOf } from "../runtime/streams.js";
import { simulatorOf } from "../setup/simulator.js";

export interface Candidate extends Pick<
  Built & { status: "ok" },
  "prediction" | "rate" | "routes" | "instantons" | "diagnostics"
> {
  readonly setup: Setup;
}

export function controlName({ control }: Setup): string {
  if (control === undefined) return "none";
  return "name" in control && typeof control.name === "string" ? control.name : "given";
}

function refusalOf(construction: Construction, setup: Setup): string | undefined {
  return setup.problem ? construction.refusal(setup.problem) : "it needs formulas, and the model is functions";
}

/** The construction of this name, or a refusal that lists those that can serve. */
export function constructionNamed(name: string, setup: Setup): Construction {
  const serving = ["auto", "none", ...constructions.filter((each) => !refusalOf(each, setup)).map((each) => each.name)];
  const construction = constructions.find((each) => each.name === name);
  const cure = `use one of ${serving.join(", ")}`;
  if (!construction) {
    const close = suggest(name, serving);
    refuse("control", `there is no control \`${name}\``, close ? `did you mean \`${close}\`?` : cure);
  }
  const refusal = refusalOf(construction, setup);
  return refusal
    ? refuse("control", `the control \`${name}\` cannot serve this problem: ${refusal}`, cure)
    : construction;
}

function withGiven(setup: Setup, control: Control | FunctionControl): Setup {
  if ("shift" in control === !setup.model) {
    refuse(
      "control",
      "the control and the model are not of one kind",
      "give formulas a control of formulas, and functions a control of functions",
    );
  }
  const controlled = { ...setup, control } as Setup;
  // Compiling checks the control, before any thread sees it.
  simulatorOf(controlled);
  return controlled;
}

/** `auto` takes the file's own control where it has one. */
export function wantedControl(setup: Setup, control: PlanOptions["control"] = "auto"): PlanOptions["control"] {
  return (control === "auto" && setup.problem && ownControl(setup.problem)?.name) || control;
}

/** The size of the system that a complete measure change's control is made for, unless it is fixed. */
const USUAL_PARTICLES = 10_000;

/** The controls that can be built, one by one, for as long as they are asked for. There may be none. */
export async function* candidatesOf(
  session: Session,
  setup: Setup,
  seed: string,
  { control: wanted = "auto", lawParticles = USUAL_PARTICLES }: Pick<PlanOptions, "control" | "lawParticles">,
  notes: Notes,
): AsyncGenerator<Candidate, void> {
  if (typeof wanted !== "string") yield { setup: withGiven(setup, wanted) };
  if (typeof wanted !== "string" || wanted === "none") return;
  const isComplete = setup.problem !== undefined && setup.complete === true;
  const automatic = autoOrder(setup.problem, isComplete);
  const [reasons, refusals] = [new Set<string>(), new Array<string>()];
  let served = false;
  for (const construction of wanted === "auto" ? automatic : [constructionNamed(wanted, setup)]) {
    const { name } = construction;
    const refusal = refusalOf(construction, setup);
    if (refusal || !setup.problem) {
      if (reasons.size < reasons.add(refusal!).size) refusals.push(`The control ${name} cannot serve: ${refusal}.`);
      continue;
    }
    const options = {
      key: streamKey(BigInt(seed), streamOf("control")),
      particles: isComplete ? lawParticles : undefined,
    };
    const built = await session.compute(construction.build(setup.problem, options));
    session.work += built.work;
    if (built.status === "ok") {
      const { control, prediction, rate, routes, instantons, diagnostics } = built;
      yield { setup: { ...setup, control }, prediction, rate, routes, instantons, diagnostics };
      served = true;
    } else if (built.mayBeInfinite) {
      notes.warnings.push({ code: "infinite", message: built.message });
      return;
    } else if (reasons.size < reasons.add(built.message).size) {
      const message = `The control ${name} could not be built. ${built.message}`;
      if (wanted === "auto") notes.choices.push(message);
      else notes.warnings.push({ code: "control-failed", message: `${message} Plain sampling was used instead.` });
    }
  }
  if (!served) notes.choices.push(...refusals);
}

/** The first control that can be built, or else none. */
export async function firstCandidate(...args: Parameters<typeof candidatesOf>): Promise<Candidate> {
  return (await candidatesOf(...args).next()).value ?? { setup: args[1] };
}
