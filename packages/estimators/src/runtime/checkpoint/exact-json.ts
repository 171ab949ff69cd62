/** JSON has no NaN, infinities or −0, so they are written as `{ "$number": "NaN" }`. */
const SPECIAL = "$number";

export function toExactJson(data: unknown): string {
  return JSON.stringify(data, (_, value: unknown) => {
    if (Object.is(value, -0)) return { [SPECIAL]: "-0" };
    return typeof value === "number" && !Number.isFinite(value) ? { [SPECIAL]: String(value) } : value;
  });
}

export function fromExactJson(text: string): unknown {
  return JSON.parse(text, (_, value: unknown) =>
    typeof value === "object" && value !== null && SPECIAL in value ? Number(value[SPECIAL]) : value,
  );
}

/** Two 32-bit FNV-1a hashes, from either end. They tell texts apart that differ by accident, not by design. */
export function digestOf(text: string): string {
  let [forward, backward] = [0x811c9dc5, 0x811c9dc5];
  for (let i = 0; i < text.length; i++) {
    forward = Math.imul(forward ^ text.charCodeAt(i), 0x01000193);
    backward = Math.imul(backward ^ text.charCodeAt(text.length - 1 - i), 0x01000193);
  }
  return [forward, backward].map((hash) => (hash >>> 0).toString(16).padStart(8, "0")).join("");
}
