import { type Expr, InputError, type Problem, type State } from "@girsanov/model/formula";
import { checkNames, drawnNames, namesOf, type Table } from "./control.js";

/** ∫(drift·dt + Σ diffusion[k]·dW[k]) along each particle's path, from `initial`. What is left out is 0. */
export type RunningIntegral = Pick<State, "name"> & Partial<State>;

/** What paths of formulas can be asked at any step, and what they are given. */
export interface PathFeatures {
  /** Formulas like the observable, which may also name the integrals. Their means are computed at every step. */
  readonly outputs?: readonly Expr[];
  /** So many of the last outputs give the highest value at which a sample has been read. A copy does not inherit it. */
  readonly peaks?: number;
  /** The scheme steps them with the states, on the shifted noise. Any formula may name them. */
  readonly integrals?: readonly RunningIntegral[];
  /** Formulas like the observable, which a path is asked where the problem's `until` stops it. */
  readonly readings?: readonly Expr[];
  /** Those that the outputs look up. */
  readonly tables?: Readonly<Record<string, Table>>;
  /** Whether the scheme may differentiate a noise that has a root or a kink, since paths are thought to keep clear of it. */
  readonly keepsClear?: boolean;
  /** Whether samples take the caller's standard normals. Laws never do. */
  readonly supplied?: boolean;
  /**
   * Whether the control only weighs the paths, and does not move them. The likelihood ratio is then the one that it
   * would have given them. A tilt whose ratio reads the untilted draws is applied all the same.
   */
  readonly unsteered?: boolean;
}

/** The name by which outputs read the largest value of a flag's margin so far, between steps too. */
export const highestMargin = (flag: string): string => `highest margin of ${flag}`;

/** The name by which outputs read a noise's increment over the last step, as it was before the control moved it. */
export const innovation = (noise: string): string => `innovation of ${noise}`;

/** Throws an `InputError` unless the outputs and integrals fit the problem. */
export function checkFeatures({ outputs = [], integrals = [] }: PathFeatures, problem: Problem): void {
  const names = namesOf(problem);
  for (const { name, initial, diffusion = problem.noises } of integrals) {
    if (names.includes(name)) throw new InputError(`an integral's name \`${name}\` is taken`, "give it another");
    if (diffusion.length !== problem.noises.length)
      throw new InputError(`the integral \`${name}\` does not fit the noises`, "give it one diffusion for each");
    checkNames(initial ? [initial] : [], drawnNames(problem), "its start", "integral");
    names.push(name);
  }
  const terms = integrals.flatMap(({ drift = [], diffusion = [] }) => [drift, diffusion].flat());
  checkNames(terms, names, "its integrand", "integral");
  const kept = [...problem.flags.map(({ name }) => highestMargin(name)), ...problem.noises.map(innovation)];
  checkNames(outputs, [...names, ...kept], "its formula", "output");
}
