import { fillUniforms, normalCdf, streamKey } from "@girsanov/rng";
import { expect, test } from "vitest";
import { Builder, Kernel, math } from "../src/index.js";

const kernel = new Kernel();
const COUNT = 8192;

function run(build, ...inputs) {
  const builder = new Builder();
  const slots = inputs.map(() => builder.slot());
  const output = builder.slot();
  builder.store(output, build(builder, ...slots.map((slot) => builder.load(slot, "cell"))));
  const lanes = 16 * Math.ceil(inputs[0].length / 16);
  const call = kernel.prepare(builder.finish());
  slots.forEach((slot, i) =>
    call.bind(slot, kernel.memory.copyIn(Float64Array.from({ length: lanes }, (_, j) => inputs[i][j] ?? 0))),
  );
  const offset = kernel.memory.allocate(lanes);
  call.bind(output, offset);
  call.run(1, lanes);
  return kernel.memory.doubles.slice(offset, offset + inputs[0].length);
}

const between = (low, high, stream = 0) =>
  fillUniforms(new Float64Array(COUNT), streamKey(1, stream)).map((u) => low + (high - low) * u);
const everySize = between(-1074, 1023.9).map((exponent, i) => (i % 2 ? 1 : -1) * 2 ** exponent);
const special = [0, 1, -1, Infinity, -Infinity, NaN, Number.MAX_VALUE, Number.MIN_VALUE, 709.78, 710.4, -745, 2 ** 20];
const quarterTurns = between(0, 30).map((exponent) => (Math.round(2 ** exponent) * Math.PI) / 2);
/** Halfway between two points of the circle's table, where the turn is largest, and beside the sine's and cosine's zeros. */
const halfSteps = between(0, 16).map(
  (exponent, i) => (Math.round(2 ** exponent) + ((i % 5) - 1.5) / 128) * (Math.PI / 2),
);

function ulps(value, exact) {
  if (value === exact || (Number.isNaN(value) && Number.isNaN(exact))) return 0;
  return Math.abs(value - exact) / Math.max(Math.abs(exact) * Number.EPSILON, Number.MIN_VALUE);
}
const worst = (values, exact) => values.reduce((most, value, i) => Math.max(most, ulps(value, exact(i))), 0);

// Math's functions are fdlibm's, good to about one ulp, which leaves two for ours.
test.each(["sin", "cos", "tan", "atan", "exp", "log", "sinh", "cosh", "tanh", "expm1", "log1p"])(
  "%s is within 3 ulp of Math's",
  (name) => {
    for (const x of [
      between(-3, 3),
      between(-750, 750),
      between(-3e6, 3e6),
      everySize,
      special,
      quarterTurns,
      halfSteps,
    ]) {
      expect(worst(run(math[name], x), (i) => Math[name](x[i]))).toBeLessThanOrEqual(3);
    }
  },
);

test("exprel is 1 at 0, follows its series near it, and is (eˣ − 1)/x beyond", () => {
  expect([...run(math.exprel, [0, 5e-324, Infinity, -Infinity, NaN])]).toEqual([1, 1, Infinity, 0, NaN]);
  const [near, far] = [between(-1e-6, 1e-6), between(-700, 700)];
  expect(worst(run(math.exprel, near), (i) => 1 + near[i] / 2 + near[i] ** 2 / 6)).toBeLessThanOrEqual(3);
  expect(worst(run(math.exprel, far), (i) => Math.expm1(far[i]) / far[i])).toBeLessThanOrEqual(3);
});

test("cos is right at the double that lies nearest to a multiple of π/2", () => {
  // Muller, Elementary Functions: 61 bits cancel, so we keep about 45 of the 106 that the reduction carries.
  const [value] = run(math.cos, [6381956970095103 * 2 ** 797]);
  expect(Math.abs(value / -4.687165924254628e-19 - 1)).toBeLessThan(2 ** -43);
});

test("the normal distribution function agrees with the scalar one", () => {
  for (const z of [between(-38, 9), between(-2, 2), special]) {
    expect(worst(run(math.normalCdf, z), (i) => normalCdf(z[i]))).toBeLessThanOrEqual(6); // three each
  }
});

test("pow is within a few ulp over the whole range", () => {
  const [x, y] = [between(-80, 80).map((exponent) => 2 ** exponent), between(-12, 12, 1)];
  expect(worst(run(math.pow, x, y), (i) => x[i] ** y[i])).toBeLessThanOrEqual(4);
});

test("pow treats signs, zeros and NaN as documented", () => {
  const pairs = [0, 1, -2, 0.5, Infinity, NaN].flatMap((x) =>
    [0, 1, 2, 3, -3, 0.5, -0.5, 1e300, NaN].map((y) => [x, y]),
  );
  const values = run(
    math.pow,
    pairs.map(([x]) => x),
    pairs.map(([, y]) => y),
  );
  expect(worst(values, (i) => (Number.isNaN(pairs[i][0]) ? NaN : pairs[i][0] ** pairs[i][1]))).toBeLessThanOrEqual(2);
});

test.each([1, 2, 3, 7, -2, 0.5, -1.5, 0, 40])("the constant power %d", (power) => {
  const x = between(-4, 4);
  const values = run((builder, value) => math.pow(builder, value, power), x);
  expect(worst(values, (i) => x[i] ** power)).toBeLessThanOrEqual(2 + Math.abs(power) / 2); // half an ulp a factor
});
