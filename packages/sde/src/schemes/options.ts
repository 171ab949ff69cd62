/** How a problem is simulated. The default is Euler's scheme, with independent particles. */
export interface SchemeOptions {
  /** `tamed` is Euler's with the drift b/(1 + h|b|). `heun` has weak order 2. */
  readonly scheme?: "euler" | "tamed" | "heun";
  /** Weakens a drift that would pull a state back by more than its distance in one step, without changing the order. */
  readonly damped?: boolean;
  /** With `heun`: a sample is the event's probability over the last step's noise or bridge, and not its indicator. */
  readonly smoothed?: boolean;
  /** A law's particles come in pairs with opposite noise, whose starts are spread evenly. */
  readonly balanced?: boolean;
}
