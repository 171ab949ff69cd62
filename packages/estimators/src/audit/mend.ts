import type { Pilots } from "../planning/pilots.js";
import type { Candidate } from "../sampling/controls.js";
import type { Finding } from "./finding.js";

/** Controls that are meant to cover the missed paths too, the cheapest to build first. */
// eslint-disable-next-line
export async function* mendedControls(
  pilots: Pilots,
  chosen: Candidate,
  missed: NonNullable<Finding["missed"]>,
): AsyncGenerator<Candidate> {}
