import { apply, type Expr, fold, number, type Problem, variable } from "@girsanov/model/formula";
import { portableLog } from "@girsanov/rng";
import {
  type Control,
  type LawCompanion,
  type LawOptions,
  rawDraw,
  type Samples,
  type SchemeOptions,
  type Sliced,
} from "@girsanov/sde";
import { compilePaths, forEachDiverged, mixtureLogWeights, type PathSimulator } from "@girsanov/sde/internal";

// The complete measure change of dos Reis, Smith and Tankov, section 3.2: one controlled system, whose means weigh
// each particle by its likelihood Z. Written out, that is an uncontrolled system whose means read log Z, a running integral.

const CHOICE = "component draw";
const ratioName = (component: number): string => `log density ${component}`;
const sum = (terms: readonly Expr[]): Expr => terms.reduce((total, term) => apply("add", total, term), number(0));

/** The weights are unnormalised and enter each kernel as it is written, before it is separated. */
function weighMeans(formula: Expr, weight: Expr): Expr {
  return fold<Expr>(formula, (node, args) => {
    const factor = node.op === "mean" ? weight : node.op === "pairMean" ? apply("other", weight) : undefined;
    return "args" in node ? { ...node, args: factor ? [apply("mul", factor, args[0])] : args } : node;
  });
}

/** Its outputs are the components' log densities. Its own control shifts nothing, and only carries the tables. */
export function weightedSimulator(problem: Problem, control: Control, options: SchemeOptions): PathSimulator {
  const { components } = control;
  const { draws, noises } = problem;
  const mixture = sum(components.map(({ share }, k) => apply("mul", share, apply("exp", variable(ratioName(k))))));
  const weight =
    components.length === 1 ? apply("exp", apply("neg", variable(ratioName(0)))) : apply("div", 1, mixture);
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
    initial: tilt?.logRatio,
    drift: sum(shifts[c].map((u, k) => apply("mul", u, apply("sub", chosen[k], apply("div", u, 2))))),
    diffusion: shifts[c],
  }));
  const tilted = draws.map((name, j) => ({
    name,
    value: choose(components.map(({ tilt }) => tilt?.draws[j] ?? variable(rawDraw(name)))),
  }));
  return compilePaths(
    {
      ...problem,
      draws: [...draws.map(rawDraw), ...(components.length > 1 ? [CHOICE] : [])],
      randomParameters: [...tilted, ...problem.randomParameters, ...(control.parameters ?? [])],
      states,
      flags: problem.flags.map((flag) => ({
        ...flag,
        condition: weighed(flag.condition),
        margin: weighed(flag.margin),
        variance: weighed(flag.variance),
      })),
      observable: { ...problem.observable, formula: weighed(problem.observable.formula) },
      further: problem.further?.map(weighed),
    },
    { name: control.name, tables: control.tables, components: [{ share: 1, shifts: noises.map(() => number(0)) }] },
    options,
    { integrals: densities, outputs: densities.map(({ name }) => variable(name)) },
  );
}

/** Simulates one weighted system, and returns its particles as samples. `shares` is empty with no control. */
export function* systemSamples(
  simulator: PathSimulator,
  shares: readonly number[],
  options: LawOptions,
  companions: readonly LawCompanion[],
): Sliced<Samples> {
  const system = yield* simulator.system(options, companions);
  let members;
  try {
    yield* system.advance(options.steps);
    members = [options, ...companions].map(({ particles }, member) => {
      const [states, ratios] = [system.states(member), shares.map((_, k) => system.readParticles(k, member))];
      const logWeight = mixtureLogWeights(new Float64Array(particles), shares, ratios);
      for (const values of [states, ...ratios])
        forEachDiverged(values, values.length / particles, (i) => (logWeight[i] = NaN));
      return { ...system.observe(member), logWeight };
    });
  } finally {
    system.release();
  }
  const [fine, ...coarse] = members;
  // A companion has a likelihood of its own, which goes into its values. A half-system stands for twice its particles.
  const observed = coarse.map((part, k) => {
    const { firstParticle, particles } = companions[k];
    const logShare = portableLog(particles / options.particles);
    const [first, ...further] = [part, ...(part.further ?? [])].map((own) => {
      const [log, sign] = [fine.log.map(() => -Infinity), fine.sign.slice()];
      sign.set(own.sign, firstParticle);
      own.log.forEach((size, i) => {
        log[firstParticle + i] = size + part.logWeight[i] - fine.logWeight[firstParticle + i] - logShare;
      });
      return { log, sign };
    });
    return { ...first, further, probes: particles === options.particles ? part.probes : undefined };
  });
  return { ...fine, companions: observed };
}
