import { type Fit, type Forecast, forecastOf, metered, trainingControl } from "@girsanov/controls/internal";
import type { Sliced } from "@girsanov/sde";
import { forEachBlock, type TrainingJob } from "../setup/trainee.js";
import type { School } from "./school.js";

/** The particles that are followed, and the most numbers that are kept of one quantity. */
const [ROWS, MOST_NUMBERS] = [12_000, 1e6];
const LEAST_SAMPLES = 64;

function* follow(job: TrainingJob, { features: { thresholds } }: Fit, kept: number): Sliced<(Forecast | undefined)[]> {
  const courses = job.setup.training.sources.map(() =>
    Array.from({ length: job.steps + 1 }, () => new Float64Array(job.samples * kept)),
  );
  let done = 0;
  yield* forEachBlock(job, function* (paths, samples) {
    for (let step = 0; step <= job.steps; step++) {
      yield* paths.advance(step);
      courses.forEach((course, k) => course[step].set(paths.read(k, 0, kept), done * kept));
    }
    done += samples;
  });
  return thresholds.map(({ quantities }) => {
    const [margins, ...others] = courses.splice(0, 1 + (quantities?.length ?? 0));
    return forecastOf(margins, quantities && margins.map((_, step) => others.map((course) => course[step])));
  });
}

/** The fit with a forecast for each threshold, from particles under its control. */
export async function withForecasts(school: School, fit: Fit): Promise<Fit> {
  const formulas = fit.features.thresholds.flatMap(({ margin, quantities = [] }) => [margin, ...quantities]);
  if (formulas.length === 0) return fit;
  const rows = Math.min(ROWS, MOST_NUMBERS / school.grid.steps);
  const samples = Math.max(Math.ceil(rows / school.particles), LEAST_SAMPLES);
  const job = school.job(school.trainee(trainingControl(fit).control, formulas, []), samples);
  const forecasts = metered(
    follow(job, fit, Math.min(Math.ceil(rows / samples), school.particles)),
    school.session.meter,
  );
  return { ...fit, forecasts: await school.follow(forecasts, job) };
}
