import type { Field } from "../file/field.js";
import { type Outline, readOutline } from "../file/outline.js";
import { ZERO } from "../formula/constants.js";
import type { Expr } from "../formula/expr.js";
import { quote } from "../formula/input-error.js";
import { hasMean, particlesRead, SHARED } from "../formula/population.js";
import { NO_HORIZON, type Problem, type ProblemFile, type State } from "../formula/problem.js";
import { namesIn } from "../formula/walk.js";
import { withGates } from "../formula/warmup.js";
import { formatLimit, LIMITS } from "../limits.js";
import { checkDepth, checkSize, isEvent, sizeOf } from "./checks.js";
import { readCommon, undeclaredCommonNoise } from "./common.js";
import { toShifts, type Written } from "./control.js";
import { type Coefficients, splitDifferential } from "./differential.js";
import { Context, Environment } from "./environment.js";
import { History } from "./history.js";
import { declareNames, isNoise } from "./names.js";
import { looseField, overriddenParameters, type ParseOptions } from "./overrides.js";
import { namesSameForAll } from "./sameness.js";
import { readUntil, toStop } from "./until.js";

/** In horizons. Beyond it, the times after the warmup would keep fewer than six digits. */
const LONGEST_WARMUP = 1e9;

interface Differential {
  readonly field: Field;
  readonly coefficients: Coefficients;
}

function environmentOf(outline: Outline, options: ParseOptions): Environment {
  return new Environment(
    declareNames(outline),
    overriddenParameters(outline, options),
    outline.particles !== undefined,
  );
}

function readWarmup(field: Field, environment: Environment): number {
  const warmup = environment.constant(field);
  if (warmup >= 0) return warmup;
  throw field.blame(`\`warmup\` is ${warmup}`, "give how long the dynamics run before time 0, or leave it out", 0);
}

/** The last time, counted from the start of the warmup. */
function readHorizon(field: Field, environment: Environment, warmup: number): number {
  const horizon = environment.constant(field);
  if (!(horizon > 0))
    throw field.blame(`\`horizon\` is ${horizon}`, "time starts at 0, so give a final time above 0", 0);
  if (warmup <= LONGEST_WARMUP * horizon && Number.isFinite(warmup + horizon)) return warmup + horizon;
  const cure = "shorten `warmup` to the time that the dynamics take to forget their start";
  throw field.blame(`\`horizon\` is ${horizon}, which is lost in rounding beside a \`warmup\` of ${warmup}`, cure, 0);
}

function readParticles(field: Field, environment: Environment): number {
  const value = environment.constant(field);
  const particles = Math.round(value);
  // A formula such as 1 / 0.1^2 misses its whole number by rounding.
  if (particles >= 1 && particles <= LIMITS.particles && Math.abs(value / particles - 1) < 1e-12) return particles;
  const cure = `give a whole number from 1 to ${formatLimit(LIMITS.particles)}, or leave it out for infinitely many`;
  throw field.blame(`\`particles\` is ${value}`, cure, 0);
}

/** Every noise that is written, even with coefficient 0, so that a parameter's value never renumbers the others. */
function noisesOf(differentials: readonly Differential[]): string[] {
  const noises = new Set<string>();
  for (const { field, coefficients } of differentials) {
    for (const name of coefficients.keys()) if (isNoise(name)) noises.add(name);
    if (noises.size > LIMITS.noises) {
      throw field.blame(
        `there are more noises than the limit of ${formatLimit(LIMITS.noises)}`,
        "combine those that drive only one state",
        0,
      );
    }
  }
  return [...noises].sort((a, b) => a.length - b.length || (a < b ? -1 : 1));
}

function toObservable(
  written: Expr,
  { observable: field, particles }: Outline,
  environment: Environment,
  until: Expr = ZERO,
): Problem["observable"] {
  const formula = environment.finish(written, field, { inLogs: true });
  if (field.name === "expectation") return { kind: "expectation", formula };
  if (!isEvent(written)) {
    throw field.blame(
      "`probability` must be a condition",
      "compare, as in `x > 3`, and join with `and` or `or`; for an average, use `expectation`",
      0,
    );
  }
  const read = [formula, until];
  if (!particles && read.some(hasMean) && read.every((part) => particlesRead(part) === SHARED)) {
    throw field.blame(
      "this `probability` is about means alone, which are not random when there are infinitely many particles",
      `add ${quote("particles: 100")} or the size of your system, or ask about one particle's state`,
      0,
    );
  }
  return { kind: "probability", formula };
}

/** The random parameters and draws that the formulas use, sorted so that the order of the file's keys changes no digit. */
function randomness(formulas: readonly Expr[], environment: Environment): Pick<Problem, "draws" | "randomParameters"> {
  const usedIn = (all: readonly Expr[]): string[] =>
    [...new Set(all.flatMap((formula) => [...namesIn(formula)]))].sort();
  const randomParameters = usedIn(formulas).flatMap((name) => {
    const value = environment.randomParameters.get(name);
    return value ? [{ name, value }] : [];
  });
  const names = usedIn([...formulas, ...randomParameters.map(({ value }) => value)]);
  return { draws: names.filter((name) => environment.draws.has(name)), randomParameters };
}

/**
 * Reads and validates a problem, given as YAML or JSON text, as that text's bytes, or as an object.
 * Every fault in it throws an `InputError`.
 */
export function parseProblem(source: string | Uint8Array | ProblemFile, options: ParseOptions = {}): Problem {
  const outline = readOutline(source);
  const environment = environmentOf(outline, options);
  const warmup = outline.warmup ? readWarmup(outline.warmup, environment) : 0;
  const horizon = outline.horizon ? readHorizon(outline.horizon, environment, warmup) : NO_HORIZON;
  const particles = outline.particles ? readParticles(outline.particles, environment) : null;
  environment.define(outline.definitions, particles, warmup);

  const starts = [...outline.initial.values()];
  const differentials = starts.map(({ name }): Differential => {
    const field = outline.dynamics.get(`d${name}`) as Field;
    return {
      field,
      coefficients: splitDifferential(environment.read(field, Context.differential), field, environment.positions),
    };
  });
  const noises = noisesOf(differentials);
  const listed = readCommon(outline.common, noises, environment);
  const question = environment.read(outline.observable, Context.path);
  const hasHorizon = outline.horizon !== undefined;
  const stop = outline.until && readUntil(outline.until, environment, hasHorizon);
  const dynamics = differentials.flatMap(({ coefficients }) => [...coefficients.values()]);
  if (!listed.has("dW0") && (particles !== null || [...dynamics, question, stop?.formula ?? ZERO].some(hasMean))) {
    const driven = differentials.find(({ coefficients }) => coefficients.has("dW0"));
    if (driven) throw undeclaredCommonNoise(driven.field, particles !== null);
  }
  const { kind, formula: asked } = toObservable(question, outline, environment, stop?.formula);

  const formulas: Expr[] = [];
  let nodes = 0;
  function keep(formula: Expr, field: Field): Expr {
    checkDepth(formula, field);
    checkSize((nodes += sizeOf(formula)), field);
    formulas.push(formula);
    return formula;
  }
  const finish = (written: Expr | undefined, field: Field): Expr =>
    written ? keep(environment.finish(written, field), field) : ZERO;
  const states = starts.map((start, index): State => {
    const { field, coefficients } = differentials[index];
    return {
      name: start.name,
      initial: finish(environment.read(start, Context.start), start),
      drift: finish(coefficients.get("dt"), field),
      diffusion: noises.map((noise) => finish(coefficients.get(noise), field)),
    };
  });

  const written = { states, noises, common: [...listed], particles };
  const sameNames = namesSameForAll(written, environment.randomParameters);
  const fields = differentials.map(({ field }) => field);
  const history = new History(environment.algebra, written, fields, sameNames, keep);
  const { system } = history;
  const lower = ({ formula, field }: Written): Expr => keep(history.lower(formula, field), field);
  const read = (field: Field): Written => ({
    field,
    formula: environment.finish(environment.read(field, Context.path), field),
  });
  const observable = { kind, formula: lower({ formula: asked, field: outline.observable }) };
  const until = stop ? { until: keep(toStop(stop, history, hasHorizon), stop.field) } : {};
  const shifts = [...outline.control.values()].map(read);
  const control = shifts.length > 0 ? { control: toShifts(shifts, system, sameNames, lower) } : {};
  const guide = outline.guide ? { guide: lower(read(outline.guide)) } : {};
  const score = outline.score ? { score: lower(read(outline.score)) } : {};

  const { draws, randomParameters } = randomness(formulas, environment);
  return withGates({
    file: outline.file,
    draws,
    randomParameters,
    states: [...system.states, ...history.integrals],
    flags: history.flags,
    noises,
    common: [...noises, ...draws].filter((name) => listed.has(name)),
    horizon,
    ...(warmup > 0 ? { warmup } : {}),
    ...until,
    particles,
    observable,
    ...control,
    ...guide,
    ...score,
  });
}

/** The value of a formula of the problem's constant parameters, such as a time step of `0.01 / N`. */
export function evaluateConstant(text: string | number, file: ProblemFile, options: ParseOptions = {}): number {
  return environmentOf(readOutline(file), options).constant(looseField(text));
}
