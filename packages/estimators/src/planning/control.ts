import { type Construction, constructions, type Prediction } from "@girsanov/controls";
import { suggest } from "@girsanov/model";
import { portableExp, streamKey } from "@girsanov/rng";
import type { Control, FunctionControl } from "@girsanov/sde";
import { type PlanOptions, refuse } from "../options.js";
import type { Warning } from "../result.js";
import { operationsOf, type Setup, simulatorOf } from "../sampling/job.js";
import { type Session, streamOf } from "../session.js";
import type { Pilot, Pilots } from "./pilots.js";
import { firstPilot, scout, SCOUTING_OPERATIONS, seesVariance } from "./scout.js";

export interface Candidate {
  readonly setup: Setup;
  readonly prediction?: Prediction;
}

/** What a plan tells the user. */
export interface Notes {
  readonly choices: string[];
  readonly warnings: Warning[];
}

export function controlName({ control }: Setup): string {
  return control === undefined
    ? "none"
    : "name" in control && typeof control.name === "string"
      ? control.name
      : "given";
}

function refusalOf(construction: Construction, setup: Setup): string | undefined {
  return "problem" in setup ? construction.refusal(setup.problem) : "it needs formulas, and the model is functions";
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
  if ("shift" in control === "problem" in setup) {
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

/** The controls to choose among. `auto` gives all that can be built, then none. */
export async function candidatesOf(
  session: Session,
  setup: Setup,
  seed: string,
  wanted: PlanOptions["control"] = "auto",
  notes: Notes,
): Promise<Candidate[]> {
  if (typeof wanted !== "string") return [{ setup: withGiven(setup, wanted) }];
  if (wanted === "none") return [{ setup }];
  const candidates: Candidate[] = [];
  for (const construction of wanted === "auto" ? constructions : [constructionNamed(wanted, setup)]) {
    const refusal = refusalOf(construction, setup);
    if (refusal || !("problem" in setup)) {
      notes.choices.push(`The control ${construction.name} cannot serve: ${refusal}.`);
      continue;
    }
    const key = streamKey(BigInt(seed), streamOf("control", constructions.indexOf(construction)));
    const built = await session.compute(construction.build(setup.problem, { key }));
    session.work += built.work;
    if (built.status === "ok") {
      candidates.push({ setup: { problem: setup.problem, control: built.control }, prediction: built.prediction });
      continue;
    }
    const message = `The control ${construction.name} could not be built: ${built.message}`;
    if (wanted === "auto") notes.choices.push(message);
    else notes.warnings.push({ code: "control-failed", message: `${message} Plain sampling was used instead.` });
  }
  return wanted === "auto" || candidates.length === 0 ? [...candidates, { setup }] : candidates;
}

/** The variance times the cost of a sample; Infinity for a pilot that cannot tell. */
function inefficiency({ job, reading }: Pilot, variance = reading.innerVariance): number {
  if (reading.diverged > 0 || !seesVariance(reading)) return Infinity;
  return variance * operationsOf(simulatorOf(job.setup), job).sample;
}

/** Whether `pilot` found clearly less of E|G| than `other`, and so misses a part of it. */
function fallsShort(pilot: Pilot, other: Pilot): boolean {
  const ratio = portableExp(pilot.reading.logUnit - other.reading.logUnit);
  return (
    pilot.job.steps === other.job.steps &&
    1 - ratio > 5 * (ratio * pilot.reading.standardError + other.reading.standardError)
  );
}

/** Picks the candidate with the least variance times cost, and returns its pilot. The last of several has no control. */
export async function chooseControl(pilots: Pilots, candidates: readonly Candidate[], notes: Notes): Promise<Pilot> {
  const trials: Pilot[] = [];
  for (const { setup } of candidates.slice(0, Math.max(1, candidates.length - 1))) {
    trials.push(await scout(pilots, await firstPilot(pilots, setup), SCOUTING_OPERATIONS / 64));
  }
  const seeing = trials.filter((trial) => inefficiency(trial) < Infinity);
  const whole = seeing.filter((trial) => !seeing.some((other) => fallsShort(trial, other)));
  let best = whole.reduce((a, b) => (inefficiency(b) < inefficiency(a) ? b : a), whole[0] ?? trials[0]);

  if (candidates.length > 1) {
    // Controlled samples measure the variance of plain ones, including the rare values that a plain pilot would miss.
    const { mean, logPlainSquare, outerVariance, innerVariance } = best.reading;
    const plainVariance = Math.max(0, portableExp(logPlainSquare) - mean * mean - outerVariance);
    const plainSetup = candidates[candidates.length - 1].setup;
    const mayPay =
      inefficiency({ ...best, job: { ...best.job, setup: plainSetup } }, plainVariance) <= inefficiency(best);
    if (mayPay) {
      const plain = await scout(pilots, await firstPilot(pilots, plainSetup), SCOUTING_OPERATIONS / 64);
      const controlFails = inefficiency(best) === Infinity;
      const stable = plain.reading.diverged === 0 && best.reading.diverged > 0;
      if (
        stable ||
        (inefficiency(plain) < Infinity &&
          (controlFails || (inefficiency(plain) <= inefficiency(best) && !fallsShort(plain, best))))
      ) {
        notes.choices.push(
          `The control ${controlName(best.job.setup)} ${controlFails ? "failed in its pilot" : "would cost more than it saves"}, so none is used.`,
        );
        best = plain;
      }
    }
    if (best.job.setup.control && inefficiency(best) < Infinity) {
      notes.choices.push(
        `The control ${controlName(best.job.setup)} was best in the pilots, with a relative sd of ${Math.sqrt(innerVariance).toPrecision(2)}.`,
      );
    }
  }
  return scout(pilots, best, SCOUTING_OPERATIONS);
}
