/**
 * The form of data that turn at most once. In one dimension a diffusion with no potential creates no new turns
 * (Sturm's theorem), so the solution keeps this form or becomes monotone.
 */
export type Shape = "rising" | "falling" | "peak" | "valley";

export function shapeOf(values: Float64Array): Shape | undefined {
  let direction = 0;
  let turned = false;
  for (let i = 1; i < values.length; i++) {
    if (values[i] === values[i - 1]) continue;
    const next = values[i] > values[i - 1] ? 1 : -1;
    if (next === -direction) {
      if (turned) return undefined;
      turned = true;
    }
    direction = next;
  }
  if (direction < 0) return turned ? "peak" : "falling";
  return turned ? "valley" : "rising";
}

/** Lowers, in place, the values that break the shape. */
export function enforceShape(values: Float64Array, shape: Shape): void {
  const last = values.length - 1;
  const sign = shape === "valley" ? -1 : 1;
  let turn = shape === "rising" ? last : 0;
  if (shape === "peak" || shape === "valley") {
    for (let i = 1; i <= last; i++) if (sign * values[i] > sign * values[turn]) turn = i;
  }
  for (const edge of [0, last]) {
    const [top, bottom] = shape === "valley" ? [edge, turn] : [turn, edge];
    const way = Math.sign(bottom - top);
    for (let i = top; i !== bottom; i += way) values[i + way] = Math.min(values[i + way], values[i]);
  }
}
