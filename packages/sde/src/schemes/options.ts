import { InputError } from "@girsanov/model/formula";
import type { TimeMap } from "./times.js";

/** How a problem is simulated. The default is Euler's scheme, with independent particles. */
export interface SchemeOptions {
  /**
   * `tamed` is Euler's with the drift b/(1 + h|b|). `heun` has weak order 2, and so have `rosenbrock`, for a stiff
   * drift, and `exponential`, for one that oscillates fast. `matched` is Euler's, with steps that match the
   * true moments beside a root of the noise, a pole of the drift or a jump of the noise.
   */
  readonly scheme?: "euler" | "tamed" | "heun" | "rosenbrock" | "exponential" | "matched";
  /** Weakens a drift that would pull a state back by more than its distance in one step, without changing the order. */
  readonly damped?: boolean;
  /** With `heun`: a sample is the event's probability over the last step's noise or bridge, and not its indicator. */
  readonly smoothed?: boolean;
  /** A law's particles come in pairs with opposite noise, whose starts are spread evenly. */
  readonly balanced?: boolean;
  /** Where the steps lie. Without it they are of one length. */
  readonly timeMap?: TimeMap;
}

export interface SchemeTraits {
  /** The weak order, for smooth dynamics. */
  readonly order: 1 | 2;
  /** Whether a step averages its two ends. That takes derivatives of the noise, and allows `smoothed`. */
  readonly trapezoidal: boolean;
  /** Whether it takes the drift's Jacobian, and so is stable on steps above the fastest scale. */
  readonly stiff?: true;
  /** How a strong drift is kept from overshooting, if it is. */
  readonly weakensDrift?: "tamed" | "damped";
}

const TRAITS: Readonly<Record<Required<SchemeOptions>["scheme"], SchemeTraits>> = {
  euler: { order: 1, trapezoidal: false },
  tamed: { order: 1, trapezoidal: false, weakensDrift: "tamed" },
  heun: { order: 2, trapezoidal: true },
  rosenbrock: { order: 2, trapezoidal: true, stiff: true },
  exponential: { order: 2, trapezoidal: true, stiff: true },
  matched: { order: 1, trapezoidal: false },
};

export function traitsOf({ scheme = "euler", damped }: SchemeOptions): SchemeTraits {
  if (!Object.hasOwn(TRAITS, scheme))
    throw new InputError(`there is no scheme \`${scheme}\``, `use one of ${Object.keys(TRAITS).join(", ")}`, {
      key: "scheme",
    });
  return { ...(damped && { weakensDrift: "damped" }), ...TRAITS[scheme] };
}
