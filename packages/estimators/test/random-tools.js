export function generatorOf(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  const unit = () => {
    state = (state + 0x6d2b79f5) | 0;
    let bits = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  };
  return {
    between: (low, high) => Number((low + (high - low) * unit()).toFixed(3)),
    chance: (p) => unit() < p,
    oneOf: (choices) => choices[Math.floor(choices.length * unit())],
  };
}

export const listOf = (length, entry) => Array.from({ length }, (_, i) => entry(i));

export function simpson(f, low, high, intervals = 4000) {
  const h = (high - low) / intervals;
  const weight = (i) => (i === 0 || i === intervals ? 1 : 2 + 2 * (i % 2));
  return (h / 3) * listOf(intervals + 1, (i) => weight(i) * f(low + i * h)).reduce((a, b) => a + b);
}
