import type { Coupling } from "../contract/job.js";
import { isExtrapolated, type Setup } from "../contract/setup.js";

/** One of the paths that make up a sample, and its weights in the sample's value and in fine less coarse. */
export interface CoupledPath {
  readonly ratio: number;
  /** The half-system that is its law, if it is not the whole. */
  readonly half?: number;
  readonly nodes?: number;
  readonly value: number;
  readonly difference: number;
}

/** The first is the finest, which draws the noise. */
export function membersOf(setup: Setup, coarse?: Coupling): CoupledPath[] {
  const terms = isExtrapolated(setup) ? [2, -1] : [1];
  const members = terms.map((weight, k): CoupledPath => ({
    ratio: k + 1,
    value: weight,
    difference: coarse ? weight : 0,
  }));
  const halves = !coarse ? [] : coarse.halves ? [0, 1] : [undefined];
  for (const half of halves) {
    terms.forEach((weight, k) => {
      const [ratio, difference] = [coarse!.ratio * (k + 1), -weight / halves.length];
      const { nodes } = coarse!;
      const same = members.findIndex((each) => each.ratio === ratio && each.half === half && each.nodes === nodes);
      if (same < 0) members.push({ ratio, half, nodes, value: 0, difference });
      else members[same] = { ...members[same], difference: members[same].difference + difference };
    });
  }
  return coarse?.isCorrection
    ? members.map((member) => ({ ...member, value: member.difference, difference: 0 }))
    : members;
}
