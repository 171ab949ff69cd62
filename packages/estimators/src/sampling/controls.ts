import { type Built, type Construction, constructions } from "@girsanov/controls";
import { autoOrder, LEARNED, ownControl } from "@girsanov/controls/internal";
import { suggest } from "@girsanov/model";
import { streamKey } from "@girsanov/rng";
import type { Control, FunctionControl, Sliced } from "@girsanov/sde";
import { refuse } from "../contract/checks.js";
import type { PlanOptions } from "../contract/plan-options.js";
import type { Notes } from "../contract/plan.js";
import type { Warning } from "../contract/result.js";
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

/** As a sentence names it. */
export function samplerName(setup: Setup): string {
  return setup.splitting ? "splitting" : setup.control ? `the control ${controlName(setup)}` : "plain sampling";
}

type Named = Pick<Construction, "name" | "refusal">;

/** It is fitted to samples by the planner, and not built from the formulas. */
const learned: Named = {
  name: LEARNED,
  refusal: ({ until }) => until && "it aims at the horizon, and the problem has `until`",
};

export const canLearn = (setup: Setup): boolean => refusalOf(learned, setup) === undefined;

function refusalOf(construction: Named, setup: Setup): string | undefined {
  if (!setup.problem) return "it needs formulas, and the model is functions";
  return construction === learned && setup.complete
    ? "a complete measure change needs shifts of the time alone"
    : construction.refusal(setup.problem);
}

/** Refuses a control that is unknown or cannot serve, with a list of those that can. */
export function checkControlName(name: string, setup: Setup): void {
  const all = [...constructions, learned];
  const serving = ["auto", "none", ...all.filter((each) => !refusalOf(each, setup)).map((each) => each.name)];
  const construction = all.find((each) => each.name === name);
  const cure = `use one of ${serving.join(", ")}`;
  if (!construction) {
    const close = suggest(name, serving);
    refuse("control", `there is no control \`${name}\``, close ? `did you mean \`${close}\`?` : cure);
  }
  const refusal = refusalOf(construction, setup);
  if (refusal) refuse("control", `the control \`${name}\` cannot serve this problem: ${refusal}`, cure);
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
const CURE = "Leave out --control, to let other controls and splitting be tried.";

export const NOT_LEARNED: Warning = {
  code: "control-failed",
  message: `The control ${LEARNED} could not be built. No climb of its samples reached the event. Plain sampling was used instead. ${CURE}`,
};

/** A construction that can serve. Its build gives `undefined` where it fails, and says why in the notes. */
export interface Builder {
  readonly name: string;
  /** Whether its shifts depend on time alone, which is seldom best. */
  readonly isOpenLoop?: boolean;
  readonly build: () => Sliced<Candidate | undefined>;
}

export const isInfinite = ({ warnings }: Notes): boolean => warnings.some(({ code }) => code === "infinite");

/** The controls to try, in order, and why the others cannot serve. There may be none. */
export function buildersOf(
  session: Session,
  setup: Setup,
  seed: string,
  { control: wanted = "auto", lawParticles = USUAL_PARTICLES }: Pick<PlanOptions, "control" | "lawParticles">,
  notes: Notes,
): { builders: Builder[]; refusals: string[] } {
  if (typeof wanted !== "string") {
    const given = withGiven(setup, wanted);
    const build = function* (): Sliced<Candidate> {
      yield;
      return { setup: given };
    };
    return { builders: [{ name: controlName(given), build }], refusals: [] };
  }
  const isComplete = setup.problem !== undefined && setup.complete === true;
  const options = {
    key: streamKey(BigInt(seed), streamOf("control")),
    particles: isComplete ? lawParticles : undefined,
    meter: session.meter,
  };
  const reasons = new Set<string>();
  const isNew = (reason: string): boolean => reasons.size < reasons.add(reason).size;
  function* build(construction: Construction): Sliced<Candidate | undefined> {
    session.activity = `building the control ${construction.name}`;
    const built = yield* construction.build(setup.problem!, options);
    session.work += built.work;
    if (built.status === "ok") {
      const { control, prediction, rate, routes, instantons, diagnostics } = built;
      return { setup: { ...setup, control } as Setup, prediction, rate, routes, instantons, diagnostics };
    }
    const message = `The control ${construction.name} could not be built. ${built.message}`;
    if (built.mayBeInfinite) notes.warnings.push({ code: "infinite", message: built.message });
    else if (wanted !== "auto")
      notes.warnings.push({ code: "control-failed", message: `${message} Plain sampling was used instead. ${CURE}` });
    else if (isNew(built.message)) notes.choices.push(message);
    return undefined;
  }

  const [builders, refusals] = [new Array<Builder>(), new Array<string>()];
  if (wanted !== "auto" && wanted !== "none") checkControlName(wanted, setup);
  const named = constructions.filter(({ name }) => name === wanted).map((each) => ({ ...each, traits: undefined }));
  for (const construction of wanted === "auto" ? autoOrder(setup.problem, isComplete) : named) {
    const [{ name, traits }, refusal] = [construction, refusalOf(construction, setup)];
    if (!refusal) builders.push({ name, isOpenLoop: traits?.isOpenLoop, build: () => build(construction) });
    else if (isNew(refusal)) refusals.push(`The control ${name} cannot serve: ${refusal}.`);
  }
  return { builders, refusals };
}

/** The first control that can be built, or else none. */
export async function firstCandidate(...args: Parameters<typeof buildersOf>): Promise<Candidate> {
  const [[session, setup, , { control }, notes], { builders, refusals }] = [args, buildersOf(...args)];
  if (control === LEARNED)
    refuse(
      "control",
      `the control \`${LEARNED}\` is fitted while a run is planned, and this one is not`,
      "save it from an estimate with --save-control, and give that control",
    );
  for (const { build } of builders) {
    const candidate = await session.compute(build());
    if (candidate) return candidate;
    if (isInfinite(notes)) return { setup };
  }
  notes.choices.push(...refusals);
  return { setup };
}
