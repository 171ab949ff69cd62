// Plain data as bytes. Unlike JSON, it keeps every double's bits, and writes a shared subformula once.
// Unlike V8's format, it is the same in every Node, and can describe neither a cycle nor an instance of a class.
//
// The layout: two counts, the doubles, the codes, and JSON with the constants and the objects' lists of keys.
// The codes are a program for a stack, so reading needs no recursion. Each is 8 × operand + operation.

const [NUMBER, NUMBERS, CONSTANT, UNDEFINED, ARRAY, OBJECT, REPEAT] = [0, 1, 2, 3, 4, 5, 6];
const HEAD_BYTES = 8;

function isNumbers(value: object): value is Iterable<number> & { length: number } {
  return value instanceof Float64Array || (Array.isArray(value) && value.every((item) => typeof item === "number"));
}

function numbered<T>(known: Map<T, number>, item: T): number {
  return known.get(item) ?? known.set(item, known.size).size - 1;
}

export function encode(data: unknown): Buffer {
  const [doubles, codes, shapes]: [number[], number[], string[][]] = [[], [], []];
  const [constants, written] = [new Map<unknown, number>(), new Map<object, number>()];
  const emit = (operation: number, operand = 0): number => codes.push(8 * operand + operation);
  const shapeOf = (keys: string[]): number => {
    const known = shapes.findIndex((shape) => shape.length === keys.length && shape.every((key, k) => key === keys[k]));
    return known < 0 ? shapes.push(keys) - 1 : known;
  };
  function write(value: unknown): unknown {
    if (typeof value === "number") return doubles.push(value) && emit(NUMBER);
    if (value === undefined) return emit(UNDEFINED);
    if (value === null || typeof value === "string" || typeof value === "boolean")
      return emit(CONSTANT, numbered(constants, value));
    if (typeof value !== "object") throw new TypeError(`a ${typeof value} cannot be sent to a queue`);
    if (written.has(value)) return emit(REPEAT, written.get(value));
    if (isNumbers(value)) {
      for (const item of value) doubles.push(item);
      emit(NUMBERS, value.length);
    } else if (Array.isArray(value)) {
      for (const item of value) write(item);
      emit(ARRAY, value.length);
    } else {
      const keys = Object.keys(value);
      for (const key of keys) write((value as Record<string, unknown>)[key]);
      emit(OBJECT, shapeOf(keys));
    }
    return written.set(value, written.size);
  }
  write(data);

  const tail = Buffer.from(JSON.stringify([[...constants.keys()], shapes]));
  const codesAt = HEAD_BYTES + 8 * doubles.length;
  const view = new DataView(new ArrayBuffer(codesAt + 4 * codes.length + tail.length));
  view.setUint32(0, doubles.length, true);
  view.setUint32(4, codes.length, true);
  for (let i = 0; i < doubles.length; i++) view.setFloat64(HEAD_BYTES + 8 * i, doubles[i], true);
  for (let i = 0; i < codes.length; i++) view.setUint32(codesAt + 4 * i, codes[i], true);
  const bytes = Buffer.from(view.buffer);
  tail.copy(bytes, codesAt + 4 * codes.length);
  return bytes;
}

function need(condition: boolean): void {
  if (!condition) throw new RangeError("the data are damaged");
}

const isShape = (keys: unknown): boolean =>
  Array.isArray(keys) && keys.every((key) => typeof key === "string" && key !== "__proto__");

export function decode(bytes: Uint8Array): unknown {
  need(bytes.length >= HEAD_BYTES);
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const codesAt = HEAD_BYTES + 8 * view.getUint32(0, true);
  const tailAt = codesAt + 4 * view.getUint32(4, true);
  need(tailAt < bytes.length);
  const [constants, shapes] = JSON.parse(new TextDecoder().decode(bytes.subarray(tailAt))) as [unknown[], string[][]];
  need(Array.isArray(constants) && Array.isArray(shapes) && shapes.every(isShape));

  const [stack, built]: unknown[][] = [[], []];
  let [height, doubleAt] = [0, HEAD_BYTES];
  for (let at = codesAt; at < tailAt; at += 4) {
    const code = view.getUint32(at, true);
    const operation = code & 7;
    const operand = code >>> 3;
    let value: unknown;
    if (operation === NUMBER) {
      value = view.getFloat64(doubleAt, true);
      doubleAt += 8;
    } else if (operation === NUMBERS) {
      need(doubleAt + 8 * operand <= codesAt);
      const numbers = new Array<number>(operand);
      for (let i = 0; i < operand; i++, doubleAt += 8) numbers[i] = view.getFloat64(doubleAt, true);
      built.push((value = numbers));
    } else if (operation === ARRAY) {
      need((height -= operand) >= 0);
      built.push((value = stack.slice(height, height + operand)));
    } else if (operation === OBJECT) {
      need(operand < shapes.length && (height -= shapes[operand].length) >= 0);
      const keys = shapes[operand];
      const object: Record<string, unknown> = {};
      for (let k = 0; k < keys.length; k++) object[keys[k]] = stack[height + k];
      built.push((value = object));
    } else if (operation !== UNDEFINED) {
      const source = operation === CONSTANT ? constants : operation === REPEAT ? built : [];
      need(operand < source.length);
      value = source[operand];
    }
    stack[height++] = value;
  }
  need(height === 1 && doubleAt === codesAt);
  return stack[0];
}
