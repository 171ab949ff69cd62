import type { Operand } from "@girsanov/kernel";
import type { Expr } from "@girsanov/model/formula";
import type { Pass, PassWriter } from "../passes/pass.js";
import type { Means, Stage } from "./means.js";

/** A pass, and the means that are computed before it. */
export interface Link {
  readonly stages: readonly Stage[];
  readonly pass: Pass;
}

/** Writes assignments that follow one another, as one pass unless means must be computed between them. */
export class Sequence {
  private readonly parts: { stages: readonly Stage[]; writer: PassWriter; assigned: Map<string, Operand> }[] = [];

  constructor(
    private readonly means: Means,
    readonly replicated: boolean,
  ) {
    this.begin([]);
  }

  get writer(): PassWriter {
    return this.parts.at(-1)!.writer;
  }

  assign(name: string, value: Operand): void {
    this.writer.redefine(name, value);
    this.parts.at(-1)!.assigned.set(name, value);
  }

  /** Brings the means of these formulas up to date, or with `pairsOnly` those over pairs. It may replace the writer. */
  refresh(formulas: readonly Expr[], pairsOnly: boolean): void {
    const stages = this.means.stages(formulas, pairsOnly, this.replicated);
    if (stages.length > 0) this.begin(stages);
  }

  /** Of all that is assigned, it stores what `lasts`, and what a later pass reads. */
  finish(lasts: (name: string) => boolean): Link[] {
    const needed = new Set<string>();
    const links = this.parts.toReversed().map(({ stages, writer, assigned }) => {
      for (const [name, value] of assigned) if (lasts(name) || needed.has(name)) writer.store(name, value);
      const pass = writer.finish();
      const readers = [pass, ...stages.flatMap(({ momentPass, pairPass }) => [momentPass, pairPass])];
      for (const name of [...readers.flatMap(({ slots }) => [...slots.keys()]), ...this.means.others]) needed.add(name);
      return { stages, pass };
    });
    return links.reverse();
  }

  private begin(stages: readonly Stage[]): void {
    this.parts.push({ stages, writer: this.means.writer(this.replicated), assigned: new Map() });
  }
}
