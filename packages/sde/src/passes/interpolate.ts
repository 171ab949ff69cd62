import type { Builder, Operand, Slot, Value } from "@girsanov/kernel";
import type { Axis } from "../contract/control.js";

/** Multilinear interpolation in the table at `values`. */
export function interpolate(b: Builder, values: Slot, axes: readonly Axis[], point: readonly Operand[]): Value {
  let index: Operand = 0;
  let stride = axes.reduce((product, axis) => product * axis.points, 1);
  const blends: { stride: number; weight: Value }[] = [];
  axes.forEach(({ min, max, points, interpolation }, i) => {
    stride /= points;
    // With 0 first, `max` also turns NaN into a valid position.
    const position = b.min(b.max(0, b.mul(b.sub(point[i], min), (points - 1) / (max - min))), points - 1);
    const node = interpolation === "step" ? b.floor(position) : b.min(b.floor(position), points - 2);
    if (interpolation === "linear") blends.push({ stride, weight: b.sub(position, node) });
    const term = stride === 1 ? node : b.mul(node, stride);
    index = i === 0 ? term : b.add(index, term);
  });
  const corner = (depth: number, offset: number): Value => {
    if (depth === blends.length) return b.gather(values, index, offset);
    const below = corner(depth + 1, offset);
    return b.add(below, b.mul(blends[depth].weight, b.sub(corner(depth + 1, offset + blends[depth].stride), below)));
  };
  return corner(0, 0);
}
