import { InputError, type Problem } from "@girsanov/model/formula";

/** For what takes every path to the horizon. */
export function refuseUntil({ until }: Problem, name: string): void {
  if (!until) return;
  throw new InputError(
    `\`${name}\` takes every path to the horizon, and the problem has \`until\``,
    "pass the problem to `estimate`, or give it a `horizon` and ask with `ever`",
    { key: "until" },
  );
}
