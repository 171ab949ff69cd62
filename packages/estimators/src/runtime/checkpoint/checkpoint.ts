import { fileStore } from "#platform";
import { refuse, seedOf } from "../../contract/checks.js";
import type { Result } from "../../contract/result.js";
import type { CheckpointStore, EstimateOptions } from "../../contract/run-options.js";
import { type State, stateOf, type Subject, textOf } from "./format.js";
import { Journal } from "./journal.js";
import { differenceOf } from "./subject.js";

/** A change waits this long to be saved, or longer where saving would take more than a fiftieth of the time. */
const [LEAST_WAIT, MOST_WAIT, WAIT_OVER_SAVING] = [1000, 4000, 50];

/** The progress of an estimate or a sweep, which is saved a moment after each change. */
export class Checkpoint {
  private timer: ReturnType<typeof setTimeout> | undefined;
  private wait = LEAST_WAIT;
  private hasFailed = false;

  private constructor(
    private readonly store: CheckpointStore,
    private readonly state: State,
    private readonly onNotice: EstimateOptions["onNotice"],
  ) {}

  /** Refuses a checkpoint that is damaged or belongs to another run, and leaves it as it is. */
  static open(place: string | CheckpointStore, subject: Subject, options: EstimateOptions): Checkpoint {
    const store = typeof place === "string" ? fileStore(place, "checkpoint") : place;
    const text = store.read();
    // An empty file is what `mktemp` leaves.
    const state = text ? stateOf(text) : { ...subject, seed: seedOf(options), rows: {}, runs: {} };
    const reject = (fault: string): never =>
      refuse(
        "checkpoint",
        `the checkpoint${typeof place === "string" ? ` ${place}` : ""} cannot be resumed, since ${fault}`,
        "it was left as it is: repeat the run that made it, or give --checkpoint another path",
      );
    if (typeof state === "string") return reject(state);
    const difference = differenceOf(state, subject);
    if (difference) reject(difference);
    if (options.seed !== undefined && seedOf(options) !== state.seed) reject(`it was made with --seed ${state.seed}`);
    if (!text) store.write(textOf(state));
    return new Checkpoint(store, state, options.onNotice);
  }

  get seed(): string {
    return this.state.seed;
  }

  /** That of a sweep's point, or with 0 of a single estimate. */
  journal(row: number): Journal {
    return new Journal((this.state.runs[row] ??= { jobs: [], trace: [] }), () => this.saveSoon());
  }

  finishedRow(row: number): Result | undefined {
    return this.state.rows[row];
  }

  keepRow(row: number, result: Result): void {
    this.state.rows[row] = result;
    this.state.runs[row] = undefined;
    this.saveSoon();
  }

  /** Saves what is not yet saved. A failure does not end the run, whose result may still be had. */
  flush(): void {
    if (this.timer === undefined) return;
    clearTimeout(this.timer);
    this.timer = undefined;
    const started = performance.now();
    try {
      this.store.write(textOf(this.state));
      this.hasFailed = false;
    } catch (error) {
      const message = `The checkpoint could not be saved, and keeps its earlier state. The run goes on. Cause: ${(error as Error).message}`;
      if (!this.hasFailed) this.onNotice?.({ code: "checkpoint-not-saved", message });
      this.hasFailed = true;
    }
    this.wait = Math.min(Math.max(LEAST_WAIT, WAIT_OVER_SAVING * (performance.now() - started)), MOST_WAIT);
  }

  private saveSoon(): void {
    this.timer ??= setTimeout(() => this.flush(), this.wait);
  }
}

/** Runs `body` with the options' checkpoint, if they have one, and with its seed. */
export async function withCheckpoint<T>(
  options: EstimateOptions,
  subject: () => Subject,
  body: (seed: string, checkpoint?: Checkpoint) => Promise<T>,
): Promise<T> {
  if (options.checkpoint === undefined) return body(seedOf(options));
  const checkpoint = Checkpoint.open(options.checkpoint, subject(), options);
  try {
    return await body(checkpoint.seed, checkpoint);
  } finally {
    checkpoint.flush();
  }
}
