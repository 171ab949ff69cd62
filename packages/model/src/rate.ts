import type { ProblemFile } from "./formula/problem.js";

type Interval = readonly [number, number];

interface Rate {
  readonly estimate: number;
  readonly interval: Interval;
}

interface Answer {
  readonly status: string;
  readonly estimate: number | null;
  readonly interval: Interval | null;
  readonly exitRate?: Rate;
  readonly problem: ProblemFile | null;
}

/** The rate to show beside a result: one over a mean first passage time, or else the one that the run measured. */
export function rateOf({
  status,
  estimate,
  interval,
  exitRate,
  problem,
}: Answer): (Rate & { isInverse: boolean }) | undefined {
  if (status === "unreliable") return undefined;
  const isMeanTime = problem?.horizon === undefined && problem?.expectation === "t" && !problem.given;
  if (isMeanTime && estimate && interval && interval[0] > 0)
    return { estimate: 1 / estimate, interval: [1 / interval[1], 1 / interval[0]], isInverse: true };
  // Of a question about the place alone, the rate would only be that of the last stragglers.
  const isTimeless = problem?.horizon === undefined && !/\bt\b/.test(JSON.stringify(problem?.probability ?? "t"));
  return isTimeless ? undefined : exitRate && { ...exitRate, isInverse: false };
}
