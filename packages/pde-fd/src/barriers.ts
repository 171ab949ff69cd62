import type { OfTime } from "./boundary.js";
import type { Margin } from "./chain/bounded.js";
import { spacingOf } from "./grid.js";
import { solveInLogs, type HjbProblem1d, type HjbSolution1d } from "./hjb.js";
import { checkKeys, checkProblem1d } from "./checks.js";
import { complete } from "./sliced.js";
import { resolveLevels } from "./time-levels.js";

/** Each barrier doubles the work. */
const MOST_BARRIERS = 6;
/** A node this near a barrier, in cells, is on it but for rounding. */
const ROUNDING = 1e-9;

/** A level that a path hits by reaching it, or by lying beyond it. While it is infinite and out of reach, it is off. */
export type Barrier1d = { readonly above: OfTime } | { readonly below: OfTime };

export interface BarrierProblem1d extends Omit<HjbProblem1d, "logTerminal"> {
  /** They may lie between nodes, and move. A path goes on after it has hit one. */
  readonly barriers: readonly Barrier1d[];
  /** log|G| of a path that ends at x, where `hit[j]` says whether it ever hit `barriers[j]`. */
  readonly logTerminal: (x: number, hit: readonly boolean[]) => number;
}

/**
 * Solves for V = log E[|G(X(T), hit)|·exp(∫c dt) | X(t) = x], on paths that hit no barrier before t. Each set S of
 * barriers that have been hit has its own v, which solves ∂ₜv + b·vₓ + ½a·vₓₓ + c·v = 0, ends at |G(x, S)|, and on
 * a further barrier j equals the v of S ∪ {j}.
 */
export function solveBarriers1d(problem: BarrierProblem1d): HjbSolution1d {
  checkProblem1d(problem, ["barriers", "logTerminal", "breakpoints"]);
  const { barriers, logTerminal } = problem;
  if (!Array.isArray(barriers) || barriers.length > MOST_BARRIERS) {
    throw new TypeError(`barriers must be an array of at most ${MOST_BARRIERS}, as in [{ below: 90 }].`);
  }
  if (typeof logTerminal !== "function") throw new TypeError("logTerminal is no function. Give (x, hit) => log|G|.");
  const slack = ROUNDING * spacingOf(problem.grid);
  const margins = barriers.map((barrier: Barrier1d, j) => marginOf(`barriers[${j}]`, barrier, slack));
  const atEnd = margins.map((margin) => margin(resolveLevels(problem.times).at(-1)!));
  const logTerminals = Array.from({ length: 1 << barriers.length }, (_, phase) => (x: number) => {
    const hit = atEnd.map((margin, j) => ((phase >> j) & 1) === 1 || margin(x) > 0);
    return logTerminal(x, hit);
  });
  return complete(solveInLogs(problem, logTerminals, margins));
}

function marginOf(name: string, barrier: Barrier1d, slack: number): Margin {
  const { above, below, ...rest }: { above?: OfTime; below?: OfTime } = { ...barrier };
  checkKeys(name, rest, ["above", "below"]);
  if ((above === undefined) === (below === undefined)) {
    throw new TypeError(`${name} must name one side. Give { above } or { below }, a number or a function of t.`);
  }
  const [given, sign] = above === undefined ? [below, -1] : [above, 1];
  return (t) => {
    const level: unknown = typeof given === "function" ? given(t) : given;
    if (typeof level === "number" && !Number.isNaN(level)) return (x) => sign * (x - level) + slack;
    throw new RangeError(`${name} is ${String(level)} at t = ${t}. Give a number.`);
  };
}
