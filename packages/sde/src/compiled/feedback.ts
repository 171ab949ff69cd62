import type { Law } from "../contract/law.js";
import { Averager } from "../means/averager.js";
import type { Means } from "../means/means.js";
import { BoundPass, type Cells } from "../passes/cells.js";
import type { FeedbackPasses } from "./feedback-passes.js";

/** Has one ensemble's flags act on its dynamics. */
export class Feedback {
  private readonly before: BoundPass;
  private readonly after: readonly { readonly means?: Averager; readonly pass: BoundPass }[];

  constructor({ before, after, scratch }: FeedbackPasses, means: Means, cells: Cells, law: Law | undefined) {
    for (const name of scratch) cells.persistent(name);
    this.before = new BoundPass(before, cells);
    this.after = after.map(({ stages, pass }) => ({
      means: stages.length > 0 ? new Averager(cells, means, stages, law) : undefined,
      pass: new BoundPass(pass, cells),
    }));
  }

  get averagers(): Averager[] {
    return this.after.flatMap(({ means }) => means ?? []);
  }

  /** Comes before a step from this time. */
  remember(time: number): void {
    this.before.run(time);
  }

  /** Comes after the flags are marked. */
  apply(time: number, lawStep: number): void {
    for (const { means, pass } of this.after) {
      means?.run(time, lawStep);
      pass.run(time);
    }
  }
}
