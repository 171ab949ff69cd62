import { type Expr, namesIn, type Problem, separate, subformulas } from "@girsanov/model/formula";
import { isIntegral } from "@girsanov/model/internal";
import { formulaOf } from "../means/means.js";
import { isSmooth } from "../schemes/regularity.js";
import { isZero, namesAny } from "../schemes/terms.js";

/** Rules in several variables are products, so their cost grows as a power. */
const MOST_VARIABLES = 2;

export interface Draw {
  readonly name: string;
  /** Whether it is read only through `normcdf`. */
  readonly isUniform: boolean;
}

/** The randomness that a law of one state has to be integrated over. */
export interface RandomInputs {
  /** Those of the parameters that the dynamics or the means read. Each of their values has a density of its own. */
  readonly ofParameters: readonly Draw[];
  /** Those that only the start reads. */
  readonly ofStart: readonly Draw[];
  /** The numbers of the noises that move the state. */
  readonly noises: readonly number[];
}

function drawOf(name: string, formulas: readonly Expr[]): Draw {
  const isDraw = (node: Expr): boolean => node.op === "name" && node.name === name;
  const readers = [...subformulas(formulas)].filter((node) => "args" in node && node.args.some(isDraw));
  return { name, isUniform: !formulas.some(isDraw) && readers.every(({ op }) => op === "normcdf") };
}

/** Those of a McKean–Vlasov limit, or why its law cannot be solved for, as a clause. */
export function randomInputsOf({
  states,
  flags,
  observable,
  further = [],
  randomParameters,
  draws,
}: Problem): RandomInputs | string {
  const [{ name, initial, drift, diffusion }, ...rest] = states;
  if (rest.some((state) => !isIntegral(state.name))) return "it has more than one state";
  const { formulas, interactions } = separate([
    drift,
    ...diffusion,
    observable.formula,
    ...further,
    ...rest.map((state) => state.drift),
    ...flags.flatMap(({ condition, margin, variance }) => [condition, margin, variance]),
  ]);
  const integrands = [...formulas.slice(0, 1 + diffusion.length), ...interactions.map(formulaOf)];
  const histories = new Set([...rest, ...flags].map((each) => each.name));
  if (integrands.some((formula) => namesAny(formula, histories)))
    return "the dynamics or a mean read an `integral` or an `ever`";

  const drawsOf = (readers: readonly Expr[]): { values: Expr[]; names: string[] } => {
    const named = new Set(readers.flatMap((formula) => [...namesIn(formula)]));
    const values = randomParameters.filter((each) => named.has(each.name)).map(({ value }) => value);
    const isRead = (draw: string): boolean => named.has(draw) || values.some((value) => namesIn(value).has(draw));
    return { values, names: draws.filter(isRead) };
  };
  const [ofParameters, all] = [drawsOf(integrands), drawsOf([...integrands, initial])];
  const ofDraws = [initial, ...all.values];
  const own = [...randomParameters, ...interactions.filter(({ kind }) => kind === "pair")].map((each) => each.name);
  if (!isSmooth([...integrands, ...ofDraws], new Set([name, ...own, ...draws])))
    return "its dynamics, start or means have a kink, a root or a pole";

  const inputs = {
    ofParameters: ofParameters.names.map((draw) => drawOf(draw, ofDraws)),
    ofStart: all.names.filter((draw) => !ofParameters.names.includes(draw)).map((draw) => drawOf(draw, ofDraws)),
    noises: [...diffusion.keys()].filter((k) => !isZero(diffusion[k])),
  };
  return Object.values(inputs).some(({ length }) => length > MOST_VARIABLES)
    ? `it has more than ${MOST_VARIABLES} noises, random parameters or draws in its start`
    : inputs;
}
