/** Whether a method uses a technique: never, where it saves work, or wherever it can. */
export type Use = "never" | "if-cheaper" | "always";

/** What isInformative the methods of importance sampling apart while they plan. */
export interface Strategy {
  /** A multilevel sum, in place of one grid and one size of law. */
  readonly levels: Use;
  /** A law that is solved for on Gauss nodes, in place of simulated ones. */
  readonly solvedLaw: Use;
}
