/** Some thousands of surveys. */
const MOST_SURVEYED_CELLS = 2.5e6;

/** Counts a build's operations, and ends a search that does not settle. */
export class Meter {
  /** The particle-steps that were simulated. */
  work = 0;
  private surveyedCells = 0;

  /** Throws a `RangeError` once the surveys have covered too many nodes and levels. */
  survey(cells: number): void {
    this.surveyedCells += cells;
    if (this.surveyedCells > MOST_SURVEYED_CELLS) throw new RangeError("The search for a domain did not settle.");
  }
}
