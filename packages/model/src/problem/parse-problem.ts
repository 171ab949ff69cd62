import type { Field } from "../file/field.js";
import { type Outline, readOutline } from "../file/outline.js";
import { ZERO } from "../formula/constants.js";
import type { Expr } from "../formula/expr.js";
import { hasMean } from "../formula/population.js";
import { NO_HORIZON, type Problem, type ProblemFile, type State } from "../formula/problem.js";
import { namesIn } from "../formula/walk.js";
import { withGates } from "../formula/warmup.js";
import { wholeNumber } from "../indexed/indices.js";
import { formatLimit, LIMITS } from "../limits.js";
import { checkIsOptions } from "../options.js";
import { Kept } from "./checks.js";
import { readCommon, undeclaredCommonNoise } from "./common.js";
import { Context } from "./context.js";
import { controlFields, toShifts, type Written } from "./control.js";
import { Correlation } from "./correlation.js";
import type { Declarations } from "./declarations.js";
import { Environment } from "./environment.js";
import { History } from "./history.js";
import { looseField, overriddenParameters, type ParseOptions } from "./overrides.js";
import { Question } from "./question.js";
import { namesSameForAll } from "./sameness.js";
import { declareStates, readEquations } from "./states.js";
import { inItoForm } from "./stratonovich.js";
import { readUntil, toStop } from "./until.js";

/** In horizons. Beyond it, the times after the warmup would keep fewer than six digits. */
const LONGEST_WARMUP = 1e9;

function environmentOf(outline: Outline, options: ParseOptions): Environment {
  return new Environment(outline, overriddenParameters(outline, options));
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
  const particles = wholeNumber(value);
  if (particles >= 1 && particles <= LIMITS.particles) return particles;
  const cure = `give a whole number from 1 to ${formatLimit(LIMITS.particles)}, or leave it out for infinitely many`;
  throw field.blame(`\`particles\` is ${value}`, cure, 0);
}

/** The random parameters and draws that the formulas use, sorted so that the order of the file's keys changes no digit. */
function randomness(used: readonly string[], declared: Declarations): Pick<Problem, "draws" | "randomParameters"> {
  const randomParameters = [...new Set(used)].sort().flatMap((name) => {
    const value = declared.randomParameters.get(name);
    return value ? [{ name, value }] : [];
  });
  const names = new Set([...used, ...randomParameters.flatMap(({ value }) => [...namesIn(value)])]);
  return { draws: [...names].sort().filter((name) => declared.draws.has(name)), randomParameters };
}

/**
 * Reads and validates a problem, given as YAML or JSON text, as that text's bytes, or as an object.
 * Every fault in it throws an `InputError`.
 */
export function parseProblem(source: string | Uint8Array | ProblemFile, options: ParseOptions = {}): Problem {
  checkIsOptions(options);
  const outline = readOutline(source, options);
  const environment = environmentOf(outline, options);
  const { declared, algebra } = environment;
  const warmup = outline.warmup ? readWarmup(outline.warmup, environment) : 0;
  const horizon = outline.horizon ? readHorizon(outline.horizon, environment, warmup) : NO_HORIZON;
  const particles = outline.particles ? readParticles(outline.particles, environment) : null;
  const keys = declareStates(outline, environment);
  environment.define(outline.definitions, particles, warmup);

  const { equations, noises: named } = readEquations(keys, environment);
  const listed = readCommon(outline.common, named, declared);
  const correlation = new Correlation([...outline.correlation.values()], named, listed, environment);
  const { noises } = correlation;
  const question = new Question(outline, environment);
  const hasHorizon = outline.horizon !== undefined;
  const stop = outline.until && readUntil(outline.until, environment, hasHorizon);
  const dynamics = equations.flatMap(({ coefficients }) => [...coefficients.values()]);
  if (
    !listed.has("dW0") &&
    (particles !== null || question.hasMean || [...dynamics, stop?.formula ?? ZERO].some(hasMean))
  ) {
    const driven = equations.find(({ coefficients }) => coefficients.has("dW0"));
    if (driven) throw undeclaredCommonNoise(driven.field, particles !== null);
  }
  const lowerQuestion = question.finish(stop?.formula);

  const kept = new Kept();
  const { keep } = kept;
  const finish = (written: Expr | undefined, field: Field): Expr =>
    written ? keep(environment.finish(written, field), field) : ZERO;
  const columns = new Map(noises.map((noise, k) => [noise, k]));
  const states = equations.map(({ start, field, coefficients }): State => {
    const initial = finish(environment.read(start, Context.start), start);
    const [drift, diffusion] = [finish(coefficients.get("dt"), field), Array<Expr>(noises.length).fill(ZERO)];
    for (const [noise, load] of correlation.independent(coefficients))
      if (noise !== "dt") diffusion[columns.get(noise) as number] = finish(load, field);
    return { name: start.name, initial, drift, diffusion };
  });

  const written = { states, noises, common: [...listed], particles };
  const sameNames = namesSameForAll(written, declared.randomParameters);
  const fields = equations.map(({ field }) => field);
  const history = new History(algebra, written, fields, sameNames, keep);
  const { system } = history;
  const inIto = outline.stratonovich ? inItoForm(system, fields, algebra) : system.states;
  inIto.forEach(({ drift }, i) => keep(drift, fields[i]));
  const lower = ({ formula, field }: Written): Expr => keep(history.lower(formula, field), field);
  const read = (field: Field): Written => ({
    field,
    formula: environment.finish(environment.read(field, Context.path), field),
  });
  const asked = lowerQuestion(lower);
  const until = stop ? { until: keep(toStop(stop, history, hasHorizon), stop.field) } : {};
  const shifts = toShifts(controlFields(outline.control, named, environment).map(read), system, sameNames, lower);
  const control = shifts.size > 0 ? { control: correlation.shifts(shifts) } : {};
  const guide = outline.guide ? { guide: lower(read(outline.guide)) } : {};
  const score = outline.score ? { score: lower(read(outline.score)) } : {};

  const { draws, randomParameters } = randomness(kept.names, declared);
  return withGates({
    file: outline.file,
    draws,
    randomParameters,
    states: [...inIto, ...history.integrals],
    flags: history.flags,
    noises,
    common: [...noises, ...draws].filter((name) => listed.has(name)),
    horizon,
    ...(warmup > 0 ? { warmup } : {}),
    ...until,
    particles,
    ...asked,
    ...control,
    ...guide,
    ...score,
  });
}

/** The value of a formula of the problem's constant parameters, such as a time step of `0.01 / N`. */
export function evaluateConstant(text: string | number, file: ProblemFile, options: ParseOptions = {}): number {
  return environmentOf(readOutline(file, options), options).constant(looseField(text));
}
