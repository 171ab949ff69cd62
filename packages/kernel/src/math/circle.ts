const TWO_OVER_PI_HEX =
  "a2f9836e4e441529fc2757d1f534ddc0db6295993c439041fe5163abdebbc561b7246e3a424dd2e006492eea09d1921cfe1d" +
  "eb1cb129a73ee88235f52ebb4484e99c7026b45f7e413991d639835339f49c845f8bbdf9283b1ff897ffde05980fef2f118b" +
  "5a0a6d1f6d367ecf27cb09b74f463f669e5fea2d7527bac7ebe5f17b3d0739f78a5292ea6bfb5fb11f8d5d0856033046fc7b";
export const DIGIT_BITS = 24;
export const CIRCLE_STEPS = 512;
const QUARTER = CIRCLE_STEPS / 4;
/** The sines are found in fixed point, and rounded once. */
const POINT = 128n;

/** The digits of 2/π in base 2²⁴. */
export function twoOverPiTable(): Float64Array {
  return Float64Array.from(TWO_OVER_PI_HEX.match(/.{6}/g)!, (digit) => parseInt(digit, 16));
}

/** The sines of the steps from 0 to π/2, by sin (k + 1)h = 2 cos h sin kh − sin (k − 1)h. */
function quarterSines(): number[] {
  const twoOverPi = BigInt(`0x${TWO_OVER_PI_HEX.slice(0, Number(POINT) / 4)}`);
  const step = (1n << (2n * POINT)) / (twoOverPi * BigInt(QUARTER));
  const series = [0n, 0n];
  for (let k = 0, term = 1n << POINT; term > 0n; term = ((term * step) >> POINT) / BigInt(++k))
    series[k % 2] += k % 4 < 2 ? term : -term;
  const [cosine, sine] = series;
  const sines = [0n, sine];
  for (let k = 1; k < QUARTER; k++) sines.push(((2n * cosine * sines[k]) >> POINT) - sines[k - 1]);
  return sines.map((value) => Number(value) / Number(1n << POINT));
}

let circle: Float64Array | undefined;

/** The sine and the cosine of each step of the circle. */
export function circleTable(): Float64Array {
  if (circle) return circle;
  const quarter = quarterSines();
  const half = [...quarter.slice(0, -1), ...quarter.slice(1).reverse()];
  const sines = [...half, ...half.map((sine) => -sine)];
  return (circle = Float64Array.from(sines.flatMap((sine, k) => [sine, sines[(k + QUARTER) % CIRCLE_STEPS]])));
}
