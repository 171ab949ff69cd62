import { MAX_LAW_NUMBERS, type Sizes } from "../contract/job.js";
import type { OpenPlan } from "../contract/plan.js";
import { assess, type Assessment } from "../diagnostics/assessment.js";
import { enlarged } from "../sampling/cost.js";
import { simulatorOf } from "../setup/simulator.js";
import { EMPTY_TOTALS, type Statistics, statisticsOf } from "../statistics/totals.js";
import type { Batch, Rounds } from "./estimator.js";

/** One grid, and one size of law. */
export class SingleRounds implements Rounds {
  readonly bias: OpenPlan["bias"];
  private readonly tally = { totals: EMPTY_TOTALS };
  private restarts = 0;

  constructor(
    private readonly plan: OpenPlan,
    public sizes: Sizes,
  ) {
    this.bias = plan.bias;
  }

  first(): Batch[] {
    return [{ sizes: this.sizes, stream: this.restarts, first: 0, tally: this.tally }];
  }

  /** Adds samples or laws. A fixed number of laws starts again instead, with larger laws and more paths. */
  grow(factor: number): Batch[] {
    const { sizes, tally } = this;
    const { fixed, setup } = this.plan.internal;
    const { samples, laws } = this.statistics();
    if (!sizes.laws || fixed.laws === undefined) {
      const done = sizes.laws ? { ...sizes, laws: { ...sizes.laws, count: laws } } : { ...sizes, samples };
      return [{ sizes: enlarged(done, factor - 1), stream: this.restarts, first: sizes.laws ? laws : samples, tally }];
    }
    const wanted = Math.min(16 * Math.ceil((factor * sizes.laws.particles) / 16), 2 ** 21);
    const mayGrow = !fixed.lawParticles && simulatorOf(setup).lawSize(wanted, sizes.laws.steps) <= MAX_LAW_NUMBERS;
    this.sizes = {
      ...sizes,
      samples: Math.ceil(Math.min(factor, 3) * sizes.samples),
      laws: { ...sizes.laws, particles: mayGrow ? wanted : sizes.laws.particles },
    };
    tally.totals = EMPTY_TOTALS;
    this.restarts++;
    return this.first();
  }

  statistics(): Statistics {
    return statisticsOf(this.tally.totals);
  }

  assess(): Assessment {
    return assess(this.plan, this.tally.totals);
  }
}
