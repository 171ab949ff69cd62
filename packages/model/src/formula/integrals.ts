/** No name of a user's has a `#`. Stored problems hold these names, so the prefix is part of their format. */
const PREFIX = "integral#";

/** The name of the state that accumulates a problem's n-th `integral`. */
export const integralName = (n: number): string => `${PREFIX}${n}`;

export const isIntegral = (name: string): boolean => name.startsWith(PREFIX);
