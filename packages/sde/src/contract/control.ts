import { type Expr, INDEX, InputError, namesIn, type Problem } from "@girsanov/model/formula";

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

/** A change of the law of a particle's initial draws. */
export interface Tilt {
  /** The new value of each of the problem's draws, as a formula of the untilted ones, `rawDraw(name)`. */
  readonly draws: readonly Expr[];
  /**
   * The log of the new density over the standard normal one, at the new draws.
   * In a mixture it is also read at other components' draws, so there it may not use the untilted ones.
   */
  readonly logRatio: Expr;
}

export interface ControlComponent {
  /** The part of the samples that follow this component. Shares are positive and sum to 1. */
  readonly share: number;
  /** For each noise, the u of dW + u·dt: a formula of `t`, states, draws, parameters, means and tables. */
  readonly shifts: readonly Expr[];
  readonly tilt?: Tilt;
}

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
  const unknown = formulas.flatMap((formula) => [...namesIn(formula)]).find((name) => !allowed.includes(name));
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

  const { draws, noises } = problem;
  const numbered = problem.particles === null ? [] : [INDEX];
  checkNames(
    parameters.map(({ value }) => value),
    drawnNames(problem),
    "a parameter",
  );
  for (const { shifts, tilt } of components) {
    need(
      shifts.length === noises.length,
      `has ${shifts.length} shifts`,
      `give one for each noise: ${noises.join(", ")}`,
    );
    checkNames(shifts, [...namesOf(problem), ...parameters.map(({ name }) => name)], "a shift");
    const varies = noises.filter((noise, k) => problem.common.includes(noise) && differsByParticle(shifts[k], problem));
    need(
      varies.length === 0,
      `shifts the common noise ${varies[0]} differently for each particle`,
      "use only `t` and means there",
    );
    if (!tilt) continue;
    need(
      !draws.some((draw) => problem.common.includes(draw)),
      "tilts a system that has a common draw",
      "leave the tilt out",
    );
    need(
      tilt.draws.length === draws.length,
      `tilts ${tilt.draws.length} draws`,
      `give one formula for each draw: ${draws.join(", ")}`,
    );
    checkNames(tilt.draws, [...numbered, ...draws.map(rawDraw)], "a tilted draw");
    checkNames(
      [tilt.logRatio],
      [...numbered, ...draws, ...(components.length > 1 ? [] : draws.map(rawDraw))],
      "a tilt's ratio",
    );
  }
}
