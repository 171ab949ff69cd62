import { apply, type Expr, INDEX, number, type Problem, variable } from "@girsanov/model/formula";
import { isZero } from "../../analysis/formulas.js";

const MOST_DEGREE = 3;
/** Monomials rise in degree while they are no more than the first number. Beyond the second, each noise has its own. */
const [MOST_MONOMIALS, MOST_SHARED] = [21, 40];
const MOST_OWN = 4;
const MOST_FLAGS = 2;

/** A monomial of the standardised coordinates, times a gate. Both are given by their places in `Features`. */
export interface Feature {
  readonly gate: number;
  readonly factors: readonly number[];
}

/** The functions of a particle that a fitted shift is a combination of. */
export interface Features {
  /** The states and the draws, and in a system the states' means. */
  readonly coordinates: readonly Expr[];
  /** Each is 0 or 1. They let a shift end once a flag is set, or act on the observed particle alone. */
  readonly gates: readonly Expr[];
  /** Noises that have the same features share their normal equations. */
  readonly groups: readonly {
    readonly noises: readonly number[];
    readonly features: readonly Feature[];
    readonly isCommon: boolean;
  }[];
}

function monomialsOf(coordinates: readonly number[], most: number): number[][] {
  const all = [[], ...coordinates.map((j) => [j])];
  for (let degree = 2; degree <= MOST_DEGREE && all.length <= most; degree++) {
    const next = all
      .filter(({ length }) => length === degree - 1)
      .flatMap((factors) => coordinates.filter((j) => j >= factors.at(-1)!).map((j) => [...factors, j]));
    if (all.length + next.length > most) break;
    all.push(...next);
  }
  return all;
}

export function featuresOf({ states, draws, flags, noises, common, particles }: Problem): Features {
  const own = [...states.map(({ name }) => name), ...draws].map(variable);
  const means = particles === null ? [] : states.map(({ name }) => apply("mean", variable(name)));
  const coordinates = [...own, ...means];
  const gates = [
    number(1),
    ...flags.slice(0, MOST_FLAGS).map(({ name }) => apply("sub", 1, variable(name))),
    ...(particles === null ? [] : [apply("if", apply("le", variable(INDEX), 1), 1, 0)]),
  ];
  const groupOf = (members: number[], among: number[], isCommon = false): Features["groups"][number] => {
    const open = isCommon ? [0] : [...gates.keys()];
    const monomials = monomialsOf(among, MOST_MONOMIALS / Math.sqrt(open.length));
    return {
      noises: members,
      features: open.flatMap((gate) => monomials.map((factors) => ({ gate, factors }))),
      isCommon,
    };
  };
  const all = [...coordinates.keys()];
  const isCommon = (k: number): boolean => common.includes(noises[k]);
  const separate = [...noises.keys()].filter((k) => !isCommon(k));
  const drivenBy = (k: number): number[] => [...states.keys()].filter((j) => !isZero(states[j].diffusion[k]));
  const groups = [
    // A common noise must be shifted alike for every particle.
    groupOf([...noises.keys()].filter(isCommon), all.slice(own.length, own.length + MOST_OWN), true),
    ...(coordinates.length * gates.length <= MOST_SHARED
      ? [groupOf(separate, all)]
      : separate.map((k) => groupOf([k], drivenBy(k).slice(0, MOST_OWN)))),
  ];
  return { coordinates, gates, groups: groups.filter((group) => group.noises.length > 0) };
}
