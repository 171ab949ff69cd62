import type { Law } from "../contract/law.js";
import { after, type Sliced } from "../contract/sliced.js";
import { Averager } from "../means/averager.js";
import type { Means } from "../means/means.js";
import { BoundPass, type Cells } from "../passes/cells.js";
import { type FeedbackPasses, staleName } from "./feedback-passes.js";
import type { FlagKeeper } from "./flags.js";

/** Has one ensemble's flags act on its dynamics. */
export class Feedback {
  private readonly from: number;
  private readonly before: BoundPass;
  private readonly links: readonly { readonly means?: Averager; readonly pass: BoundPass }[];
  private readonly copies: readonly Readonly<Record<"source" | "target" | "length", number>>[];

  constructor(
    passes: FeedbackPasses,
    private readonly flags: FlagKeeper,
    means: Means,
    private readonly cells: Cells,
    law: Law | undefined,
  ) {
    this.from = passes.from;
    for (const name of passes.scratch) cells.persistent(name);
    this.copies = passes.felt.map(({ kind, name }) => {
      const length = kind === "pair" ? cells.count : cells.lanes;
      return { source: cells.array(name, length), target: cells.persistent(staleName(name), length), length };
    });
    this.before = new BoundPass(passes.before, cells);
    this.links = passes.after.map(({ stages, pass }) => ({
      means: stages.length > 0 ? new Averager(cells, means, stages, law) : undefined,
      pass: new BoundPass(pass, cells),
    }));
  }

  get averagers(): Averager[] {
    return this.links.flatMap(({ means }) => means ?? []);
  }

  /** Comes before a step from this time. */
  remember(time: number): void {
    this.before.run(time);
  }

  /** Sets the flags as their keeper does, and then mends the step that ends here. */
  mark(step: number, time: number, lawStep: number): Sliced<void> | void {
    const { doubles } = this.cells.kernel.memory;
    for (const { source, target, length } of this.copies) doubles.copyWithin(target, source, source + length);
    return after(this.flags.mark(step, time, lawStep), () => {
      // Flags that have no gate, since they are forgotten after the warmup, must not act within it.
      if (time < this.from) return this.flags.forget();
      for (const { means, pass } of this.links) {
        means?.run(time, lawStep);
        pass.run(time);
      }
    });
  }
}
