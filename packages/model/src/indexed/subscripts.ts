import type { Data } from "../file/data/data.js";
import { compileFormula } from "../formula/evaluate.js";
import { apply, type Expr, INDEX, memberName, number, variable } from "../formula/expr.js";
import { quote } from "../formula/input-error.js";
import { printFormula } from "../formula/print.js";
import { simplify } from "../formula/simplify.js";
import { namesIn } from "../formula/walk.js";
import type { Refuse } from "../problem/checks.js";
import { type Members, rangeOf } from "./family.js";
import { type Axis, type Index, wholeNumber, wrapped } from "./indices.js";
import { fillOf, hole, type Instance, valueOf } from "./template.js";

/** A name that takes subscripts. */
export interface Subscripted {
  readonly name: string;
  /** A noise has no range, unless it lies on a ring. */
  readonly axes: readonly (Axis | undefined)[];
  readonly members: Members;
  readonly data?: Data;
  /** Present if `index()` may choose the member. It gets what to call the choice, and its formula. */
  readonly perParticle?: (name: string, formula: () => Expr) => Expr;
  /** The members with no random parameter's name in them, where those differ. */
  readonly inDraws?: Members;
}

/** A subscript as it is written. */
export interface Subscript {
  readonly template: Expr;
  /** The index that it is, or else the one ring that it moves along. */
  readonly index?: Index;
  readonly isBare: boolean;
}

/** Runs a check once the number of particles is known. */
export type WithParticles = (check: (particles: number) => void) => void;

const RANGE_CURE =
  "give the ends keys of their own, as in `du[1]`, guard it as in `if(i < n, u[i + 1], 0)`, or declare the index as `ring(n)`";

function checkLength({ name, data, axes }: Subscripted, k: number, size: number, owner: string, refuse: Refuse): void {
  if (!data || axes[k]?.size === size) return;
  const unit = axes.length === 1 ? "values" : k === 0 ? "rows" : "columns";
  refuse(
    `${quote(name)} has ${axes[k]?.size} ${unit}${data.origin}, but ${owner} runs from 1 to ${size}`,
    "give them the same length, and remove any row of totals",
  );
}

/** The members `from` to `to`, chosen by halving on the subscript. Neighbours that are equal need no choice. */
function choice(subscript: Expr, member: (at: number) => Expr, from: number, to: number): Expr {
  if (from === to) return member(from);
  const middle = Math.floor((from + to) / 2);
  const [low, high] = [choice(subscript, member, from, middle), choice(subscript, member, middle + 1, to)];
  const isSame = low.op === "number" && high.op === "number" && low.value === high.value;
  return isSame ? low : apply("if", apply("lt", subscript, middle + 0.5), low, high);
}

/** The member that each particle takes by its number. */
function byParticle(target: Subscripted, filled: readonly Expr[], withParticles: WithParticles, refuse: Refuse): Expr {
  const subscripts = filled.map(simplify);
  const k = subscripts.findIndex((each) => each.op !== "number");
  const [subscript, { size = 0 } = {}] = [subscripts[k], target.axes[k]];
  if (!target.perParticle || subscripts.some((each, at) => at > k && each.op !== "number")) {
    return refuse(
      `\`index()\` can be only one subscript of data or of a parameter, and this is not so in ${quote(target.name)}`,
      "particles read each other through `mean`; for a network, use `indices` in place of `particles`",
    );
  }
  const printed = subscripts.map((each) => printFormula(each));
  const name = memberName(target.name, printed);
  return target.perParticle(name, () => {
    withParticles((particles) => {
      if (subscript.op === "name") checkLength(target, k, particles, "`index()`", refuse);
      const valueAt = compileFormula(subscript, [INDEX]);
      for (let particle = 1; particle <= particles; particle++) {
        const value = valueAt([particle]);
        if (wholeNumber(value) >= 1 && wholeNumber(value) <= size) continue;
        const reason = `particle ${particle} reads ${quote(memberName(target.name, printed.with(k, String(value))))}`;
        refuse(`${reason}, but ${rangeOf(target.name, target.axes as Axis[])}`, "give a whole subscript in that range");
      }
    });
    const fixed = subscripts.map((each) => valueOf(each) ?? 1);
    const source = { ...target, members: target.inDraws ?? target.members };
    return choice(subscript, (at) => memberAt(source, fixed.with(k, at), name, refuse), 1, size);
  });
}

function memberAt({ name, axes, members }: Subscripted, values: number[], reader: string, refuse: Refuse): Expr {
  for (let k = 0; k < values.length; k++) {
    const [value, axis] = [wholeNumber(values[k]), axes[k]];
    if (Number.isNaN(value))
      refuse(`${quote(reader)} reads ${quote(memberName(name, values))}`, "make the subscript whole, as with `floor`");
    if (axis && !axis.isRing && (value < 1 || value > axis.size)) {
      const reason = `${quote(reader)} reads ${quote(memberName(name, values))}, which is out of range`;
      refuse(
        `${reason}: ${rangeOf(name, axes as Axis[])}`,
        value === 0 ? `subscripts start at 1; ${RANGE_CURE}` : RANGE_CURE,
      );
    }
    values[k] = axis ? wrapped(value, axis.size) : value;
  }
  return members(values);
}

/** The template of `name[subscripts]`. `marks` are names that it stands for, as a noise does for `dW`. */
export function subscripted(
  target: Subscripted,
  subscripts: readonly Subscript[],
  withParticles: WithParticles,
  refuse: Refuse,
  marks: readonly string[] = [],
): Expr {
  const { name, axes } = target;
  if (subscripts.length !== axes.length) {
    const usage = memberName(name, ["i", "j"].slice(0, axes.length));
    const shape = target.data ? `, as it has ${target.data.shape.join(" × ")} numbers${target.data.origin}` : "";
    const table = target.data?.origin && axes.length === 2 ? ", or name a `column` beside its `file`" : "";
    refuse(
      `${quote(name)} takes ${axes.length === 1 ? "one subscript" : "two subscripts"}${shape}`,
      `write ${quote(usage)}${table}`,
    );
  }
  subscripts.forEach(
    ({ index }, k) => index && checkLength(target, k, index.size, `the index ${quote(index.name)}`, refuse),
  );
  const fills = subscripts.map(({ template }) => fillOf(template));
  const fill = (instance: Instance): Expr => {
    const filled = fills.map((each) => each(instance));
    const values = filled.map(valueOf);
    if (!values.includes(undefined)) return memberAt(target, values as number[], instance.name, refuse);
    const varying = filled.flatMap((each) => [...namesIn(each)]);
    if (varying.length > 0 && varying.every((each) => each === INDEX))
      return byParticle(target, filled, withParticles, refuse);
    const cause =
      varying.length > 0 ? `depends on ${quote(varying.find((each) => each !== INDEX) as string)}` : "has no value";
    return refuse(
      `a subscript of ${quote(name)} in ${quote(instance.name)} ${cause}`,
      "write it with indices, data and constants",
    );
  };
  const mayStray = subscripts.some(({ index, isBare }, k) => {
    const axis = axes[k];
    return axis !== undefined && !axis.isRing && !(isBare && index && index.size <= axis.size);
  });
  const parts = [...subscripts.map(({ template }) => template), ...marks.map(variable)];
  return hole(parts, fill, ({ matters }) => ({ matters: matters || mayStray }));
}

/** A list, or a matrix. One of a single row or column also serves as a list. */
export function dataMembers({ values, shape }: Data, count: number): { sizes: readonly number[]; members: Members } {
  if (shape.length === 2 && (count !== 1 || !shape.includes(1)))
    return { sizes: shape, members: ([i, j]) => number((values[i - 1] as readonly number[])[j - 1]) };
  const list = values.flat();
  return { sizes: [list.length], members: ([i]) => number(list[i - 1]) };
}
