import { COMPONENT_DRAW, FIRST_INITIAL_DRAW, type PathSpec } from "../contract/engine.js";
import type { Cells } from "../passes/cells.js";
import { setAntitheticSigns, kroneckerArray, kroneckerWords } from "./balance.js";
import { sharesMargin } from "./barriers.js";
import type { Programs } from "./programs.js";
import { RandomWords } from "./words.js";

/** Where an ensemble's draws come from. Each method returns the offset of an array with that draw for each cell. */
export interface Draws {
  begin(spec: PathSpec): void;
  initial(draw: number): number;
  /** What picks each sample's component of a mixture. */
  component(): number;
  noise(step: number, noise: number): number;
  /** What gives the peak of a flag's bridge over the step that ends here. Flags on parallel barriers share it. */
  readonly bridge: (step: number, flag: number) => number;
}

/** The bridges' uniforms have a stream of their own, so that a flag changes no path. */
const BRIDGE_STREAM = 0x80000000;

/** Random words, addressed by key, sample, particle and draw. */
export function keyedDraws(
  { problem, options, components, flagsFirstOnly }: Programs,
  cells: Cells,
  spec: PathSpec,
): Draws {
  const { draws, noises, common, flags } = problem;
  const balanced = options.balanced === true && !spec.controlled;
  const span = Math.max(draws.length, noises.length);
  const own = new RandomWords(cells, spec, span, balanced ? 2 : 1);
  const shared = common.length > 0 ? new RandomWords(cells, spec, span, Infinity) : undefined;
  const [ofDraws, ofNoises] = [draws, noises].map((names) =>
    names.map((name) => (common.includes(name) ? shared! : own)),
  );
  const picker = spec.controlled && components.length > 1 ? new RandomWords(cells, spec, 1, Infinity) : undefined;
  const bridges = [false, true].map((isShared) =>
    flags.some((flag) => sharesMargin(flag) === isShared)
      ? new RandomWords(cells, spec, flags.length, isShared ? Infinity : 1, flagsFirstOnly ? cells.lanes : cells.count)
      : undefined,
  );
  if (balanced) {
    draws.forEach((_, j) => kroneckerArray(cells, j));
    setAntitheticSigns(cells, spec);
  }
  return {
    begin(next) {
      const { key, firstSample } = (spec = next);
      for (const source of [own, shared, picker]) source?.address(key, firstSample);
      for (const source of bridges)
        source?.address([key[0], key[1], (key[2] ^ BRIDGE_STREAM) >>> 0, key[3]], firstSample);
    },
    initial: (j) => (balanced ? kroneckerWords(cells, spec, j) : ofDraws[j].words(FIRST_INITIAL_DRAW + j)),
    component: () => picker!.words(COMPONENT_DRAW),
    noise: (step, k) => ofNoises[k].words(step * noises.length + k),
    bridge: (step, k) => bridges[Number(sharesMargin(flags[k]))]!.words(step * flags.length + k),
  };
}
