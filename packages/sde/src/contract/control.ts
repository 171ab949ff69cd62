import {
  type Expr,
  ExprIds,
  INDEX,
  InputError,
  namesIn,
  number,
  type Problem,
  subformulas,
  variable,
} from "@girsanov/model/formula";

/** Evenly spaced nodes from `min` to `max`. An argument outside them counts as the nearer end, and NaN as `min`. */
export interface Axis {
  readonly min: number;
  readonly max: number;
  /** At least 2. */
  readonly points: number;
  /** `step` takes the node at or below the argument. */
  readonly interpolation: "linear" | "step";
}

/** Values on a grid, with the last axis varying fastest. Formulas read it with `lookup`. */
export interface Table {
  readonly axes: readonly Axis[];
  readonly values: readonly number[];
}

/** A change of the law of a particle's initial draws. A common draw must get the same value in every particle. */
export interface Tilt {
  /** The new value of each of the problem's draws, as a formula of the untilted ones, `rawDraw(name)`. */
  readonly draws: readonly Expr[];
  /**
   * The log of the new density over the standard normal one, at the new draws.
   * In a mixture it is also read at other components' draws, so there it may not use the untilted ones.
   * A system sums it over its particles, so each takes an N-th of what belongs to a common draw.
   */
  readonly logRatio: Expr;
}

export interface ControlComponent {
  /** The part of the samples that follow this component. Shares are positive and sum to 1. */
  readonly share: number;
  /** For each noise, the u of dW + u·dt: a formula of `t`, states, draws, parameters, means and tables. */
  readonly shifts: readonly Expr[];
  /**
   * For each noise, a κ that multiplies its variance over a step by exp(κ·dt), within 2/3 and 2. The best shift varies
   * within a step, by κ = σᵀ∇u, and without this that costs a variance that grows with the particles. It is read like a shift.
   */
  readonly stretches?: readonly Expr[];
  readonly tilt?: Tilt;
  /**
   * In a finite system, what one particle follows in place of those. It is picked at random, now and then with a second, and the likelihood is the
   * mean over who it might have been. What is common must be treated alike in both.
   */
  readonly outlier?: Omit<ControlComponent, "share" | "outlier">;
}

type Moves = NonNullable<ControlComponent["outlier"]>;

/**
 * A change of measure, as plain data: one component, or a mixture. The likelihood ratio is exact for any shifts,
 * so they change only the variance. A shift that is not finite counts as 0.
 */
export interface Control {
  /** The construction, as results report it. */
  readonly name: string;
  readonly components: readonly ControlComponent[];
  readonly tables?: Readonly<Record<string, Table>>;
  /** Formulas of the draws and random parameters that are computed once per particle, for the shifts to name. */
  readonly parameters?: readonly { readonly name: string; readonly value: Expr }[];
}

/** The name of a draw's value before the tilt. */
export function rawDraw(name: string): string {
  return `raw ${name}`;
}

/** Whether the tilt's ratio cannot be told from the new draws alone. */
export function readsRawDraws({ tilt }: ControlComponent, { draws }: Problem): boolean {
  const names = tilt && namesIn(tilt.logRatio);
  return draws.some((name) => names?.has(rawDraw(name)));
}

/** The names that have a value before a particle starts. */
export function drawnNames({ particles, draws, randomParameters }: Problem): string[] {
  return [...(particles === null ? [] : [INDEX]), ...draws, ...randomParameters.map(({ name }) => name)];
}

/** The names that a particle's formulas may read. */
export function namesOf(problem: Problem): string[] {
  return ["t", ...[...problem.states, ...problem.flags].map(({ name }) => name), ...drawnNames(problem)];
}

function need(condition: boolean, reason: string, cure: string): void {
  if (!condition) throw new InputError(`the control ${reason}`, cure, { key: "control" });
}

function checkTable(name: string, { axes, values }: Table): void {
  const wellFormed = ({ min, max, points }: Axis): boolean =>
    min < max && Number.isFinite(max - min) && Number.isInteger(points) && points >= 2;
  need(
    axes.every(wellFormed),
    `has a table \`${name}\` with an empty axis`,
    "give each axis min < max and at least 2 points",
  );
  const size = axes.reduce((product, axis) => product * axis.points, 1);
  need(
    values.length === size,
    `has ${values.length} values in its table \`${name}\``,
    `give one for each of its ${size} nodes`,
  );
}

/** `part` says where the formulas stand, and `subject` whose part that is. */
export function checkNames(
  formulas: readonly Expr[],
  allowed: readonly string[],
  part: string,
  subject = "control",
): void {
  const known = new Set(allowed);
  const unknown = [...subformulas(formulas)]
    .flatMap((node) => (node.op === "name" && !known.has(node.name) ? node.name : []))
    .at(0);
  if (unknown === undefined) return;
  const cure = `use numbers and these names only: ${allowed.join(", ") || "none"}`;
  throw new InputError(`the ${subject} names \`${unknown}\` in ${part}`, cure, { key: subject });
}

function differsByParticle(formula: Expr, problem: Problem): boolean {
  if (formula.op === "name") {
    const parameter = problem.randomParameters.find(({ name }) => name === formula.name);
    if (parameter) return differsByParticle(parameter.value, problem);
    return !["t", ...problem.common, ...problem.flags.filter(({ shared }) => shared).map(({ name }) => name)].includes(
      formula.name,
    );
  }
  return (
    "args" in formula &&
    formula.op !== "mean" &&
    formula.op !== "other" &&
    formula.args.some((arg) => differsByParticle(arg, problem))
  );
}

function checkShifts(shifts: readonly Expr[], problem: Problem, names: readonly string[]): void {
  const { noises, common } = problem;
  need(shifts.length === noises.length, `has ${shifts.length} shifts`, `give one for each noise: ${noises.join(", ")}`);
  checkNames(shifts, names, "a shift");
  const varies = noises.filter((noise, k) => common.includes(noise) && differsByParticle(shifts[k], problem));
  need(
    varies.length === 0,
    `shifts the common noise ${varies[0]} differently for each particle`,
    "use only `t` and means there",
  );
}

function checkTilt(tilt: Tilt, { draws, common, particles }: Problem, isMixed: boolean): void {
  const numbered = particles === null ? [] : [INDEX];
  need(
    tilt.draws.length === draws.length,
    `tilts ${tilt.draws.length} draws`,
    `give one formula for each draw: ${draws.join(", ")}`,
  );
  checkNames(tilt.draws, [...numbered, ...draws.map(rawDraw)], "a tilted draw");
  checkNames([tilt.logRatio], [...numbered, ...draws, ...(isMixed ? [] : draws.map(rawDraw))], "a tilt's ratio");
  const shared = draws.filter((draw) => common.includes(draw));
  const ofShared = tilt.draws.filter((_, j) => shared.includes(draws[j]));
  checkNames(ofShared, shared.map(rawDraw), "the tilt of a common draw");
}

function checkOutlier(others: Moves, outlier: Moves, { draws, noises, common, particles }: Problem): void {
  need(particles !== null, "has an outlier, and the problem has no `particles`", "leave the outlier out");
  const ids = new ExprIds();
  const commonOf = ({ shifts, stretches = noises.map(() => number(0)), tilt }: Moves): string =>
    [...shifts, ...stretches, ...(tilt?.draws ?? draws.map((draw) => variable(rawDraw(draw))))]
      .filter((_, k) => common.includes([...noises, ...noises, ...draws][k]))
      .map((formula) => ids.of(formula))
      .join();
  need(
    commonOf(others) === commonOf(outlier),
    "moves what is common differently for its outlier",
    "give the outlier the others' formulas there",
  );
}

/** Throws an `InputError` unless the control fits the problem. */
export function checkControl(control: Control, problem: Problem): void {
  const { components, tables = {}, parameters = [] } = control;
  need(
    Array.isArray(components),
    "has no list of components",
    "give a control's name, or an object with `name` and `components`",
  );
  const total = components.reduce((sum, { share }) => sum + (share > 0 ? share : NaN), 0);
  need(Math.abs(total - 1) < 1e-9, "has shares that are not a distribution", "make them positive, with sum 1");
  for (const [name, table] of Object.entries(tables)) checkTable(name, table);

  checkNames(
    parameters.map(({ value }) => value),
    drawnNames(problem),
    "a parameter",
  );
  const names = [...namesOf(problem), ...parameters.map(({ name }) => name)];
  const outliers = components.flatMap(({ outlier }) => outlier ?? []);
  for (const { shifts, stretches, tilt } of [...components, ...outliers]) {
    checkShifts(shifts, problem, names);
    if (stretches) checkShifts(stretches, problem, names);
    if (tilt) checkTilt(tilt, problem, components.length + outliers.length > 1);
  }
  for (const component of components) if (component.outlier) checkOutlier(component, component.outlier, problem);
}
