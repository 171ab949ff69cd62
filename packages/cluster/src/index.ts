import type { Executor, RunOptions } from "@girsanov/estimators";

export declare class QueueError extends Error {}
export declare function connectQueue(
  url: string,
  options?: Pick<RunOptions, "signal" | "onNotice">,
): Promise<Executor & { close(): Promise<void> }>;
