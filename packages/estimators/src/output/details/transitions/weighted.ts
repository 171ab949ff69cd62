import type { Problem } from "@girsanov/model/formula";
import type { Sliced } from "@girsanov/sde";
import type { PathSimulator } from "@girsanov/sde/internal";
import type { Transitions } from "../../../contract/details.js";
import type { Result } from "../../../contract/result.js";
import { record, type Recording, type RecordingSizes } from "../recording.js";
import { average, effectiveSize, momentsOf, range } from "../series.js";
import { inTwoCoordinates } from "./coordinates.js";
import { evenFraction, type Trace } from "./passages.js";
import { SHARE_OF_WORK, type Traced, transitionsOf } from "./transitions.js";

/** The simulator's outputs from `first` on are the coordinates, and then the event. */
interface Source extends Pick<Traced, "coordinates"> {
  readonly simulator: PathSimulator;
  readonly first: number;
  readonly typical: Recording;
  readonly times: readonly number[];
}

const MOST_BATCHES = 8;
/** So many paths' worth gives shares to 5%. */
const ENOUGH_EFFECTIVE = 400;

/** Light paths play Russian roulette for the mean weight, which keeps the shares and saves most of the memory. */
function tracesIn({ outputs, log, logWeight }: Recording, source: Source, logUnit: number): Trace[] {
  const { simulator, first, times } = source;
  const [values, event, stride] = [outputs.slice(first, -1), outputs.at(-1)!, simulator.particles ?? 1];
  const weights = Array.from(log, (each, sample) => Math.exp(each + logWeight[sample] - logUnit) || 0);
  const least = average(weights);
  return range(log.length).flatMap((sample) => {
    if (weights[sample] <= least * evenFraction(sample)) return [];
    const row = sample * stride;
    // A path has arrived once the event holds for good. If it always did, the whole path is the rare thing.
    const arrival = event.findLastIndex((frame) => frame[row] === 0) + 1 || times.length;
    const points = times.slice(0, arrival + 1).map((t, frame) => [t, ...values.map((each) => each[frame][row])]);
    return { weight: Math.max(weights[sample], least), points };
  });
}

/** Transitions from independent paths to a fixed horizon, weighted by their likelihood ratios. */
export function* weightedTransitions(
  problem: Problem,
  source: Source,
  { seed, log10, work }: Pick<Result, "seed" | "log10" | "work">,
  sizes: RecordingSizes,
): Sliced<Transitions | undefined> {
  const { simulator, coordinates, first, typical } = source;
  const [stride, traces]: [number, Trace[]] = [simulator.particles ?? 1, []];
  const batches = Math.min(MOST_BATCHES, Math.ceil((SHARE_OF_WORK * work) / (sizes.samples * sizes.steps * stride)));
  const isEnough = (): boolean => effectiveSize(traces.map(({ weight }) => weight)) >= ENOUGH_EFFECTIVE;
  for (let batch = 0; log10 !== null && batch < batches && !isEnough(); batch++) {
    const firstSample = batch * sizes.samples;
    const recording = yield* record(simulator, first + coordinates.length + 1, seed, { ...sizes, firstSample });
    traces.push(...tracesIn(recording, source, log10 * Math.LN10));
  }
  const basin = typical.outputs.slice(first, -1).map((frames) => {
    const firsts = (frame: Float64Array): number[] => [...frame].filter((_, row) => row % stride === 0);
    return { mean: momentsOf(firsts(frames[0])).mean, sd: momentsOf(firsts(frames.at(-1)!)).sd };
  });
  return transitionsOf(problem, inTwoCoordinates({ coordinates, basin, traces }));
}
