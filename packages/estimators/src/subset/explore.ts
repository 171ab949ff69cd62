// Subset simulation with levels chosen on the way: each keeps the best quarter of the paths by a score. Choosing them
// from the same paths biases its estimate, so it serves to find paths and to set the levels of replicas.
import { fillUniforms, portableExp, portableLog } from "@girsanov/rng";
import type { Sliced } from "@girsanov/sde";
import type { SplittingLevel } from "../contract/setup.js";
import { logSumOf } from "../statistics/log-sum.js";
import { CHAIN_LENGTH, type ChainOptions, Chains, levelNumber, type Scored, type Starts } from "./chains.js";

/** The part of the moves that the step ρ is tuned to accept. */
const ACCEPTED = 0.4;
/** What is this part of the answer needs no further level. */
export const LOG_NEGLIGIBLE = -3 * Math.LN10;
/** An unbounded observable is climbed at least this far, since a part of it may lie well beyond where it seems to end. */
const LOG_LEAST_DEPTH = -40 * Math.LN10;
export const LOG_MOST_DEPTH = -300 * Math.LN10;

/** A path that stands for a part of E|observable|. */
export interface FoundPath {
  readonly normals: Float64Array;
  readonly logMass: number;
}

/** A level, with the logs of the parts of E|G| and E[G²] that lie between it and the next. */
interface Stratum {
  readonly level?: SplittingLevel;
  readonly logMass: number;
  readonly logSquare: number;
}

/** One score's climb. It estimates the whole of E|G|, but may miss the parts that this score does not lead to. */
export interface Ascent {
  readonly strata: readonly Stratum[];
  readonly logTotal: number;
  /** The log of the chance of the last level. */
  readonly logDepth: number;
  /** Why it ended: nothing beyond can matter, the operations ran out first, or the parts of E|G| grew to the end. */
  readonly end: "done" | "budget" | "growing";
  readonly paths: readonly FoundPath[];
}

export interface ExploreOptions extends Pick<ChainOptions, "key" | "steps" | "law" | "chains"> {
  /** The most levels, over all the scores. */
  readonly levels: number;
  /** The log of a bound on |observable|. */
  readonly logBound: number;
  /** The log of what E|G| is known to be at least. */
  readonly logKnown?: number;
  /** How many paths to keep of each score. */
  readonly kept: number;
}

/** Duffield, Lund and Thorup's priority sample: a few of the paths, whose raised masses are unbiased for any subset's. */
class PrioritySample {
  private items: (FoundPath & { readonly priority: number })[] = [];
  private threshold = -Infinity;

  constructor(private readonly size: number) {}

  offer(logMass: number, uniform: number, normals: () => Float64Array): void {
    const priority = logMass - portableLog(uniform);
    if (priority > this.threshold) this.items.push({ normals: normals(), logMass, priority });
    if (this.items.length > 2 * this.size) this.prune();
  }

  paths(): FoundPath[] {
    this.prune();
    return this.items.map(({ normals, logMass }) => ({ normals, logMass: Math.max(logMass, this.threshold) }));
  }

  private prune(): void {
    this.items.sort((a, b) => b.priority - a.priority);
    this.threshold = this.items[this.size]?.priority ?? this.threshold;
    this.items = this.items.slice(0, this.size);
  }
}

class Climber {
  readonly strata: Stratum[] = [];
  readonly sample: PrioritySample;
  /** The next level and its chains' starts; `undefined` once the climb has ended. */
  next: { readonly level?: SplittingLevel; readonly starts?: Starts } | undefined = {};
  end: Ascent["end"] = "done";
  logTotal = -Infinity;
  /** The parts of E|G| above each level, as its own paths show them. */
  private readonly remainders: number[] = [];

  constructor(
    private readonly chains: Chains,
    private readonly score: number,
    private readonly options: ExploreOptions,
  ) {
    this.sample = new PrioritySample(options.kept);
  }

  get logChance(): number {
    return this.next?.level?.logChance ?? 0;
  }

  /** Samples the next level, and chooses the one after it unless that could not matter beside `logKnown`. */
  *advance(logKnown: number, isLast: boolean): Sliced<void> {
    const { chains, score, logChance } = this;
    const { level, starts } = this.next!;
    const number = levelNumber(score, this.strata.length);
    let accepted = 1;
    chains.wanted = [score];
    if (level) accepted = yield* chains.run(number, starts!, score, level.threshold, level.step);
    else yield* chains.draw(number);

    const states = Array.from({ length: chains.size }, (_, state) => state);
    const scores = Float64Array.from(states, (state) => chains.score(0, state, score));
    const logWeight = logChance - portableLog(chains.size);
    const logs = states.map((state) => chains.log(0, state));
    this.remainders.push(logSumOf(logs) + logWeight);
    const threshold = thresholdOf(scores);
    const isDone = threshold === Infinity || this.hasEnded(Math.max(logKnown, this.logTotal));
    if (!isDone && (isLast || logChance < LOG_MOST_DEPTH)) this.end = this.isGrowing() ? "growing" : "budget";
    const goesOn = !isDone && this.end === "done";

    const own = states.filter((state) => logs[state] > -Infinity && !(goesOn && scores[state] > threshold));
    const logMass = logSumOf(own.map((state) => logs[state])) + logWeight;
    this.strata.push({ level, logMass, logSquare: logSumOf(own.map((state) => 2 * logs[state])) + logWeight });
    this.logTotal = logSumOf([this.logTotal, logMass]);
    const uniforms = fillUniforms(new Float64Array(own.length), this.options.key, { sample: 1, particle: number });
    own.forEach((state, k) =>
      this.sample.offer(logs[state] + logWeight, uniforms[k], () => chains.normalsOf(0, state)),
    );
    if (!goesOn) return void (this.next = undefined);

    const selected = chains.select(number + 1, score, threshold, starts);
    // Independent draws pass the first level a quarter of the time, so it starts from a long step.
    const step = level ? Math.min(1, level.step * portableExp(1.5 * (accepted - ACCEPTED) - 0.05)) : 0.8;
    const passing = portableLog(selected.passed[0] / chains.size);
    this.next = { level: { threshold, logChance: logChance + passing, step }, starts: selected.starts };
  }

  private hasEnded(logKnown: number): boolean {
    const remainder = this.remainders.at(-1)!;
    const most = this.logChance + this.options.logBound;
    if (most < Infinity) return most <= Math.max(remainder + portableLog(CHAIN_LENGTH), logKnown + LOG_NEGLIGIBLE);
    return this.logChance < LOG_LEAST_DEPTH && remainder < logKnown + LOG_NEGLIGIBLE && !this.isRising();
  }

  private isRising(): boolean {
    return this.remainders.at(-1)! > (this.remainders.at(-4) ?? Infinity);
  }

  private isGrowing(): boolean {
    return this.options.logBound === Infinity && this.isRising() && this.remainders.at(-1)! > this.logTotal;
  }
}

/** The score that the best quarter exceeds. Equal scores stay together, and if all are equal it is Infinity. */
function thresholdOf(scores: Float64Array): number {
  const sorted = scores.toSorted();
  const top = sorted[sorted.length - 1];
  const usual = sorted[sorted.length - 1 - sorted.length / CHAIN_LENGTH];
  const threshold = usual < top ? usual : sorted.findLast((score) => score < top);
  return threshold === undefined ? Infinity : Math.max(threshold, -Number.MAX_VALUE);
}

/** Climbs each score alone, always the one that is least far, so that one which leads nowhere costs no more than the rest. */
export function* explore(scored: Scored, options: ExploreOptions, onPaths: (count: number) => void): Sliced<Ascent[]> {
  const chains = new Chains(scored, { ...options, firstReplica: 0, replicas: 1 });
  const climbers = Array.from({ length: scored.scores }, (_, score) => new Climber(chains, score, options));
  let levels = 0;
  for (let open = climbers; open.length > 0; open = open.filter(({ next }) => next), levels++) {
    const logKnown = Math.max(options.logKnown ?? -Infinity, ...climbers.map(({ logTotal }) => logTotal));
    const climber = open.reduce((a, b) => (b.logChance > a.logChance ? b : a));
    onPaths(options.chains * (CHAIN_LENGTH - Math.sign(climber.strata.length)));
    yield* climber.advance(logKnown, levels + open.length >= options.levels);
  }
  return climbers.map(({ strata, logTotal, end, sample }) => ({
    strata,
    logTotal,
    logDepth: strata.at(-1)!.level?.logChance ?? 0,
    end,
    paths: sample.paths(),
  }));
}

/**
 * The levels that replicas need. If they stop at one of chance p, what lies beyond adds p·E[G²; beyond] to the variance
 * of a path there, and a further level is of use only while that is large beside the square of the answer.
 */
export function levelsOf({ strata }: Ascent, logAnswer: number): SplittingLevel[] {
  const last = strata.findIndex(({ level }, k) => {
    const beyond = logSumOf(strata.slice(k).map(({ logSquare }) => logSquare));
    return (level?.logChance ?? 0) + beyond <= portableLog(CHAIN_LENGTH) + 2 * logAnswer;
  });
  return strata.slice(1, last < 0 ? undefined : last + 1).map(({ level }) => level!);
}
