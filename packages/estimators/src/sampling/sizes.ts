import type { Sizes } from "../contract/job.js";

/** The sizes on another grid, which the laws follow. */
export function withSteps(sizes: Sizes, steps: number): Sizes {
  return { samples: sizes.samples, steps, laws: sizes.laws && { ...sizes.laws, steps } };
}

/** The sizes with this many times the laws, or the samples where there are none. */
export function enlarged({ steps, samples, laws }: Sizes, factor: number): Sizes {
  return laws
    ? { steps, samples, laws: { ...laws, count: Math.ceil(laws.count * factor) } }
    : { steps, samples: Math.ceil(samples * factor) };
}
