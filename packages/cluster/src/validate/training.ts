import type { Job } from "@girsanov/estimators/internal";
import {
  boolean,
  type Check,
  finite,
  having,
  isRecord,
  listOf,
  oneOf,
  optional,
  positive,
  satisfying,
  whole,
} from "./checks.js";

type Training = NonNullable<Extract<Job["setup"], { model?: undefined }>["training"]>;
type Lesson = NonNullable<Training["lesson"]>;
type Group = Lesson["basis"]["groups"][number];

/** Of unknowns, and of anything that is listed. A block of samples keeps a sum for each unknown. */
const MAX_SIZE = 2 ** 18;

const [place, list] = [whole(0, MAX_SIZE), (check: Check): Check => listOf(check, MAX_SIZE)];
const formulas = list(satisfying(isRecord, "a formula"));

const term = having<Group["terms"][number]>({
  factors: listOf(having({ source: place, limit: positive }), 8),
  axes: listOf(having({ source: place, count: whole(2, MAX_SIZE), reach: positive }), 2),
  isFeedback: boolean,
  isFine: boolean,
  offset: place,
  size: place,
});

const group = having<Group>({
  kind: oneOf("shift", "stretch", "draw"),
  of: place,
  role: oneOf("crowd", "leader", "common"),
  gate: optional(place),
  terms: list(term),
  offset: place,
  size: place,
  knots: place,
});

/** The shape of what the samples of a control that is being learned are asked. Its formulas are checked with the others. */
export const training = having<Training>({
  sources: formulas,
  scores: formulas,
  lawStream: whole(0, 2 ** 32 - 1),
  lesson: optional(
    having<Lesson>({
      basis: having<Lesson["basis"]>({
        sources: list(having({ isOwn: boolean, isRaw: boolean })),
        groups: list(group),
        hasLeader: boolean,
        places: list(finite),
        size: place,
      }),
      frames: list(having({ centres: list(finite), variances: list(positive) })),
      score: having({ number: place, centre: finite, sd: positive }),
      fence: optional(having({ level: finite, sd: positive })),
      logWeight: finite,
      logSize: finite,
    }),
  ),
});
