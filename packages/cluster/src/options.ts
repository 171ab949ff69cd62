import type { Warning } from "@girsanov/estimators";
import { InputError } from "@girsanov/model/formula";
import { checkIsOptions } from "@girsanov/model/internal";

export interface QueueOptions {
  /** Stops a worker. For `connectQueue`, it ends the wait for the server. */
  readonly signal?: AbortSignal;
  /** Is told when the server or the workers are missing, and when they are back. */
  readonly onNotice?: (notice: Warning) => void;
  /** Seconds to wait for a server that has never answered. Default 5. */
  readonly connectPatience?: number;
  /** Seconds to wait for a server that has gone, or for a worker. Default 60, and 600 in a worker. */
  readonly patience?: number;
}

export function checkQueueOptions(options: QueueOptions): void {
  checkIsOptions(options);
  for (const key of ["connectPatience", "patience"] as const) {
    const seconds = options[key];
    if (seconds !== undefined && !(typeof seconds === "number" && seconds > 0))
      throw new InputError(`\`${key}\` is not a positive number`, "give seconds, or Infinity", { key });
  }
}
