import type { Result } from "@girsanov/estimators";

export const EXIT = { trusted: 0, internal: 1, badInput: 2, untrusted: 3 } as const;

/** Bad input, with a message that is ready to print. */
export class UsageError extends Error {}

export function exitCodeOf({ status, warnings }: Result): number {
  if (warnings.some(({ code }) => code === "not-saved")) return EXIT.internal;
  return status === "converged" || status === "completed" ? EXIT.trusted : EXIT.untrusted;
}

export function worstOf(codes: readonly number[]): number {
  return [EXIT.internal, EXIT.badInput, EXIT.untrusted].find((code) => codes.includes(code)) ?? EXIT.trusted;
}
