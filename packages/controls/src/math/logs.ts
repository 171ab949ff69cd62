import { greatest } from "./numbers.js";

/** log Σ weights[i]·exp(logs[i]), without overflow. The weights default to 1. */
export function logSumExp(logs: ArrayLike<number>, weights?: ArrayLike<number>): number {
  const top = greatest(logs);
  const pivot = Number.isFinite(top) ? top : 0;
  let total = 0;
  for (let i = 0; i < logs.length; i++) total += (weights ? weights[i] : 1) * Math.exp(logs[i] - pivot);
  return pivot + Math.log(total);
}

export function logMeanExp(logs: ArrayLike<number>): number {
  return logSumExp(logs) - Math.log(logs.length);
}

/** Weights in proportion to exp(logs), with sum 1. */
export function softmax(logs: readonly number[]): number[] {
  const top = greatest(logs);
  const sizes = logs.map((log) => Math.exp(log - top));
  const total = sizes.reduce((a, b) => a + b, 0);
  return sizes.map((size) => size / total);
}
