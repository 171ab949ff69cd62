import type { Observations, Observed } from "../contract/engine.js";

/** Zeros for this many samples, with the same probes as `shape` or none. */
export function blankLike(shape: Observed, samples: number, withProbes: boolean): Observations {
  const blank = (): Float64Array => new Float64Array(samples);
  const { margins, inputs } = shape.probes;
  return {
    log: blank(),
    sign: blank(),
    ...(shape.further && { further: shape.further.map(() => ({ log: blank(), sign: blank() })) }),
    ...(withProbes && { probes: { margins: margins.map(blank), inputs: inputs.map(blank) } }),
  };
}

/** Writes `part` into `whole` from sample `first` on, and returns `whole`. */
export function copyInto(whole: Observations, part: Observed, first: number): Observations {
  whole.log.set(part.log, first);
  whole.sign.set(part.sign, first);
  whole.further?.forEach(({ log, sign }, k) => {
    log.set(part.further![k].log, first);
    sign.set(part.further![k].sign, first);
  });
  for (const kind of ["margins", "inputs"] as const)
    whole.probes?.[kind].forEach((values, k) => values.set(part.probes[kind][k], first));
  return whole;
}
