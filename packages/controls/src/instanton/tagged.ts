import { apply, type Expr, number, type Problem, simplify, substitute, variable } from "@girsanov/model/formula";

/**
 * The two bodies of dos Reis, Smith and Tankov, eq. (4.21): one tagged particle of N, and the other N − 1 moving as one.
 * The tagged particle's states, noises and draws come first. The rest's noise and draws are divided by √(N − 1).
 */
export function taggedProblem(problem: Problem, particles: number): Problem {
  const parameters = new Map(problem.randomParameters.map(({ name, value }) => [name, value]));
  const rest = (name: string): string => `${name} of the rest`;
  const damping = 1 / Math.sqrt(Math.max(particles - 1, 1));
  const [own, others] = [0, 1];
  const read = (formula: Expr, body: number, other: number): Expr => {
    const average = (term: (each: number) => Expr): Expr =>
      apply("add", apply("mul", 1 / particles, term(own)), apply("mul", 1 - 1 / particles, term(others)));
    if (formula.op === "number" || formula.op === "lookup") return formula;
    if (formula.op === "name") {
      if (body === own || formula.name === "t") return formula;
      return problem.draws.includes(formula.name)
        ? apply("mul", damping, variable(rest(formula.name)))
        : variable(rest(formula.name));
    }
    if (formula.op === "mean") return average((each) => read(formula.args[0], each, each));
    if (formula.op === "pairMean") return average((each) => read(formula.args[0], body, each));
    if (formula.op === "other") return read(formula.args[0], other, other);
    return apply(formula.op, ...formula.args.map((arg) => read(arg, body, other)));
  };
  const at = (formula: Expr, body: number): Expr => simplify(read(substitute(formula, parameters), body, body));
  const none = problem.noises.map(() => number(0));
  const states = [own, others].flatMap((body) =>
    problem.states.map(({ name, initial, drift, diffusion }) => {
      const row = diffusion.map((sigma) => at(body === own ? sigma : apply("mul", damping, sigma), body));
      return {
        name: body === own ? name : rest(name),
        initial: at(initial, body),
        drift: at(drift, body),
        diffusion: body === own ? [...row, ...none] : [...none, ...row],
      };
    }),
  );
  return {
    ...problem,
    states,
    draws: [...problem.draws, ...problem.draws.map(rest)],
    noises: [...problem.noises, ...problem.noises.map(rest)],
    randomParameters: [],
    observable: { ...problem.observable, formula: at(problem.observable.formula, own) },
  };
}
