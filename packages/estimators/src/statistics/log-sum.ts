import { portableExp, portableLog } from "@girsanov/rng";

/** A sum of signed terms that are given by their logs. */
export class LogSum {
  private top = -Infinity;
  private sum = 0;

  add(log: number, sign: number): void {
    if (log === -Infinity) return;
    if (log > this.top) {
      this.sum *= portableExp(this.top - log);
      this.top = log;
    }
    this.sum += sign * portableExp(log - this.top);
  }

  get value(): { log: number; sign: number } {
    return { log: this.top + portableLog(Math.abs(this.sum)), sign: Math.sign(this.sum) };
  }
}

/** log Σ exp(logs). */
export function logSumOf(logs: readonly number[]): number {
  const sum = new LogSum();
  for (const log of logs) sum.add(log, 1);
  return sum.value.log;
}
