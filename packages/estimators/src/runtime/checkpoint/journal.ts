import { version } from "../../../package.json";
import type { TracePoint } from "../../contract/details.js";
import type { Job } from "../../contract/job.js";
import type { OpenPlan } from "../../contract/plan.js";
import type { Cost } from "../../contract/sampler.js";
import type { Setup } from "../../contract/setup.js";
import { digestOf, toExactJson } from "./exact-json.js";

/** How far a job got. */
export interface Entry<T = unknown> extends Cost {
  readonly chunks: number;
  readonly totals: T;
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

  /**
   * What is known of the next job, and how to note more. A job that is not on record leaves the others in
   * place, since a later release may sample more between them.
   */
  open<T>(
    job: Job,
    identity: readonly unknown[],
  ): { readonly known?: Entry<T>; readonly note: (entry: Entry<T>) => void } {
    const { jobs } = this.state;
    const digest = this.digestOf(job, identity);
    const found = jobs.findIndex((each, at) => at >= this.position && each.digest === digest);
    const record = found < 0 ? { digest } : jobs.splice(found, 1)[0];
    jobs.splice(this.position++, 0, record);
    const note = (entry: Entry): void => {
      record.entry = entry;
      this.onChange();
    };
    return { known: record.entry as Entry<T> | undefined, note };
  }

  keepPlan(plan: OpenPlan): void {
    Object.assign(this.state, { plan, jobs: [] });
    this.position = 0;
    this.onChange();
  }

  private digestOf({ setup, seed, stream, first, steps, samples }: Job, identity: readonly unknown[]): string {
    const isPlanned = setup === this.state.plan?.internal.setup;
    if (!this.setups.has(setup) && !isPlanned) this.setups.set(setup, digestOf(toExactJson(setup)));
    return digestOf([isPlanned ? "" : this.setups.get(setup), seed, stream, first, steps, samples, identity].join());
  }
}
