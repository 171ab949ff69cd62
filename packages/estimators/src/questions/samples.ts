import { parseProblem } from "@girsanov/model";
import { apply, type Expr, number, type Problem, variable } from "@girsanov/model/formula";
import { isIntegral } from "@girsanov/model/internal";
import { portableExp, portableLog, streamKey } from "@girsanov/rng";
import type { Sliced } from "@girsanov/sde";
import type { Cover } from "../contract/inquiry.js";
import type { Job } from "../contract/job.js";
import type { Result } from "../contract/result.js";
import type { WeightedSamples } from "../contract/run-options.js";
import { isExtrapolated, schemeTraits } from "../contract/setup.js";
import { runReplica } from "../ensemble/replica.js";
import { placesOf } from "../ensemble/simulator.js";
import { lawOptionsOf } from "../sampling/chunk.js";
import { sampleKindOf } from "../sampling/kinds.js";
import { replicaSimulator } from "../setup/scored.js";
import { Largest } from "../statistics/tail.js";
import { Chains, fittingChains } from "../subset/chains.js";
import { climb } from "../subset/replicas.js";
import type { Stage } from "./measure/series.js";
import { type FormulaSetup, setupFor } from "./measure/setups.js";

const [LEAST_ROWS, MOST_ROWS, MOST_NUMBERS] = [1000, 100_000, 2 ** 23];
/** An extrapolated scheme has no paths of its own, so Euler's are drawn on this many times its steps. */
const EULER_FACTOR = 8;
const OWN_NAMES = ["observable", "given", "logWeight"];

/** Rows with weights that sum, over `units` independent samples or replicas, to that many times an expectation. */
class Table {
  readonly columns: number[][];
  readonly logWeights: number[] = [];
  units = 0;

  constructor(width: number) {
    this.columns = Array.from({ length: width }, () => []);
  }

  add(logWeight: number, logOf: (column: number) => number, signOf: (column: number) => number): void {
    this.logWeights.push(logWeight);
    // The way through the logs costs the last digits.
    this.columns.forEach((column, k) => column.push(Number((signOf(k) * portableExp(logOf(k))).toPrecision(13)) + 0));
  }
}

/** In a finite system, the first particle's states and their means. */
function columnsOf({ states, particles, observable, inquiry }: Problem): [name: string, formula: Expr][] {
  const names = states.map(({ name }) => name).filter((name) => !isIntegral(name));
  const own = names.map((name): [string, Expr] => [OWN_NAMES.includes(name) ? `state ${name}` : name, variable(name)]);
  const means =
    particles === null ? [] : names.map((name): [string, Expr] => [`mean(${name})`, apply("mean", variable(name))]);
  const where = (formula: Expr): Expr => (inquiry?.given ? apply("if", inquiry.given, formula, 0) : formula);
  const outputs = inquiry?.outputs.map(({ name, formula }): [string, Expr] => [`output ${name}`, where(formula)]) ?? [];
  const given: [string, Expr][] = inquiry?.given ? [["given", inquiry.given]] : [];
  return [...own, ...means, ["observable", where(observable.formula)], ...outputs, ...given];
}

function* drawPaths(job: Job, table: Table, rows: number): Sliced<void> {
  const kind = sampleKindOf(job.setup);
  const count = Math.min(job.laws?.count ?? 1, Math.ceil(rows / (kind.hasOwnPaths ? 1 : job.laws!.particles)));
  const samples = kind.samplesPerLaw(Math.ceil(rows / count), job.laws?.particles ?? 0);
  const add: NonNullable<Parameters<typeof kind.sample>[3]["tallies"]>["add"] = ({ logWeight, further }) => {
    logWeight.forEach((log, i) =>
      table.add(
        log,
        (k) => further![k].log[i],
        (k) => further![k].sign[i],
      ),
    );
    table.units += logWeight.length;
  };
  for (let law = 0; law < count; law++)
    yield* kind.sample({ ...job, samples }, { firstLaw: law, laws: 1, firstSample: 0, samples }, law, {
      largest: new Largest(),
      tallies: { add },
    });
}

function* drawChains(job: Job, table: Table, rows: number): Sliced<void> {
  const { setup, steps } = job;
  const scored = replicaSimulator(setup, setup.splitting!);
  const count = fittingChains(setup.splitting!.chains, scored.simulator.dimension(steps));
  for (; table.logWeights.length < rows; table.units++) {
    const [law] = job.laws ? yield* scored.simulator.laws(lawOptionsOf(job, table.units)[0]) : [];
    const key = streamKey(BigInt(job.seed), job.stream);
    const chains = new Chains(scored, { key, steps, law, chains: count, replicas: 1, firstReplica: table.units });
    yield* climb(chains, setup.splitting!, (_, state, logWeight) =>
      table.add(
        logWeight(),
        (k) => chains.log(0, state, k + 1),
        (k) => chains.sign(0, state, k + 1),
      ),
    );
  }
}

/** The observable is 1 here, so under a control its reading is the likelihood ratio, which all the others hold too. */
function* drawWalkers(job: Job, table: Table, rows: number): Sliced<void> {
  const [, ...places] = placesOf(job.setup.problem!);
  for (; table.logWeights.length < rows && table.units < job.samples; table.units++)
    yield* runReplica(job, table.units, {
      onStop: (_walker, logWeight, _time, readings) =>
        table.add(
          logWeight + readings[0],
          (k) => readings[2 * places[k].reading] - readings[0],
          (k) => readings[2 * places[k].reading + 1],
        ),
      onHorizon({ weights, logUnit, paths }) {
        const [logs, signs] = [0, 1].map((part) => places.map(({ pending }) => paths.read(pending + part)));
        weights.forEach(
          (weight, i) =>
            weight > 0 &&
            table.add(
              portableLog(weight) + logUnit,
              (k) => logs[k][i],
              (k) => signs[k][i],
            ),
        );
      },
    });
}

/** Samples like the result's, on its finest grid. */
export function* weightedSamples(stage: Stage, cover: Cover, result: Result): Sliced<WeightedSamples> {
  const [{ seed, options }, planned] = [stage.question, cover.setup as FormulaSetup];
  const parsed = parseProblem(planned.problem.file, options);
  const columns = columnsOf(parsed);
  const problem = planned.ensemble ? { ...parsed, until: planned.problem.until ?? parsed.observable.formula } : parsed;
  const readings = [number(1), ...columns.map(([, formula]) => formula)].map((formula) => ({
    formula,
    isEvent: false,
    isWatched: false,
  }));
  const asked = setupFor(
    { ...cover, setup: { ...planned, problem: { ...planned.problem, further: [] } } },
    problem,
    readings,
    options,
    false,
  );
  const [isEuler, level] = [isExtrapolated(asked), cover.levels.at(-1)!];
  const scheme = !isEuler ? asked.scheme : schemeTraits(asked.scheme).weakensDrift ? "tamed" : "euler";
  const steps = (isEuler ? EULER_FACTOR : 1) * result.steps;
  const laws = level.laws && {
    count: result.laws ?? 1,
    particles: result.lawParticles!,
    steps: options.lawSteps ?? steps,
  };
  const sizes = planned.ensemble ? { ...level, samples: result.samples } : { steps, samples: 0, laws };
  const job = { ...sizes, setup: { ...asked, scheme, smoothed: false }, seed, stream: stage.nextStream(), first: 0 };
  const wanted =
    (planned.ensemble ?? planned.splitting) ? MOST_ROWS : Math.max(result.diagnostics.totalSamples, LEAST_ROWS);
  const table = new Table(columns.length);
  const draw = planned.ensemble ? drawWalkers : planned.splitting ? drawChains : drawPaths;
  yield* draw(job, table, Math.min(wanted, MOST_ROWS, Math.ceil(MOST_NUMBERS / columns.length)));
  const logShare = portableLog(table.logWeights.length / table.units);
  return {
    names: [...columns.map(([name]) => name), "logWeight"],
    columns: [...table.columns, table.logWeights.map((log) => log + logShare)].map((column) =>
      Float64Array.from(column),
    ),
  };
}
