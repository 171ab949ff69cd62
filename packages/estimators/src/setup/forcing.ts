import { compileFormulas, type Expr, namesIn, type Problem, separate, subformulas } from "@girsanov/model/formula";

const POINTS = 2 ** 14;
const MOST_FORMULAS = 32;
/** A grid resolves a function when holding it over each step errs by less than this part of its variation. */
const HELD_ERROR = 0.15;
const GOLDEN = 0.6180339887498949;
/** The value of every other name. Only the dependence on time is looked at. */
const ELSEWHERE = 0.7;
const LINEAR = new Set<Expr["op"]>(["number", "name", "add", "sub", "neg", "mul", "other"]);

/** The nonlinear parts of the dynamics that depend on time. */
function forcingsOf({ states, flags }: Problem): Expr[] {
  const { formulas, interactions } = separate([
    ...states.flatMap(({ drift, diffusion }) => [drift, ...diffusion]),
    ...flags.map(({ condition }) => condition),
  ]);
  const nodes = subformulas([
    ...formulas,
    ...interactions.map((each) => (each.kind === "moment" ? each.summand : each.kernel)),
  ]);
  const isPrimed = (node: Expr): boolean => node.op === "other" || ("args" in node && node.args.some(isPrimed));
  return [...nodes]
    .filter((node) => !LINEAR.has(node.op) && namesIn(node).has("t") && !isPrimed(node))
    .slice(0, MOST_FORMULAS);
}

/**
 * The least of `first`, twice that, and so on up to `most` steps that resolves the dynamics' dependence on time.
 * Coupled grids cannot find this out: a period or a pulse that fits between the steps looks the same on all of them.
 */
export function resolvingSteps(problem: Problem, first: number, most: number): number {
  const forcings = forcingsOf(problem);
  if (forcings.length === 0) return first;
  const names = ["t", ...new Set(forcings.flatMap((forcing) => [...namesIn(forcing)].filter((name) => name !== "t")))];
  const [compiled, values] = [compileFormulas(forcings, names), new Float64Array(names.length).fill(ELSEWHERE)];
  const at = (part: number): Float64Array => compiled(values.fill(part * problem.horizon, 0, 1));
  // One point in each of many intervals, at offsets that no period follows.
  const parts = Float64Array.from({ length: POINTS }, (_, i) => (i + ((i * GOLDEN) % 1)) / POINTS);
  const exact = Array.from(parts, (part) => at(part).slice());
  const distances = (others: (i: number) => ArrayLike<number>): Float64Array => {
    const sums = new Float64Array(forcings.length);
    exact.forEach((row, i) => {
      const other = others(i);
      for (let k = 0; k < sums.length; k++)
        if (Number.isFinite(row[k] - other[k])) sums[k] += Math.abs(row[k] - other[k]);
    });
    return sums;
  };
  const means = forcings.map(
    (_, k) => exact.reduce((sum, row) => sum + (Number.isFinite(row[k]) ? row[k] : 0), 0) / POINTS,
  );
  const variations = distances(() => means);
  let steps = first;
  while (
    steps < most &&
    distances((i) => at(Math.floor(parts[i] * steps) / steps)).some((error, k) => error > HELD_ERROR * variations[k])
  )
    steps *= 2;
  return steps;
}
