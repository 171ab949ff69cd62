import { LEARNED } from "@girsanov/controls/internal";
import { audit, unwanted } from "../../audit/audit.js";
import type { Finding } from "../../audit/finding.js";
import type { Question } from "../../contract/question.js";
import type { Decisions } from "../../planning/draft.js";
import { designOf, NO_BIAS, sizesWithoutPilots } from "../../planning/final-run.js";
import type { Pilot, Pilots } from "../../planning/pilots.js";
import { GROWING, planReplicas, SPLITTING_AUDIT } from "../../planning/splitting.js";
import {
  buildersOf,
  canLearn,
  firstCandidate,
  isInfinite,
  NOT_LEARNED,
  samplerName,
  wantedControl,
} from "../../sampling/controls.js";
import { Contenders } from "./contenders.js";
import { Race } from "./race.js";
import {
  finishTrial,
  hasDoubtfulTail,
  inefficiency,
  plainIfBetter,
  plainIfEnough,
  type Trial,
  tryOut,
} from "./trial.js";

/** After this many controls have failed their audits, no further one is fitted. */
const MOST_MENDED = 2;
/** The operations of a run that is worth learning a control for: about ten seconds'. */
const LONG_RUN = 1e11;

/** Whether the user left the method, the control and the samples to us. What they named is judged, and never replaced. */
function mayReplace({ setup, options: { method = "auto", control, samples } }: Question): boolean {
  return method === "auto" && samples === undefined && wantedControl(setup, control) === "auto";
}

const canAudit = ({ stats }: Pilot): boolean => stats.hits > 0 && stats.diverged === 0 && stats.gridsAgree;
const capitalised = (text: string): string => text[0].toUpperCase() + text.slice(1);

/** Whether the planner's finer grid has another answer, so that the audit saw another problem. */
function hasMoved(audited: Pilot, finest: Pilot): boolean {
  const change = Math.abs(finest.stats.logUnit - audited.stats.logUnit);
  return finest.job.setup === audited.job.setup && canAudit(finest) && change > Math.LN2;
}

/** Lets the ways to sample compete, audits the winner, and plans its run. One that fails gives way to the next. */
class Planner {
  private readonly race: Race;
  private readonly contenders: Contenders;
  private readonly isAutomatic: boolean;
  private readonly isAudited: boolean;
  /** The audits of the winners that were rejected. */
  private readonly failures: Finding[] = [];
  private refusals: readonly string[] = [];
  private hasWinner = false;
  private isWary: boolean;

  constructor(
    private readonly pilots: Pilots,
    private readonly decisions: Decisions,
  ) {
    const { setup, options } = pilots.question;
    this.race = new Race(pilots);
    this.contenders = new Contenders(pilots, decisions, this.race);
    this.isAutomatic = wantedControl(setup, options.control) === "auto";
    this.isWary = pilots.question.isWary ?? false;
    this.isAudited = decisions.audit === undefined;
  }

  async plan(wanted: Question["options"]): Promise<void> {
    const { pilots, decisions, race } = this;
    const { session, question } = pilots;
    const { builders, refusals } = buildersOf(session, question.setup, question.seed, wanted, decisions);
    this.refusals = refusals;
    this.contenders.enterConstructions(builders);
    if (mayReplace(question)) this.contenders.enterSampled();
    const mayLearn = this.isAutomatic && canLearn(question.setup) && (this.contenders.isSystem || mayReplace(question));
    if (mayLearn || wanted.control === LEARNED) this.contenders.enterLearned();
    try {
      const enough = this.isAutomatic ? await plainIfEnough(pilots) : undefined;
      if (enough)
        decisions.choices.push("The observable is bounded, and its mean is near the bound, so it needs no control.");
      let trial: Trial | undefined = enough ?? (await this.winner());
      while (trial) trial = await this.planOrReplace(trial);
    } finally {
      await race.close();
    }
  }

  private runRace(): Promise<Trial | undefined> {
    return this.race.run(() => isInfinite(this.decisions) || this.contenders.hasBlownUp);
  }

  /** The race's best trial, or plain sampling's where there is none or that is better still. */
  private async winner(): Promise<Trial> {
    const { pilots, decisions, race } = this;
    const leader = await this.runRace();
    const isFirst = !this.hasWinner;
    this.hasWinner = true;
    if (isFirst && !leader?.candidate.setup.control) decisions.choices.push(...this.refusals);
    // Under a control the audit judges that, since the answer may only lie deeper than plain paths were followed.
    if (!leader?.candidate.setup.control && this.contenders.isGrowing)
      decisions.warnings.push({ code: "infinite", message: GROWING });
    if (!leader && pilots.question.options.control === LEARNED) decisions.warnings.push(NOT_LEARNED);
    if (!leader) return tryOut(pilots, { setup: pilots.question.setup });
    const { candidate, pilot } = leader;
    if (!this.isAutomatic || !(candidate.setup.control ?? candidate.setup.splitting)) return leader;

    const [name, works] = [capitalised(samplerName(candidate.setup)), inefficiency(pilot) < Infinity];
    const plain =
      candidate.setup.control && isFirst && !this.contenders.hasBlownUp && (await plainIfBetter(pilots, pilot));
    if (plain) {
      decisions.choices.push(
        `${name} ${works ? "would cost more than it saves" : "failed in its pilot"}, so none is used.`,
      );
      return { ...plain, candidate: { ...plain.candidate, prediction: candidate.prediction, rate: candidate.rate } };
    }
    const sd = candidate.setup.control
      ? `, with a relative sd of ${Math.sqrt(pilot.stats.innerVariance).toPrecision(2)}`
      : "";
    if (works) decisions.choices.push(`${name} was ${isFirst ? "best" : "next best"} in the pilots${sd}.`);
    for (const other of isFirst ? race.interrupted : [])
      decisions.choices.push(`Work on ${other} was ended, since it could no longer repay its cost.`);
    return leader;
  }

  /** Plans the trial's run, unless the audit rejects it and another can take its place, which it then gives. */
  private async planOrReplace(trial: Trial): Promise<Trial | undefined> {
    const { pilots, decisions } = this;
    const { splitting } = (decisions.chosen = trial.candidate).setup;
    pilots.best = trial.pilot;
    if (splitting) {
      if (!this.noteMended("So splitting took its place.") && this.isAudited) decisions.audit = SPLITTING_AUDIT;
      await planReplicas(pilots, splitting, trial.pilot.job.steps, decisions);
      return undefined;
    }

    const pilot = await finishTrial(pilots, trial.pilot);
    // A construction may have shown that there is no answer to check.
    let finding = this.isAudited && !isInfinite(decisions) && canAudit(pilot) ? await this.check(pilot) : undefined;
    if (finding?.missed && mayReplace(pilots.question)) return this.replace(trial, finding);
    await this.design(pilot, finding);
    const finest = pilots.best;
    if (finding && !finding.warning && decisions.design && hasMoved(pilot, finest)) {
      finding = await this.check(finest);
      if (finding.missed && mayReplace(pilots.question)) return this.replace(trial, finding);
      if (finding.warning) await this.design(finest, finding);
    }
    return finding?.warning ? undefined : this.lighterTailed({ ...trial, pilot });
  }

  /** Another winner, if this one's planned run is long or might be rejected for its tail, and the race then finds a better. */
  private async lighterTailed(trial: Trial): Promise<Trial | undefined> {
    const { pilots, decisions, race } = this;
    const [{ design }, finest] = [decisions, pilots.best];
    if (!design || trial.isDoubtful || !this.isAutomatic || pilots.question.fixed.samples !== undefined)
      return undefined;
    // A fine grid can make a good control's run long, which its pilot did not show.
    const isLong = (design.operations ?? 0) > LONG_RUN && this.contenders.mayYetLearn;
    const isSuspect = this.isWary && trial.candidate.setup.control !== undefined;
    this.isWary = false;
    if (!isLong && !isSuspect && !(await hasDoubtfulTail(pilots, trial.pilot, design))) return undefined;
    race.doubt(trial);
    const next = await this.runRace();
    if (next?.candidate === trial.candidate) return void (pilots.best = finest);
    const name = samplerName(trial.candidate.setup);
    if (!isSuspect)
      decisions.choices.push(
        isLong ? `A run with ${name} would be long.` : `The weights of ${name} have a heavy tail.`,
      );
    decisions.design = undefined;
    return this.winner();
  }

  /** Audits the pilot's control. Until something covers a missed part, even a plan that is stopped says that it is missed. */
  private async check(pilot: Pilot): Promise<Finding> {
    const finding = await audit(this.pilots, pilot, this.failures.at(0)?.missed);
    const { examples, warning } = finding;
    const how = `${capitalised(samplerName(pilot.job.setup))} took its place, and`;
    const outcome = finding.audit.verdict === "passed" ? "passed." : "covers those paths.";
    if (warning || !this.noteMended(`${how} ${outcome}`))
      Object.assign(this.decisions, {
        audit: finding.audit,
        examples,
        rejection: warning && { warning, of: pilot.job.setup },
      });
    return finding;
  }

  /** Whether a winner has been rejected, in which case the audit's verdict says how that was mended. */
  private noteMended(how: string): boolean {
    const [first] = this.failures;
    if (!first) return false;
    const { audit: found, examples } = first;
    const mended = { ...found, verdict: "mended", reason: `${found.reason} ${how}` } as const;
    Object.assign(this.decisions, { audit: mended, examples, rejection: undefined });
    return true;
  }

  /** The next winner, once paths that this one missed have entered the race. With none, the audit's finding stands. */
  private async replace(trial: Trial, finding: Finding): Promise<Trial | undefined> {
    const { race, pilots, decisions } = this;
    race.reject(trial);
    decisions.design = undefined;
    if (this.failures.push(finding) <= MOST_MENDED) this.contenders.enterMended(trial.candidate, finding.missed!);
    const next = await this.runRace();
    if (next && inefficiency(next.pilot) < Infinity) return this.winner();
    pilots.best = trial.pilot;
    return undefined;
  }

  private async design(pilot: Pilot, finding?: Finding): Promise<void> {
    const { pilots, decisions } = this;
    pilots.best = pilot;
    if (sizesWithoutPilots(pilots.question)) return;
    // A problem that has no answer needs no run. A control that the user named is run, and its result rejected.
    const isRun = !finding?.warning || finding.missed || pilots.question.fixed.samples !== undefined;
    decisions.design = isRun ? await designOf(pilots, pilot, decisions) : undefined;
  }
}

/** Builds the controls, audits the choice and chooses the sizes. */
export async function decideImportance(pilots: Pilots, decisions: Decisions): Promise<void> {
  const { session, question } = pilots;
  const { setup, seed, options } = question;
  const sizes = sizesWithoutPilots(question);
  const wanted = { ...options, control: wantedControl(setup, options.control) };
  decisions.audit = unwanted(question);
  decisions.design = sizes && { sizes, bias: NO_BIAS };
  if (sizes && wanted.control !== "auto" && wanted.control !== LEARNED && decisions.audit)
    decisions.chosen = await firstCandidate(session, setup, seed, wanted, decisions);
  else await new Planner(pilots, decisions).plan(wanted);
}
