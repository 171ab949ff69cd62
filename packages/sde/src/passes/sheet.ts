import { Kernel, type Shape } from "@girsanov/kernel";
import type { Expr } from "@girsanov/model/formula";
import { BoundPass, Cells, isReplicated } from "./cells.js";
import { finiteOrZero } from "./operators.js";
import { type Pass, PassWriter } from "./pass.js";

/** One pass over a sheet's named arrays. */
export interface SheetFormulas {
  /** A `uniform` is set on the bound pass, a `lane` has a number for each sample, and a `cell` one for each particle. */
  readonly shapeOf: (name: string) => Shape;
  /** Names for the others to read. Each is 0 where its formula is not finite. */
  readonly finite: ReadonlyMap<string, Expr>;
  readonly stores: ReadonlyMap<string, Expr>;
  /** Each is added to its lane's total. A system that is not replicated has a part of its total in every lane. */
  readonly sums: ReadonlyMap<string, Expr>;
}

const passes = new WeakMap<SheetFormulas, Pass>();

function passOf({ shapeOf, finite, stores, sums }: SheetFormulas): Pass {
  const writer = new PassWriter(shapeOf);
  for (const [name, formula] of finite) writer.define(name, finiteOrZero(writer.b, writer.formula(formula)));
  for (const [name, formula] of stores) writer.store(name, writer.formula(formula));
  for (const [name, formula] of sums) writer.sum(name, writer.formula(formula));
  return writer.finish();
}

/** Cells like those of one block of paths, on which a caller has the kernel work with what it has read from them. */
export class Sheet extends Cells {
  constructor(samples: number, particles: number) {
    super(new Kernel(), samples, particles, isReplicated(particles));
  }

  bind(formulas: SheetFormulas): BoundPass {
    if (!passes.has(formulas)) passes.set(formulas, passOf(formulas));
    return new BoundPass(passes.get(formulas)!, this);
  }
}
