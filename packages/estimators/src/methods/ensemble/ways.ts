import type { Prediction } from "@girsanov/controls";
import { NO_HORIZON } from "@girsanov/model/internal";
import type { Control } from "@girsanov/sde";
import type { Stepping } from "../../ensemble/simulator.js";
import { Lengths } from "./length.js";
import { type Score, scoreOf } from "./score.js";
import type { Scout } from "./scout.js";
import { Stationary } from "./stationary.js";
import type { Survey } from "./survey.js";

export const USERS = "the file's `score`";

/** A score or a control, and its name in a sentence. */
export type Way = readonly [source: string, score: Score, control?: Control];

/** The ways to sample on a survey's coordinates, the likeliest first. Each is worked out when it is asked for. */
export async function* waysOf(
  { session, question }: Scout,
  stepping: Stepping,
  { coordinates, moves, score, purpose, outlook }: Survey,
  onPrediction: (prediction: Prediction) => void,
): AsyncGenerator<Way> {
  const [{ problem }, { isEndless }] = [stepping, new Lengths(stepping, outlook)];
  const own: Way = [coordinates.name === USERS ? USERS : `a score from a Markov model of ${coordinates.name}`, score];
  // In a plane the equations cost a second, which without a prediction is worth it only for a second opinion.
  const isLine = coordinates.formulas.length === 1;
  const isOwnFirst = !isLine && problem.horizon < NO_HORIZON && !isEndless;
  if (isOwnFirst) yield own;
  session.activity = "solving the stationary equations";
  const stationary = await session.compute(Stationary.of(problem, coordinates, moves, session.meter));
  if (stationary?.prediction) onPrediction(stationary.prediction);
  if (isEndless) return;
  if (stationary?.control && question.options.control !== "none" && question.fixed.step === undefined)
    yield ["the control of the stationary equations", score, stationary.control];
  if (!isLine && !isOwnFirst) yield own;
  const solved = stationary && (await session.compute(scoreOf(stationary, moves, purpose)));
  if (solved) yield ["a score from the stationary equations", { ...solved, timed: score.timed }];
  if (isLine) yield own;
}
