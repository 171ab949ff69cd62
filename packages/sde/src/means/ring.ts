import { type Expr, fold, variable } from "@girsanov/model/formula";
import { IS_PARTICLE, type Pass, PassWriter, POPULATION } from "../passes/pass.js";
import { OVER_NAMES, parityOf } from "./parity.js";

export const partnerName = (pair: string): string => `partner's ${pair}`;
export const wrappedName = (pair: string): string => `wrapped partner's ${pair}`;
/** A value or a sum of the particle halfway round the ring from a lane's own. */
export const oppositeName = (name: string): string => `opposite's ${name}`;

/** The passes of a sum over pairs that evaluates each pair once. `pairs.ts` lays out their ring. */
export interface RingPasses {
  /** Adds a partner's kernels with a lane's two particles to their sums, and both to the partner's. */
  readonly pass: Pass;
  /** The same for lanes of which some only pad the last row. */
  readonly paddedPass: Pass;
  /** Joins those, with the part of the partners' sums that ran on past the ring's end, into means. */
  readonly closePass: Pass;
}

function atOpposite(kernel: Expr, shared: ReadonlySet<string>): Expr {
  return fold<Expr>(
    kernel,
    (node, args) => {
      if (node.op === "name") return shared.has(node.name) ? node : variable(oppositeName(node.name));
      return node.op !== "other" && "args" in node ? { ...node, args } : node;
    },
    OVER_NAMES,
  );
}

function closePass(pairs: readonly string[], signs: readonly number[]): Pass {
  const writer = new PassWriter(() => "cell");
  const { b } = writer;
  pairs.forEach((name, k) => {
    const own = b.add(writer.read(name), writer.read(oppositeName(name)));
    const partners = b.add(writer.read(partnerName(name)), writer.read(wrappedName(name)));
    writer.store(name, b.div(b.add(own, b.mul(signs[k], partners)), writer.read(POPULATION, "uniform")));
  });
  return writer.finish();
}

/** `undefined` unless every kernel is even or odd in its two particles. `shared` names are the same for all particles. */
export function ringPasses(
  kernels: ReadonlyMap<string, Expr>,
  shared: ReadonlySet<string>,
  newWriter: () => PassWriter,
): RingPasses | undefined {
  const signs = [...kernels.values()].flatMap((kernel) => parityOf(kernel, shared) ?? []);
  if (kernels.size === 0 || signs.length < kernels.size) return undefined;
  const [pass, paddedPass] = [false, true].map((isPadded) => {
    const writer = newWriter();
    const { b } = writer;
    for (const [name, kernel] of kernels) {
      const [own, opposite] = [kernel, atOpposite(kernel, shared)].map((formula) => writer.formula(formula));
      const both = b.add(own, opposite);
      writer.sum(name, own);
      writer.sum(oppositeName(name), opposite);
      writer.diagonalSum(partnerName(name), isPadded ? b.and(writer.read(IS_PARTICLE), both) : both);
    }
    return writer.finish();
  });
  return { pass, paddedPass, closePass: closePass([...kernels.keys()], signs) };
}
