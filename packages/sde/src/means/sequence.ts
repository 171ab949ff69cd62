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
  writer: PassWriter;
  private readonly links: Link[] = [];
  private readonly assigned = new Map<string, Operand>();
  private stages: readonly Stage[] = [];

  constructor(
    private readonly means: Means,
    private readonly replicated: boolean,
  ) {
    this.writer = means.writer(replicated);
  }

  assign(name: string, value: Operand): void {
    this.writer.redefine(name, value);
    this.assigned.set(name, value);
  }

  /** Brings the means of these formulas up to date, or with `pairsOnly` those over pairs. It may replace the writer. */
  refresh(formulas: readonly Expr[], pairsOnly: boolean): void {
    const stages = this.means.stages(formulas, pairsOnly, this.replicated);
    if (stages.length === 0) return;
    this.finish(() => true);
    [this.writer, this.stages] = [this.means.writer(this.replicated), stages];
  }

  /** Of what the last pass assigns, only what `lasts` is stored. */
  finish(lasts: (name: string) => boolean): Link[] {
    for (const [name, value] of this.assigned) if (lasts(name)) this.writer.store(name, value);
    this.assigned.clear();
    this.links.push({ stages: this.stages, pass: this.writer.finish() });
    return this.links;
  }
}
