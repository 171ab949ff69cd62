import {
  apply,
  differentiate,
  type Expr,
  INDEX,
  number,
  type Problem,
  simplify,
  variable,
} from "@girsanov/model/formula";
import { isMean, isZero, ownNames, ownNodes, sum } from "../../analysis/formulas.js";
import { piecesByTerm } from "../../analysis/pieces.js";

const MOST_DEGREE = 3;
/** Monomials rise in degree while they are no more than the first number. Beyond the second, each noise has its own. */
const [MOST_MONOMIALS, MOST_SHARED] = [21, 40];
const MOST_OWN = 4;
const MOST_FLAGS = 2;
const MOST_LEVELS = 3;
const LEAST_LENGTH = 1e-150;

/** A monomial of the standardised coordinates, times a gate. Both are given by their places in `Features`. */
export interface Feature {
  readonly gate: number;
  readonly factors: readonly number[];
}

/** The functions of a particle that a fitted shift is a combination of. */
export interface Features {
  /** The states and the draws, in a system the states' means, and then the level functions. */
  readonly coordinates: readonly Expr[];
  /** They let a shift end once a flag is set, act on the observed particle alone, or point up a level function. */
  readonly gates: readonly Expr[];
  /** Noises that have the same features share their normal equations. */
  readonly groups: readonly {
    readonly noises: readonly number[];
    readonly features: readonly Feature[];
    readonly isCommon: boolean;
    /** Whether the noises share their coefficients too. The n-th noise then reads the n-th gate from a feature's own. */
    readonly isPooled?: boolean;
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

/** The margins and log weights of the observable's pieces that name several states. */
function levelsOf({ observable, states, particles }: Problem): Expr[] {
  if (particles !== null) return [];
  const isWide = (level: Expr): boolean => {
    const named = ownNames([level]);
    return !ownNodes([level]).some(isMean) && states.filter(({ name }) => named.has(name)).length > 2;
  };
  try {
    const levels = piecesByTerm(observable.formula).flatMap(({ logWeight, constraints }) => [
      ...constraints,
      logWeight,
    ]);
    return levels.filter(isWide).slice(0, MOST_LEVELS);
  } catch (error) {
    // An event of too many pieces.
    if (error instanceof RangeError) return [];
    throw error;
  }
}

/** The unit vector along σᵀ∇g, by noise. */
function directionOf(level: Expr, { states, noises }: Problem): Expr[] {
  const slopes = states.map(({ name }) => differentiate(level, name));
  const pushes = noises.map((_, k) =>
    simplify(sum(states.map(({ diffusion }, j) => apply("mul", diffusion[k], slopes[j])))),
  );
  const scale = apply(
    "div",
    1,
    apply("max", apply("sqrt", sum(pushes.map((push) => apply("mul", push, push)))), LEAST_LENGTH),
  );
  return pushes.map((push) => (isZero(push) ? push : apply("mul", push, scale)));
}

export function featuresOf(problem: Problem): Features {
  const { states, draws, flags, noises, common, particles } = problem;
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
  const levels = levelsOf(problem);
  // Where one term of a sum does most, its noise is pushed by more than its part of the gradient. So powers of that count too.
  const directions = levels.flatMap((level, l) => {
    const unit = directionOf(level, problem);
    const isConstant = ownNames(unit).size === 0;
    const powers = isConstant ? [] : [(d: Expr) => apply("sign", d), (d: Expr) => apply("mul", d, apply("abs", d))];
    const monomials = monomialsOf([coordinates.length + l], MOST_MONOMIALS);
    return [
      { unit, monomials },
      ...powers.map((power) => ({
        unit: unit.map((d) => (isZero(d) ? d : power(d))),
        monomials: monomials.slice(0, 2),
      })),
    ];
  });
  const pooled = directions.flatMap(({ monomials }, d) =>
    monomials.map((factors) => ({ gate: gates.length + d * noises.length, factors })),
  );
  const groups = [
    { noises: levels.length > 0 ? [...noises.keys()] : [], features: pooled, isCommon: false, isPooled: true },
    // A common noise must be shifted alike for every particle.
    groupOf([...noises.keys()].filter(isCommon), all.slice(own.length, own.length + MOST_OWN), true),
    ...(coordinates.length * gates.length <= MOST_SHARED
      ? [groupOf(separate, all)]
      : separate.map((k) => groupOf([k], drivenBy(k).slice(0, MOST_OWN)))),
  ];
  return {
    coordinates: [...coordinates, ...levels],
    gates: [...gates, ...directions.flatMap(({ unit }) => unit)],
    groups: groups.filter((group) => group.noises.length > 0),
  };
}
