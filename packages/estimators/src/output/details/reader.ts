import { compileFormula, type Expr, fold, namesIn, subformulas, variable } from "@girsanov/model/formula";

/** Some particles at one time: a row of numbers for each. */
export type Rows = readonly Float64Array[];

/** Takes the means in a population, and gives the formula as a function of one particle's row. */
export type Reader = (t: number, population: Rows) => (row: Float64Array) => number;

/** Longer formulas make poor titles, and slow readers. */
const MOST_NODES = 100;

/** `undefined` for a formula that is long, has means over pairs, or names what the rows do not hold. */
export function readerOf(formula: Expr, columns: readonly string[]): Reader | undefined {
  const size = fold<number>(formula, (_, sizes) => sizes.reduce((sum, part) => sum + part, 1));
  if (size > MOST_NODES || [...subformulas([formula])].some(({ op }) => op === "pairMean")) return undefined;
  if ([...namesIn(formula)].some((name) => name !== "t" && !columns.includes(name))) return undefined;

  const means: Reader[] = [];
  const withoutMeans = (node: Expr): Expr => {
    if (node.op === "mean") return variable(`mean#${means.push(readerOf(node.args[0], columns)!) - 1}`);
    return "args" in node ? { ...node, args: node.args.map(withoutMeans) } : node;
  };
  const pointwise = withoutMeans(formula);
  const own = [...namesIn(pointwise)].filter((name) => columns.includes(name));
  const places = own.map((name) => columns.indexOf(name));
  const compute = compileFormula(pointwise, [...own, "t", ...means.map((_, k) => `mean#${k}`)]);
  return (t, population) => {
    const averages = means.map((mean) => {
      const read = mean(t, population);
      return population.reduce((sum, row) => sum + read(row), 0) / population.length;
    });
    const values = Float64Array.from([...places, t, ...averages]);
    return (row) => {
      for (let i = 0; i < places.length; i++) values[i] = row[places[i]];
      return compute(values);
    };
  };
}
