import type { Key } from "@girsanov/rng";
import { compile, type Control, type Sliced } from "@girsanov/sde";
import type { Meter } from "../../construction.js";
import { logMeanExp } from "../../math/logs.js";
import { dot } from "../../math/vectors.js";
import type { Optimum } from "./descent.js";
import type { EulerChain } from "./euler-chain.js";
import { lawFor } from "./weights.js";

/** A control with a `moment` below this is not worth improving. */
export const GOOD_MOMENT = 12;
const SAMPLES = 1024;
const MOST_STEPS = 4096;

export interface Pilot {
  readonly logValue: number;
  /** The second moment over the squared mean; Infinity where no sample counts, or one is NaN. */
  readonly moment: number;
}

/** Samples a few paths under a control for this route, on a grid on which one step's shift is about its noise at most. */
export function* pilotOf(chain: EulerChain, { w }: Optimum, control: Control, key: Key, meter: Meter): Sliced<Pilot> {
  const simulator = compile(chain.system.problem, control);
  const steps = Math.min(Math.max(2 * chain.steps, Math.ceil(dot(w, w))), MOST_STEPS);
  const law = yield* lawFor(simulator, key, steps);
  const { log, logWeight } = yield* simulator.samples({ key, samples: SAMPLES, steps, law });
  meter.work += steps * (SAMPLES + (law?.particles ?? 0));
  const logs = log.map((size, i) => size + logWeight[i]);
  const logValue = logMeanExp(logs);
  return { logValue, moment: Math.exp(logMeanExp(logs.map((each) => 2 * each)) - 2 * logValue) || Infinity };
}
