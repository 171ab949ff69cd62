export const MAX_STEPS = 2 ** 24;

export const MAX_LAW_PARTICLES = 10_000_000;
/** 256 MB, for each thread. */
export const MAX_LAW_NUMBERS = 2 ** 25;
