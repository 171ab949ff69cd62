import { apply, type Expr, number, type Problem, variable } from "@girsanov/model/formula";
import { portableExp, portableLog } from "@girsanov/rng";
import {
  type Control,
  type LawCompanion,
  type LawOptions,
  type Observations,
  rawDraw,
  type Samples,
  type Simulator,
  type Sliced,
} from "@girsanov/sde";

// The complete measure change of dos Reis, Smith and Tankov, section 3.2: one controlled system, whose means weigh
// each particle by its likelihood Z. Written out, that is an uncontrolled system with log Z among its states.

const CHOICE = "component draw";
const ratioName = (component: number): string => `log density ${component}`;
const sum = (terms: readonly Expr[]): Expr => terms.reduce((total, term) => apply("add", total, term), number(0));

/** The weights are unnormalised and enter each kernel as it is written, before it is separated. */
function weighMeans(formula: Expr, weight: Expr, done = new Map<Expr, Expr>()): Expr {
  if (!("args" in formula)) return formula;
  if (!done.has(formula)) {
    const args = formula.args.map((arg) => weighMeans(arg, weight, done));
    const factor = formula.op === "mean" ? weight : formula.op === "pairMean" ? apply("other", weight) : undefined;
    done.set(formula, { ...formula, args: factor ? [apply("mul", factor, args[0])] : args });
  }
  return done.get(formula)!;
}

/** The system whose last states are each component's log density, and a control that only carries the tables. */
export function weightedSystem(problem: Problem, control: Control): { problem: Problem; control: Control } {
  const { components } = control;
  const { draws, noises } = problem;
  const weight =
    components.length === 1
      ? apply("exp", apply("neg", variable(ratioName(0))))
      : apply(
          "div",
          1,
          sum(components.map(({ share }, k) => apply("mul", share, apply("exp", variable(ratioName(k)))))),
        );
  const weighed = (formula: Expr): Expr => weighMeans(formula, weight);
  const choose = (values: readonly Expr[]): Expr => {
    let below = 0;
    return values.reduce((chosen, value, k) =>
      apply("if", apply("gt", apply("normcdf", variable(CHOICE)), (below += components[k - 1].share)), value, chosen),
    );
  };
  const shifts = components.map((component) => component.shifts.map(weighed));
  const chosen = noises.map((_, k) => choose(shifts.map((each) => each[k])));
  const states = problem.states.map(({ name, initial, drift, diffusion }) => {
    const row = diffusion.map(weighed);
    return {
      name,
      initial,
      drift: apply("add", weighed(drift), sum(row.map((sigma, k) => apply("mul", sigma, chosen[k])))),
      diffusion: row,
    };
  });
  // dZ = −u·Z·dW, with the sign that the paper's algorithm box lacks.
  const densities = components.map(({ tilt }, c) => ({
    name: ratioName(c),
    initial: tilt?.logRatio ?? number(0),
    drift: sum(shifts[c].map((u, k) => apply("mul", u, apply("sub", chosen[k], apply("div", u, 2))))),
    diffusion: shifts[c],
  }));
  const tilted = draws.map((name, j) => ({
    name,
    value: choose(components.map(({ tilt }) => tilt?.draws[j] ?? variable(rawDraw(name)))),
  }));
  return {
    problem: {
      ...problem,
      draws: [...draws.map(rawDraw), ...(components.length > 1 ? [CHOICE] : [])],
      randomParameters: [...tilted, ...problem.randomParameters, ...(control.parameters ?? [])],
      states: [...states, ...densities],
      flags: problem.flags.map((flag) => ({
        ...flag,
        condition: weighed(flag.condition),
        margin: weighed(flag.margin),
        variance: weighed(flag.variance),
      })),
      observable: { ...problem.observable, formula: weighed(problem.observable.formula) },
    },
    control: {
      name: control.name,
      tables: control.tables,
      components: [{ share: 1, shifts: noises.map(() => number(0)) }],
    },
  };
}

/** Simulates one weighted system, and returns its particles as samples. `shares` is empty with no control. */
export function* systemSamples(
  simulator: Simulator,
  shares: readonly number[],
  options: LawOptions,
  companions: readonly LawCompanion[],
): Sliced<Samples> {
  const members: (Observations & { logWeight: Float64Array })[] = [];
  const onEnd = (member: number, states: Float64Array, observations: Observations): void => {
    const size = states.length / observations.log.length;
    const logWeight = observations.log.map((_, particle) => {
      const own = states.subarray(particle * size, (particle + 1) * size);
      if (!own.every(Number.isFinite)) return NaN;
      const ratios = own.subarray(size - shares.length);
      if (shares.length <= 1) return 0 - (ratios[0] ?? 0);
      const top = Math.max(...ratios);
      return -top - portableLog(shares.reduce((total, share, k) => total + share * portableExp(ratios[k] - top), 0));
    });
    members[member] = { ...observations, logWeight };
  };
  yield* simulator.laws({ ...options, onEnd }, companions);
  const [fine, ...coarse] = members;
  // A companion has a likelihood of its own, which goes into its values. A half-system stands for twice its particles.
  const observed = coarse.map((part, k) => {
    const { firstParticle, particles } = companions[k];
    const [log, sign] = [fine.log.map(() => -Infinity), fine.sign.slice()];
    const logShare = portableLog(particles / options.particles);
    sign.set(part.sign, firstParticle);
    part.log.forEach((size, i) => {
      log[firstParticle + i] = size + part.logWeight[i] - fine.logWeight[firstParticle + i] - logShare;
    });
    return { log, sign, probes: particles === options.particles ? part.probes : undefined };
  });
  return { ...fine, companions: observed };
}
