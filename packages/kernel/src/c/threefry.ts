import { THREEFRY_PARITY, THREEFRY_ROTATIONS, THREEFRY_ROUNDS } from "@girsanov/rng/internal";
import { RANDOM_SLOTS } from "../layout.js";

const WORDS = [0, 1, 2, 3];

const inject = (injection: number): string[] =>
  WORDS.map((word) => `x${word}[i] += key[${(injection + word) % 5}]${word === 3 ? ` + ${injection}` : ""};`);

const mix = (sum: number, rotated: number, bits: number): string =>
  `x${sum}[i] += x${rotated}[i]; x${rotated}[i] = (x${rotated}[i] << ${bits} | x${rotated}[i] >> ${32 - bits}) ^ x${sum}[i];`;

function round(number: number): string {
  const [first, second] = THREEFRY_ROTATIONS[number % 8];
  const mixes = number % 2 === 0 ? [mix(0, 1, first), mix(2, 3, second)] : [mix(0, 3, first), mix(2, 1, second)];
  return `SIDE_BY_SIDE { ${[...mixes, ...(number % 4 === 3 ? inject((number + 1) / 4) : [])].join(" ")} }`;
}

const array = (slot: number): string => `((Words *)(memory + arguments[${2 * slot}]))`;

/**
 * Threefry4x32 on each cell's counter. One vector alone waits on its own latencies, so several go side by side. The cells
 * are a multiple of 16, which the widest may overshoot: those past the end repeat the turn's first.
 */
export const THREEFRY = `
#define VECTORS (LANES == 8 ? 3 : 2)
#define SIDE_BY_SIDE _Pragma("GCC unroll 3") for (int i = 0; i < VECTORS; i++)
#define PLACE (LANES < 8 || at + i < count ? at + i : at)
void threefry(double address, int slots, int cells, int unused) {
  MEMORY;
  Arguments arguments = (Arguments)(memory + slots);
  Words key[5] = {${WORDS.map((word) => `(Words){0} + (unsigned)arguments[${2 * (RANDOM_SLOTS.key + word)}]`).join(", ")}};
  key[4] = key[0] ^ key[1] ^ key[2] ^ key[3] ^ ${THREEFRY_PARITY}u;
  Words block = (Words){0} + (unsigned)arguments[${2 * RANDOM_SLOTS.block}];
  Words ${WORDS.slice(0, 3)
    .map((word) => `*in${word} = ${array(RANDOM_SLOTS.counters + word)}`)
    .join(", ")};
  Words ${WORDS.map((word) => `*out${word} = ${array(RANDOM_SLOTS.words + word)}`).join(", ")};
  for (long at = 0, count = cells / (2 * LANES); at < count; at += VECTORS) {
    Words ${WORDS.map((word) => `x${word}[VECTORS]`).join(", ")};
    SIDE_BY_SIDE { ${WORDS.map((word) => `x${word}[i] = ${word < 3 ? `in${word}[PLACE]` : "block"};`).join(" ")} }
    SIDE_BY_SIDE { ${inject(0).join(" ")} }
    ${Array.from({ length: THREEFRY_ROUNDS }, (_, number) => round(number)).join("\n    ")}
    SIDE_BY_SIDE { ${WORDS.map((word) => `out${word}[PLACE] = x${word}[i];`).join(" ")} }
  }
}
`;
