import {
  apply,
  type Expr,
  fold,
  type Interaction,
  namesIn,
  printFormula,
  substitute,
  variable,
} from "@girsanov/model/formula";
import { inFileTime } from "@girsanov/model/internal";
import { namesOf } from "../contract/control.js";
import type { EnsembleSpec } from "../contract/engine.js";
import { equationOf, type Fault } from "../contract/fault.js";
import { formulaOf } from "../means/means.js";
import type { Cells } from "../passes/cells.js";
import type { Assignments } from "../schemes/assignments.js";
import type { Programs } from "./programs.js";
import { diagnose, type Failure } from "./diagnosis.js";
import { operate } from "./limit.js";

/** A finite argument this large has already blown up, whatever then fails. */
const HUGE = 1e30;

type Culprit = Pick<Fault, "kind" | "argument"> & Omit<Failure, "time">;

function kindOf(node: Expr, args: readonly number[], value: number): Fault["kind"] {
  if (args.some((arg) => Math.abs(arg) > HUGE)) return "overflow";
  if (Number.isNaN(value) && node.op !== "div") return "domain";
  return args.includes(0) ? "pole" : "overflow";
}

const primed = (name: string): string => `${name}'`;

/** A kernel with the other particle's values as names, which print as they are written. They are read at this particle. */
function withPrimedNames(kernel: Expr): Expr {
  return fold<Expr>(kernel, (node, args) => {
    if (node.op === "other" && args[0].op === "name") return variable(primed(args[0].name));
    return "args" in node ? { ...node, args } : node;
  });
}

/** Finds where an ensemble first turns NaN or infinite, by evaluating a failed pass again at the one cell. */
export class Inspector {
  private readonly interactions: ReadonlyMap<string, Interaction>;
  private before = new Map<string, Float64Array>();
  private found = false;

  constructor(
    private readonly cells: Cells,
    private readonly spec: EnsembleSpec,
    private readonly programs: Programs,
  ) {
    this.interactions = new Map(programs.means.interactions.map((interaction) => [interaction.name, interaction]));
  }

  /** Keeps what these assignments are about to overwrite. */
  remember(assignments: Assignments): void {
    if (!this.found) this.before = new Map(assignments.map(([name]) => [name, this.cells.view(name).slice()]));
  }

  checkStart(): void {
    const { randomParameters, states } = this.programs.problem;
    for (const { name, value } of randomParameters) this.check(name, value, 0, name);
    for (const { name, initial } of states) this.check(name, initial, 0, `${name}(0)`);
  }

  checkStep(assignments: Assignments, time: number): void {
    const { integrals } = this.programs.dynamics;
    for (const [name, formula, state] of assignments)
      this.check(name, formula, time, integrals.has(state) ? "an integral" : equationOf(state));
    this.before.clear();
  }

  /** `logs` are those of the observable, for the first cells. */
  checkObservable(logs: Float64Array): void {
    const { observable, problem } = this.programs;
    const cell = logs.findIndex((log) => !(log < Infinity));
    if (cell >= 0 && !this.found) this.report(observable, cell, problem.horizon, "the observable");
  }

  /** Reports the first of the values just assigned that is not finite, unless a fault is already found. */
  private check(name: string, formula: Expr, time: number, place: string): void {
    const values = this.cells.view(name);
    const cell = this.found ? undefined : this.findCell((at) => !Number.isFinite(values[at]));
    if (cell !== undefined) this.report(formula, cell, time, place);
  }

  private report(formula: Expr, cell: number, time: number, place: string): void {
    const { problem } = this.programs;
    const { kind, argument, path, ...failure } = this.culpritIn(formula, cell, time);
    // The scheme's own values mean nothing to the user.
    const users = new Set(namesOf(problem).flatMap((name) => [name, primed(name)]));
    const isUsers = (part: Expr): boolean => [...namesIn(this.withMeans(part))].every((name) => users.has(name));
    const foreign = path.findIndex((part) => !isUsers(part));
    const print = (part: Expr): string => printFormula(inFileTime(this.withMeans(part), problem));
    const own = foreign < 0 ? path : path.slice(0, foreign);
    const { nature, part, replacement } = (own.length > 0 && diagnose(kind, { ...failure, time, path: own })) || {};
    this.found = true;
    this.spec.onFault!({
      ...{ time: time - (problem.warmup ?? 0), place, kind, argument, formula: own.length > 0 ? print(own[0]) : null },
      ...(nature && { nature }),
      ...(part && replacement && { rewrite: { part: print(part), replacement: print(replacement) } }),
    });
  }

  private findCell(
    holds: (cell: number) => boolean,
    samples = Array.from({ length: this.spec.samples }, (_, i) => i),
  ): number | undefined {
    for (const sample of samples) {
      for (let particle = 0; particle < this.spec.particles; particle++)
        if (holds(this.cells.cellOf(sample, particle))) return this.cells.cellOf(sample, particle);
    }
    return undefined;
  }

  private valuesAt(formula: Expr, cell: number, time: number): Map<Expr, number> {
    const { cells } = this;
    const read = (name: string): number => {
      if (name === "t") return time;
      if (name.endsWith(primed(""))) return read(name.slice(0, -1));
      if (this.interactions.get(name)?.kind === "moment")
        return cells.view(name, cells.lanes)[cells.replicated ? cell % cells.lanes : 0];
      return cells.constants.get(name) ?? (this.before.get(name) ?? cells.view(name))[cell];
    };
    const visit = (node: Expr, args: number[]): number => {
      if (node.op === "lookup") return 0;
      return node.op === "name" ? read(node.name) : operate(node, args);
    };
    const memo = new Map<Expr, number>();
    fold(formula, visit, { memo });
    return memo;
  }

  /** The innermost part that is not finite although its arguments are. */
  private culpritIn(formula: Expr, cell: number, time: number): Culprit {
    const values = this.valuesAt(formula, cell, time);
    const fails = (part: Expr): boolean => !Number.isFinite(values.get(part));
    let node = formula;
    const path = [node];
    while ("args" in node) {
      const args: readonly Expr[] =
        node.op === "if" ? [node.args[0], node.args[values.get(node.args[0]) ? 1 : 2]] : node.args;
      const failed = args.find(fails);
      const numbers = args.map((arg) => values.get(arg)!);
      const argument = numbers[node.op === "div" ? 1 : 0];
      if (failed) path.unshift((node = failed));
      else return { path, values, kind: kindOf(node, numbers, values.get(node)!), argument };
    }
    const mean = node.op === "name" ? this.interactions.get(node.name) : undefined;
    if (mean?.kind === "moment" && !this.spec.law) {
      const failsAt = (at: number): boolean =>
        !Number.isFinite(this.valuesAt(mean.summand, at, time).get(mean.summand));
      const other = this.findCell(failsAt, [this.cells.replicated ? cell % this.cells.lanes : 0]);
      if (other !== undefined) return this.culpritIn(mean.summand, other, time);
    }
    if (mean?.kind === "pair") {
      const kernel = withPrimedNames(mean.kernel);
      if (!Number.isFinite(this.valuesAt(kernel, cell, time).get(kernel))) {
        const culprit = this.culpritIn(kernel, cell, time);
        return { ...culprit, isOwnPair: [...namesIn(culprit.path[0])].some((name) => name.endsWith(primed(""))) };
      }
    }
    return { path: [node], values, kind: Number.isNaN(values.get(node)) ? "domain" : "overflow", argument: null };
  }

  private withMeans(formula: Expr): Expr {
    const means = new Map<string, Expr>();
    for (const name of namesIn(formula)) {
      const mean = this.interactions.get(name);
      if (mean) means.set(name, apply(mean.kind === "moment" ? "mean" : "pairMean", this.withMeans(formulaOf(mean))));
    }
    return substitute(formula, means);
  }
}
