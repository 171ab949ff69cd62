import { NO_HORIZON } from "@girsanov/model/internal";
import { portableLog } from "@girsanov/rng";
import type { Places } from "./simulator.js";
import { placeSum, ReplicaSums, Sum } from "./sums.js";
import type { Walkers } from "./walkers.js";

/** In the weights' unit. A value that is not finite is left for the stop to find. */
function weightedSum({ weights, paths }: Walkers, output: number): number {
  const values = paths.peek(output);
  let sum = 0;
  for (let i = 0; i < weights.length; i++)
    if (weights[i] > 0 && Number.isFinite(values[i])) sum += weights[i] * values[i];
  return sum;
}

/** What a replica adds up for one observable. */
export class Ledger {
  readonly sums: ReplicaSums;
  private readonly products: number;
  /** The outputs that are averaged over time, with their sums. */
  private readonly averaged: (readonly [output: number, sum: number])[] = [];
  private window = 0;

  constructor(private readonly places: Places) {
    const [{ separation, problem }, integrand] = [places.stopping, places.averaged + 1];
    this.products = separation?.products.length ?? 0;
    this.sums = new ReplicaSums(this.products);
    if (!separation) return;
    if (separation.integrand.op !== "number" || separation.integrand.value !== 0)
      this.averaged.push([integrand, Sum.integrand]);
    if (problem.horizon < NO_HORIZON)
      for (let k = 0; k < this.products; k++) this.averaged.push([integrand + 1 + k, placeSum(k, "left")]);
  }

  /** For a walker that stopped after it had been exposed for this long since the latest resampling. */
  addStop(logWeight: number, exposure: number, readings: Float64Array): void {
    const [{ sums, window }, at] = [this, 2 * this.places.reading];
    this.addValue(logWeight + readings[at], readings[at + 1]);
    sums.add(window, Sum.flux, logWeight);
    if (readings[at] > -Infinity) sums.add(window, Sum.hits, logWeight);
    if (exposure > 0) sums.add(window, Sum.exposure, logWeight, exposure);
    for (let k = 0; k < this.products; k++)
      sums.add(window, placeSum(k, "stopped"), logWeight + readings[at + 2 * k + 2], readings[at + 2 * k + 3]);
  }

  endInterval(walkers: Walkers, mass: number, length: number): void {
    this.sums.add(this.window, Sum.exposure, walkers.logUnit, length * mass);
    for (const [output, sum] of this.averaged)
      this.sums.add(this.window, sum, walkers.logUnit, length * weightedSum(walkers, output));
  }

  endWindow(walkers: Walkers, isHorizon: boolean): void {
    const { sums, window, places } = this;
    const { weights, logUnit, paths } = walkers;
    const [logs, signs] = [paths.read(places.pending), paths.read(places.pending + 1)];
    for (let i = 0; i < weights.length; i++) {
      if (weights[i] === 0) continue;
      const log = portableLog(weights[i]) + logUnit + logs[i];
      if (!isHorizon) sums.add(window, Sum.pending, logs[i] < Infinity ? log : -Infinity);
      else if (logs[i] < Infinity) this.addValue(log, signs[i]);
      else walkers.onDiverged(i);
    }
    sums.add(window, Sum.survivors, logUnit, walkers.mass);
    if (this.products > 0) sums.add(window, Sum.integral, logUnit, weightedSum(walkers, places.averaged));
    this.window++;
  }

  private addValue(log: number, sign: number): void {
    this.sums.add(this.window, Sum.value, log, sign);
    this.sums.add(this.window, Sum.size, log);
  }
}
