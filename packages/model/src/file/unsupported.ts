// What people bring that girsanov does not have. Each is refused by its own name, before a lesser fault can mislead.
import { quote } from "../formula/input-error.js";
import { type Token, tokenize } from "../formula/tokenize.js";
import type { Field } from "./field.js";

type Refusal = readonly [reason: string, cure: string];

const JUMPS: Refusal = [
  "jumps, as of a Poisson or Lévy process, are not supported",
  "for frequent small jumps of size J at rate r, write their diffusion limit `r * J * dt + sqrt(r) * J * dW1`; a tail that a few large jumps decide needs another tool",
];
const REFLECTION: Refusal = [
  "reflection at a boundary is not supported",
  "for a wall at 0, let `y` move freely with the drift `sign(y) * b(abs(y))`, and ask about `abs(y)`; to stop at a wall, use `until`",
];
const DELAYS: Refusal = [
  "delays are not supported",
  "give the memory states of its own, as in `dy: (x - y) / tau * dt`; a chain of n of them, each with `tau / n`, tends to the delay",
];
const MEMORY: Refusal = [
  "fractional noise is not supported",
  "for a noise with memory, add a state such as `dy: -y / tau * dt + dW`, or a sum of them",
];

/** By the look of a key, a function or a differential that the file does not declare. */
const WORDS: readonly (readonly [RegExp, Refusal])[] = [
  [/^(jumps?|poisson|levy)$/i, JUMPS],
  [/^(reflect(ion|ing|ed)?|boundar(y|ies))$/i, REFLECTION],
  [/^(delays?|delayed|lag)$/i, DELAYS],
];
const DIFFERENTIALS: readonly (readonly [RegExp, Refusal])[] = [
  [/^d(N|Ñ|J|Q|P|q|Poisson|Levy)(_?(\d+|t))?$/, JUMPS],
  [/^d[KlRℓ](_?(\d+|t))?$/, REFLECTION],
  [/^dL(_?(\d+|t))?$/, [`${JUMPS[0]}, and nor is reflection by a local time`, `${JUMPS[1]}; ${REFLECTION[1]}`]],
  [/^d[BW]_?H$/, MEMORY],
];

const refusalIn = (list: typeof WORDS, text: string): Refusal | undefined =>
  list.find(([pattern]) => pattern.test(text))?.[1];

export const unsupportedKey = (key: string): Refusal | undefined => refusalIn(WORDS, key);

/** `roleOf` knows the names that the file declares. */
export function checkSupported(field: Field, roleOf: (name: string) => string | undefined): void {
  const tokens = tokenize(field.text, field.blame);
  const refusalAt = ({ text }: Token, at: number): Refusal | undefined => {
    const [next, first, second] = tokens.slice(at + 1, at + 4).map((token) => token.text);
    const role = roleOf(text);
    if (role)
      return role !== "parameter" && "([".includes(next) && first === "t" && second === "-" ? DELAYS : undefined;
    if (next === "(") return unsupportedKey(text) ?? refusalIn(DIFFERENTIALS, text);
    return roleOf(text.slice(1)) === "state" ? undefined : refusalIn(DIFFERENTIALS, text);
  };
  tokens.forEach((token, at) => {
    const refusal = token.kind === "name" ? refusalAt(token, at) : undefined;
    if (!refusal) return;
    const written = refusal === DELAYS && roleOf(token.text) ? `${token.text}(t - …)` : token.text;
    throw field.blame(`${quote(field.name)} has ${quote(written)}, but ${refusal[0]}`, refusal[1], token.at);
  });
}
