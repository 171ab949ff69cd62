export const EXIT = { trusted: 0, internal: 1, badInput: 2, untrusted: 3 } as const;

/** Bad input, with a message that is ready to print. */
export class UsageError extends Error {}
