import { compileFormula, type Expr, fold, namesIn, type Problem, subformulas, variable } from "@girsanov/model/formula";

/** A formula's value for one sample, from all samples' states: by sample, particle and state. */
export type Reader = (states: Float64Array, sample: number) => number;

/** It reads the first particle. `undefined` where the formula needs more than the sample's states and their plain means. */
export function readerOf(formula: Expr, { states: declared, particles }: Problem): Reader | undefined {
  const names = declared.map(({ name }) => name);
  const isOut = ({ op }: Expr): boolean =>
    op === "pairMean" || op === "lookup" || (op === "mean" && particles === null);
  if ([...subformulas([formula])].some(isOut) || [...namesIn(formula)].some((name) => !names.includes(name)))
    return undefined;
  const [size, count] = [names.length, particles ?? 1];
  const summands: Expr[] = [];
  const outer = fold<Expr>(formula, (node, args) => {
    if (node.op === "mean") return variable(`mean ${summands.push(args[0]) - 1}`);
    return "args" in node ? { ...node, args } : node;
  });
  const inputs = [...names, ...summands.map((_, k) => `mean ${k}`)];
  const values = new Float64Array(inputs.length);
  const ofParticle = (part: Expr): ((states: Float64Array, at: number) => number) => {
    const state = part.op === "name" ? names.indexOf(part.name) : -1;
    if (state >= 0) return (states, at) => states[at + state];
    const compute = compileFormula(part, inputs);
    return (states, at) => {
      for (let k = 0; k < size; k++) values[k] = states[at + k];
      return compute(values);
    };
  };
  const [whole, ...terms] = [outer, ...summands].map(ofParticle);
  return (states, sample) => {
    const first = sample * count * size;
    for (let k = 0; k < terms.length; k++) {
      let sum = 0;
      for (let particle = 0; particle < count; particle++) sum += terms[k](states, first + particle * size);
      values[size + k] = sum / count;
    }
    return whole(states, first);
  };
}
