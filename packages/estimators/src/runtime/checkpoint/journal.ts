import { version } from "../../../package.json";
import type { TracePoint } from "../../contract/details.js";
import type { Job } from "../../contract/job.js";
import type { OpenPlan } from "../../contract/plan.js";
import type { Setup } from "../../contract/setup.js";
import type { Totals } from "../../contract/sums.js";
import { chunksOf } from "../../sampling/cost.js";
import { digestOf, toExactJson } from "./exact-json.js";

/** How far a job got. */
export interface Entry {
  readonly chunks: number;
  readonly totals: Totals;
  readonly work: number;
  readonly operations: number;
  readonly seconds: number;
}

/** What a checkpoint keeps of one estimate. */
export interface RunState {
  plan?: OpenPlan;
  /** The pilots' jobs until there is a plan, and then the run's, in the order they began. */
  jobs: { readonly digest: string; entry?: Entry }[];
  readonly trace: TracePoint[];
}

/**
 * Every choice depends only on the samples before it. So a run resumes by making its choices again, while the journal
 * answers the jobs that were already sampled.
 */
export class Journal {
  private position = 0;
  private readonly setups = new WeakMap<Setup, string>();

  constructor(
    readonly state: RunState,
    private readonly onChange: () => void,
  ) {}

  /** The stored plan. Whichever release wrote it, the checkpoint's format makes it one of this version's. */
  get plan(): OpenPlan | undefined {
    return this.state.plan && { ...this.state.plan, version };
  }

  /** What is known of the next job, and how to note more. Another job than the one on record voids all that follow. */
  open(job: Job): { readonly known?: Entry; readonly note: (entry: Entry) => void } {
    const { jobs } = this.state;
    const digest = this.digestOf(job);
    if (jobs[this.position]?.digest !== digest) jobs.splice(this.position, Infinity, { digest });
    const record = jobs[this.position++];
    const note = (entry: Entry): void => {
      record.entry = entry;
      this.onChange();
    };
    return { known: record.entry, note };
  }

  keepPlan(plan: OpenPlan): void {
    Object.assign(this.state, { plan, jobs: [] });
    this.position = 0;
    this.onChange();
  }

  private digestOf(job: Job): string {
    const { setup, seed, stream, first, steps, samples, laws, coarse } = job;
    // Once there is a plan, it is the only setup.
    if (!this.setups.has(setup) && !this.state.plan) this.setups.set(setup, digestOf(toExactJson(setup)));
    const chunks = chunksOf(job);
    const { laws: chunkLaws, samples: chunkSamples } = chunks.at(0);
    const shape = [laws?.count, laws?.particles, laws?.steps, coarse?.ratio, coarse?.halves, chunkLaws, chunkSamples];
    return digestOf([this.state.plan ? "" : this.setups.get(setup), seed, stream, first, steps, samples, shape].join());
  }
}
