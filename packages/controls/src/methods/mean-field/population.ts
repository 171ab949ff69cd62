import {
  apply,
  differentiate,
  type Expr,
  INDEX,
  namesIn,
  number,
  printFormula,
  type Problem,
  separate,
  simplify,
  substitute,
  variable,
} from "@girsanov/model/formula";
import { isIntegral } from "@girsanov/model/internal";
import {
  atTime,
  inDraws,
  isMean,
  isZero,
  JUMPS,
  mapNodes,
  ownNames,
  ownNodes,
  replaceNodes,
  sum,
} from "../../analysis/formulas.js";
import { type Mark, markOf } from "./marks.js";
import { CELL, mollified } from "./mollify.js";
import { LEAST_ORDER, MOST_TYPES, typeCount } from "./particle-types.js";

/** A mean, or the mean of an integral: a number of the whole population that the observable may read. */
export interface Output {
  readonly name: string;
  /** What a mean averages, or the rate at which an integral grows. The rate is a formula of `t` and the moments. */
  readonly formula: Expr;
  readonly label: string;
}

/** A system of scalar particles that interact through a few moments. */
export interface Population {
  readonly problem: Problem;
  readonly particles: number;
  readonly state: string;
  /** A formula of the marks and `draw`. */
  readonly start: Expr;
  /** `index()` first. */
  readonly marks: readonly Mark[];
  /** A draw that only the start reads. It needs no nodes, so it is not among the marks. */
  readonly draw: string | undefined;
  readonly drift: Expr;
  /** The sum of the squared diffusions. */
  readonly variance: Expr;
  readonly flags: Problem["flags"];
  /** Inner ones first. */
  readonly moments: readonly Output[];
  readonly integrals: readonly Output[];
  /** A formula of the moments and integrals at the horizon. */
  readonly observable: Expr;
}

type Differences = Pick<Population, "marks" | "draw">;

const MOST_MOMENTS = 12;
const MOST_FLAGS = 2;
const MOST_TRAITS = 4;

function reads(formulas: readonly Expr[], names: readonly string[]): boolean {
  return formulas.some((formula) => [...namesIn(formula)].some((name) => names.includes(name)));
}

/** Moves the integrals out of each mean, where they then stand for their own means. Fails unless that is linear. */
function withIntegralsOutside(observable: Expr, integrals: readonly string[]): Expr | undefined {
  const zeros = new Map(integrals.map((name) => [name, number(0)]));
  const replacements = new Map<Expr, Expr>();
  for (const node of ownNodes([observable])) {
    if (!("args" in node && isMean(node)) || !reads([node], integrals)) continue;
    const [summand] = node.args;
    const slopes = integrals.map((name) => differentiate(summand, name));
    const isHidden = (inner: Expr): boolean =>
      (JUMPS.has(inner.op) || isMean(inner) || inner.op === "round") && reads([inner], integrals);
    if (node.op === "pairMean" || slopes.some(({ op }) => op !== "number") || ownNodes([summand]).some(isHidden))
      return undefined;
    const rest = simplify(substitute(summand, zeros));
    const terms = integrals.map((name, i) => apply("mul", slopes[i], variable(name)));
    replacements.set(node, sum([rest.op === "number" ? rest : apply("mean", rest), ...terms]));
  }
  return replaceNodes(observable, replacements);
}

/** `count` rounds only to be exact, and has the slope of what it rounds. */
export function withoutRounding(formula: Expr): Expr {
  return mapNodes(formula, (node) => (node.op === "round" ? node.args[0] : node));
}

/** How the particles differ, given the start and the formulas that are read after it, or why they differ too much. */
function differences({ draws }: Problem, particles: number, start: Expr, later: readonly Expr[]): Differences | string {
  const draw = draws.filter((name) => reads([start], [name]) && !reads(later, [name])).at(-1);
  const names = [INDEX, ...draws].filter((name) => name !== draw && reads([start, ...later], [name]));
  const tooMany = "the particles differ in too many ways, by their draws and `index()`";
  if (names.length > MOST_TRAITS) return tooMany;
  const marks = names.map((name) => markOf(name, reads(later, [name]), [start, ...later], particles));
  const hasManyGroups = marks.some(({ groups }) => groups.length > MOST_TYPES);
  return hasManyGroups || typeCount(marks, LEAST_ORDER) > MOST_TYPES ? tooMany : { marks, draw };
}

/** The problem as a population, or why it is not one, as a clause. */
export function populationOf(problem: Problem): Population | string {
  const { particles, flags, randomParameters } = problem;
  if (particles === null) return "the problem is not a finite system: it has no `particles`";
  const [state, ...integrals] = problem.states;
  const integralNames = integrals.map(({ name }) => name);
  if (integralNames.some((name) => !isIntegral(name))) return "each particle has several states";
  if (problem.common.length > 0) return "the particles share a noise or a draw, so their law stays random";
  if (state.diffusion.every(isZero)) return "the particles have no noise to shift";

  const dynamics = [state.drift, ...state.diffusion];
  const rates = integrals.map(({ drift }) => drift);
  const margins = flags.map(({ margin }) => margin);
  if (reads([...dynamics, ...rates, ...margins], integralNames))
    return "an `integral` feeds the dynamics, an `ever` or another `integral`";
  if (flags.length > MOST_FLAGS) return `there are more than ${MOST_FLAGS} \`ever\` conditions`;
  const flagNames = flags.map(({ name }) => name);
  if (reads(margins, flagNames)) return "an `ever` watches another `ever`";
  if (flags.some(({ shared }) => shared) && separate(margins).interactions.length > 0)
    return "an `ever` of means is only a part of the observable";
  if (separate(margins).interactions.length > 0) return "an `ever` compares a particle with a mean";

  const ofMarks = (formula: Expr): Expr => inDraws(formula, problem);
  const start = ofMarks(state.initial);
  if (separate([start]).interactions.length > 0) return "the start depends on a mean";

  const own = [state.name, ...flagNames, ...randomParameters.map(({ name }) => name), ...problem.draws, INDEX];
  const isOwn = (formula: Expr): boolean =>
    ownNodes([formula]).some(({ op }) => op === "pairMean") || own.some((name) => ownNames([formula]).has(name));
  const tagged = [...own, ...integralNames.filter((_, i) => isOwn(rates[i]))];
  const aboutOne = "the observable is about one particle, not about means or counts";
  if (tagged.some((name) => ownNames([separate([problem.observable.formula]).formulas[0]]).has(name))) return aboutOne;
  const outside = withIntegralsOutside(problem.observable.formula, integralNames);
  if (!outside) return "a mean is not linear in a particle's `integral`, which makes that a second state";

  const variance = sum(state.diffusion.map((sigma) => apply("mul", sigma, sigma)));
  const meanRates = rates.map((rate) => (isOwn(rate) ? apply("mean", rate) : rate));
  const { formulas, interactions } = separate([
    outside,
    ...[state.drift, variance, ...meanRates, ...flags.map((flag) => flag.variance)].map(withoutRounding),
  ]);
  const momentNames = interactions.map(({ name }) => name);
  const onGrid = (formula: Expr): Expr => mollified(ofMarks(formula), state.name, momentNames);
  const moments: Output[] = [];
  const written = new Map<string, Expr>();
  for (const interaction of interactions) {
    if (interaction.kind === "pair") return "the interaction kernel does not separate into means of one particle";
    const { name, summand } = interaction;
    written.set(name, apply("mean", substitute(summand, written)));
    moments.push({ name, formula: onGrid(withoutRounding(summand)), label: printFormula(written.get(name)!) });
  }
  if (moments.length > MOST_MOMENTS) return `the system has more than ${MOST_MOMENTS} distinct means`;
  const [observable, running] = [formulas[0], formulas.slice(1).map(onGrid)];
  if (!reads([observable], [...momentNames, ...integralNames])) return "the observable reads no mean or count";
  const inner = ownNodes([...running, ...moments.map(({ formula }) => formula)]);
  if (inner.some((node) => JUMPS.has(node.op) && reads([node], momentNames)))
    return "a condition inside the dynamics, a mean or an `integral` switches with a mean for all particles at once";
  // Near the horizon such a count hangs on where the mean ends, more sharply than linear feedback can follow.
  if (moments.some(({ name, formula }) => reads([formula], [CELL]) && reads([observable], [name])))
    return "a count or mean in the observable has a condition that depends on a mean";
  const later = [...running, ...moments.map(({ formula }) => formula), ...margins.map(ofMarks)];
  const differing = differences(problem, particles, start, later);
  if (typeof differing === "string") return differing;
  const flagVariances = running.slice(2 + integrals.length);
  const labels = meanRates.map((rate) => `integral(${printFormula(rate)})`);

  return {
    problem,
    particles,
    state: state.name,
    start,
    ...differing,
    drift: running[0],
    variance: running[1],
    flags: flags.map((flag, f) => ({ ...flag, margin: ofMarks(flag.margin), variance: flagVariances[f] })),
    moments,
    integrals: integralNames.map((name, i) => ({ name, formula: running[2 + i], label: labels[i] })),
    observable: atTime(observable, problem.horizon),
  };
}

/** The moments, then the integrals. */
export function outputNames({ moments, integrals }: Population): string[] {
  return [...moments, ...integrals].map(({ name }) => name);
}
