import { apply, type Expr, ExprIds, type Interaction, namesIn, subformulas, variable } from "@girsanov/model/formula";
import type { Table } from "../contract/control.js";
import { IS_PARTICLE, otherName, type Pass, PassWriter, POPULATION, type Reading, TIME } from "../passes/pass.js";
import { type RingPasses, ringPasses } from "./ring.js";

/** In a weighted population, a particle's share times the number of particles. */
export const WEIGHT = "particle weight";

const COSTLY = new Set([
  "sin",
  "cos",
  "tan",
  "atan",
  "sinh",
  "cosh",
  "tanh",
  "exp",
  "log",
  "normcdf",
  "erf",
  "expm1",
  "log1p",
  "exprel",
]);

/** The means that depend only on earlier stages: one pass for all the moments, and one for all the pairs. */
export interface Stage {
  readonly moments: readonly string[];
  readonly pairs: readonly string[];
  readonly momentPass: Pass;
  readonly pairPass: Pass;
  /** Turns the pairs' sums into means. */
  readonly dividePass: Pass;
  /** Where every kernel is even or odd in its two particles, and they are all of one system. */
  readonly ring?: RingPasses;
}

export function formulaOf(interaction: Interaction): Expr {
  return interaction.kind === "moment" ? interaction.summand : interaction.kernel;
}

/** Plans how separated means are computed. */
export class Means {
  readonly moments: readonly string[];
  /** The names that pair kernels read at the other particle. */
  readonly others: readonly string[];
  private readonly ids = new ExprIds();
  /** Costly functions that a moment's pass stores for the step that follows, such as Kuramoto's sin x and cos x. */
  private readonly kept = new Map<number, Expr>();

  constructor(
    readonly interactions: readonly Interaction[],
    private readonly stepFormulas: readonly Expr[],
    private readonly tables?: Readonly<Record<string, Table>>,
  ) {
    this.moments = interactions.filter(({ kind }) => kind === "moment").map(({ name }) => name);
    const primed = [...subformulas(interactions.map(formulaOf))].filter(({ op }) => op === "other");
    this.others = [...new Set(primed.flatMap((formula) => [...namesIn(formula)]))];

    if (interactions.length === 0) return;
    const inStep = new Set([...subformulas(stepFormulas)].map((formula) => this.ids.of(formula)));
    for (const formula of this.summandParts(this.neededBy(stepFormulas, false))) {
      if (COSTLY.has(formula.op) && inStep.has(this.ids.of(formula))) this.kept.set(this.ids.of(formula), formula);
    }
  }

  /** The same means, with each particle counted `WEIGHT` times. */
  weighted(): Means {
    const weight = variable(WEIGHT);
    const interactions = this.interactions.map((each) =>
      each.kind === "moment"
        ? { ...each, summand: apply("mul", weight, each.summand) }
        : { ...each, kernel: apply("mul", apply("other", weight), each.kernel) },
    );
    return new Means(interactions, this.stepFormulas, this.tables);
  }

  /** A writer of a pass over cells. With `reuse` it reads what the step's moment passes kept. */
  writer(replicated = false, reuse = false): PassWriter {
    const storedAs = (formula: Expr): string | undefined =>
      reuse && this.kept.size > 0 && COSTLY.has(formula.op) && this.kept.has(this.ids.of(formula))
        ? `kept ${this.ids.of(formula)}`
        : undefined;
    return new PassWriter(
      (name) => (!this.moments.includes(name) ? "cell" : replicated ? "lane" : "mean"),
      this.tables,
      storedAs,
    );
  }

  /** The stages that compute what these formulas name. In a frozen law the moments are known, and only pairs remain. */
  stages(formulas: readonly Expr[], frozen: boolean, replicated = false): Stage[] {
    const depths = new Map<string, number>();
    const groups: Interaction[][] = [];
    for (const interaction of this.neededBy(formulas, frozen)) {
      const depth = Math.max(0, ...[...namesIn(formulaOf(interaction))].map((name) => (depths.get(name) ?? -1) + 1));
      depths.set(interaction.name, depth);
      (groups[depth] ??= []).push(interaction);
    }
    return groups.map((group) => {
      const [moments, pairs] = ["moment", "pair"].map((wanted) => group.filter(({ kind }) => kind === wanted));
      return {
        moments: moments.map(({ name }) => name),
        pairs: pairs.map(({ name }) => name),
        momentPass: this.momentPass(moments, replicated),
        pairPass: this.pairPass(pairs, replicated),
        dividePass: this.dividePass(pairs),
        ring: frozen || replicated ? undefined : this.ringPasses(pairs),
      };
    });
  }

  /** The step's moments whose passes keep something that these formulas read. */
  keepersOf(formulas: readonly Expr[]): Expr[] {
    if (this.kept.size === 0) return [];
    const read = new Set([...subformulas(formulas)].map((formula) => this.ids.of(formula)));
    const isKept = (part: Expr): boolean => this.kept.has(this.ids.of(part)) && read.has(this.ids.of(part));
    return this.neededBy(this.stepFormulas, false)
      .filter((interaction) => [...this.summandParts([interaction])].some(isKept))
      .map(({ name }) => variable(name));
  }

  neededBy(formulas: readonly Expr[], frozen: boolean): Interaction[] {
    if (this.interactions.length === 0) return [];
    const names = new Set([...subformulas(formulas)].flatMap((part) => (part.op === "name" ? [part.name] : [])));
    const needed: Interaction[] = [];
    for (const interaction of [...this.interactions].reverse()) {
      if (!names.has(interaction.name) || (frozen && interaction.kind === "moment")) continue;
      needed.unshift(interaction);
      for (const name of namesIn(formulaOf(interaction))) names.add(name);
    }
    return needed;
  }

  private summandParts(interactions: readonly Interaction[]): Set<Expr> {
    return subformulas(interactions.filter(({ kind }) => kind === "moment").map(formulaOf));
  }

  private momentPass(moments: readonly Interaction[], replicated: boolean): Pass {
    const writer = this.writer(replicated);
    for (const moment of moments) {
      const summand = writer.formula(formulaOf(moment));
      writer.sum(moment.name, replicated ? summand : writer.b.and(writer.read(IS_PARTICLE), summand));
    }
    for (const id of new Set([...this.summandParts(moments)].map((formula) => this.ids.of(formula)))) {
      const formula = this.kept.get(id);
      if (formula) writer.store(`kept ${id}`, writer.formula(formula));
    }
    return writer.finish();
  }

  private ringPasses(pairs: readonly Interaction[]): RingPasses | undefined {
    const kernels = new Map(pairs.map((pair) => [pair.name, formulaOf(pair)]));
    return ringPasses(kernels, new Set([TIME, ...this.moments]), () => this.pairWriter("diagonal"));
  }

  private pairPass(pairs: readonly Interaction[], replicated: boolean): Pass {
    const writer = this.pairWriter(replicated ? "cell" : "row");
    for (const pair of pairs) writer.sum(pair.name, writer.formula(formulaOf(pair)));
    return writer.finish();
  }

  private dividePass(pairs: readonly Interaction[]): Pass {
    const writer = this.writer();
    for (const { name } of pairs)
      writer.store(name, writer.b.div(writer.read(name), writer.read(POPULATION, "uniform")));
    return writer.finish();
  }

  /** Rows are the other particles, and lanes the particles whose sums these are. Others are cells if replicated. */
  private pairWriter(others: Reading): PassWriter {
    const primed = this.others.map(otherName);
    const moments = others === "cell" ? "lane" : "mean";
    return new PassWriter(
      (name) => (this.moments.includes(name) ? moments : primed.includes(name) ? others : "lane"),
      this.tables,
    );
  }
}
