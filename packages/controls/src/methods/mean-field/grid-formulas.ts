import { type Expr, ExprIds, type Operator } from "@girsanov/model/formula";
import { isPointOperator, OPERATIONS } from "@girsanov/model/internal";

/** The formulas' values at every point, given the scalars. They last until the next call. */
export type GridFormulas = (scalars: ArrayLike<number>) => readonly Float64Array[];

export interface GridInputs {
  readonly size: number;
  /** Values at each point that never change. What depends on them alone is computed once. */
  readonly fixed?: ReadonlyMap<string, Float64Array>;
  /** Values at each point that the caller overwrites between calls. */
  readonly changing?: ReadonlyMap<string, Float64Array>;
  readonly scalars: readonly string[];
}

/** One number for all points, or one for each. */
interface Slot {
  readonly values: Float64Array;
  readonly changes: boolean;
}

function operation(op: Operator, out: Float64Array, args: readonly Slot[]): () => void {
  const [a, b = a, c = a] = args.map(({ values }) => values);
  const [da, db, dc] = [a, b, c].map(({ length }) => (length > 1 ? 1 : 0));
  const size = out.length;
  if (!isPointOperator(op)) throw new TypeError(`A formula with \`${op}\` has no value on a grid.`);
  const general = OPERATIONS[op];
  // A closure for each common operator keeps its loop free of branches.
  const common: Partial<Record<Operator, () => void>> = {
    add() {
      for (let i = 0; i < size; i++) out[i] = a[i * da] + b[i * db];
    },
    sub() {
      for (let i = 0; i < size; i++) out[i] = a[i * da] - b[i * db];
    },
    mul() {
      for (let i = 0; i < size; i++) out[i] = a[i * da] * b[i * db];
    },
    div() {
      for (let i = 0; i < size; i++) out[i] = a[i * da] / b[i * db];
    },
    neg() {
      for (let i = 0; i < size; i++) out[i] = -a[i * da];
    },
  };
  const pointwise = (): void => {
    for (let i = 0; i < size; i++) out[i] = general(a[i * da], b[i * db], c[i * dc]);
  };
  return common[op] ?? pointwise;
}

/** Compiles formulas for a whole grid. A grid reaches where a formula may have no finite value, and there it gives 0. */
export function compileOnGrid(formulas: readonly Expr[], { size, fixed, changing, scalars }: GridInputs): GridFormulas {
  const ids = new ExprIds();
  const slots = new Map<number, Slot>();
  const inputs = scalars.map(() => new Float64Array(1));
  const steps: (() => void)[] = [];

  function create(node: Expr): Slot {
    if (node.op === "number") return { values: Float64Array.of(node.value), changes: false };
    if (node.op === "lookup") throw new TypeError("A table has no value on a grid.");
    if (node.op === "name") {
      const values = fixed?.get(node.name) ?? changing?.get(node.name) ?? inputs[scalars.indexOf(node.name)];
      if (!values) throw new RangeError(`The formula needs a value for \`${node.name}\`.`);
      return { values, changes: !fixed?.has(node.name) };
    }
    const args = node.args.map(slotOf);
    const values = new Float64Array(Math.max(...args.map((arg) => arg.values.length)));
    const changes = args.some((arg) => arg.changes);
    const step = operation(node.op, values, args);
    if (changes) steps.push(step);
    else step();
    return { values, changes };
  }

  function slotOf(node: Expr): Slot {
    const id = ids.of(node);
    if (!slots.has(id)) slots.set(id, create(node));
    return slots.get(id)!;
  }

  const results = formulas.map(slotOf).map(({ values, changes }) => {
    const result = new Float64Array(size);
    const stride = values.length > 1 ? 1 : 0;
    const copy = (): void => {
      for (let i = 0; i < size; i++) result[i] = Number.isFinite(values[i * stride]) ? values[i * stride] : 0;
    };
    if (changes) steps.push(copy);
    else copy();
    return result;
  });
  return (values) => {
    for (let i = 0; i < inputs.length; i++) inputs[i][0] = values[i];
    for (const step of steps) step();
    return results;
  };
}
