// JavaScript promises no accuracy for Math.exp and its kin, so these are made of + − × ÷ alone.
// Errors are in units of u = 2⁻⁵³. A nonlinearity's `ACCURACY` is 32,768 u.

/** The first parts have at most 33 bits, so their products with a whole or half number below 2¹⁹ are exact. */
const LN2 = { high: 0.6931471803691238, low: 1.9082149292705877e-10 };
const PI = { high: 3.1415926534682512, low: 1.2154201013012384e-10 };

export const LARGEST_ANGLE = 2 ** 20;

/** Entry k is 2^(k − 1022). */
const POWERS_OF_TWO = new Float64Array(2046);
POWERS_OF_TWO[1022] = 1;
for (let k = 1023; k < 2046; k++) POWERS_OF_TWO[k] = POWERS_OF_TWO[k - 1] * 2;
for (let k = 1021; k >= 0; k--) POWERS_OF_TWO[k] = POWERS_OF_TWO[k + 1] / 2;

/** Exact factorials up to 22!, so each entry has one or two roundings. */
const INVERSE_FACTORIALS = new Float64Array(24);
for (let n = 0, factorial = 1; n < 24; factorial *= ++n) INVERSE_FACTORIALS[n] = 1 / factorial;

const bits = new DataView(new ArrayBuffer(8));

/** Within 64 u of the result, or 2⁻¹⁰²¹. With |r| < 0.35, Taylor's series leaves out less than u. */
export function exp(x: number): number {
  if (x < -708) return 0;
  if (!(x <= 709)) return x * Infinity;
  const k = Math.floor(x * Math.LOG2E + 0.5);
  const r = x - k * LN2.high - k * LN2.low;
  const r2 = r * r;
  const r4 = r2 * r2;
  // Estrin's scheme, in which few products wait for each other.
  const low = 1 / 2 + r * (1 / 6) + r2 * (1 / 24 + r * (1 / 120));
  const middle = 1 / 720 + r * (1 / 5040) + r2 * (1 / 40_320 + r * (1 / 362_880));
  const high = 1 / 3_628_800 + r * (1 / 39_916_800) + r2 * (1 / 479_001_600 + r * (1 / 6_227_020_800));
  return (1 + (r + r2 * (low + r4 * (middle + r4 * high)))) * POWERS_OF_TWO[(k + 1022) | 0];
}

/** Within 16 u of the result. It is k ln 2 + 2 artanh s with |s| < 0.18, where the first term dominates or is 0. */
export function log(x: number): number {
  if (!(x > 0 && x < Infinity)) return x === 0 ? -Infinity : x > 0 ? x : Number.NaN;
  const shift = x < POWERS_OF_TWO[0] ? 64 : 0;
  bits.setFloat64(0, x * POWERS_OF_TWO[1022 + shift]);
  const exponent = (bits.getUint16(0) >> 4) - 1023 - shift;
  bits.setUint16(0, (bits.getUint16(0) & 15) | 0x3ff0);
  const mantissa = bits.getFloat64(0);
  const [m, k] = mantissa > Math.SQRT2 ? [mantissa / 2, exponent + 1] : [mantissa, exponent];
  const s = (m - 1) / (m + 1);
  let sum = 0;
  for (let n = 23; n > 0; n -= 2) sum = sum * s * s + 1 / n;
  return k * LN2.high + (k * LN2.low + 2 * s * sum);
}

/** `sin(x − phase · π)` for a phase of 0 or ±½, within 128 u while |x| ≤ `LARGEST_ANGLE`. */
export function sine(x: number, phase: number): number {
  const k = Math.round(x / Math.PI - phase);
  const r = x - (k + phase) * PI.high - (k + phase) * PI.low;
  let sum = 0;
  for (let n = 23; n > 0; n -= 2) sum = INVERSE_FACTORIALS[n] - sum * r * r;
  return k % 2 === 0 ? r * sum : -r * sum;
}

/** `2/√π · e^(−x²)`, within 128 u. */
export function erfSlope(x: number): number {
  return 1.1283791670955126 * exp(-x * x);
}

/**
 * Within 1,024 u. It is `erfSlope(x) · Σ 2ⁿ x²ⁿ⁺¹ / (2n + 1)!!`, whose terms have one sign. Under 120 are
 * needed, each with three roundings more than the last. Past 6, erf is within u of 1.
 */
export function erf(x: number): number {
  if (Math.abs(x) > 6) return Math.sign(x);
  const growth = 2 * x * x;
  let sum = x;
  for (let n = 3, term = x; Math.abs(term) > 1e-18 * Math.abs(sum); n += 2) {
    term *= growth / n;
    sum += term;
  }
  return erfSlope(x) * sum;
}

/** `1 / (1 + e⁻ˣ)`, within 80 u of the result, or 2⁻¹⁰²⁰. */
export function logistic(x: number): number {
  return 1 / (1 + exp(-x));
}

/** Its derivative, within 256 u of the result, or 2⁻¹⁰²⁰. */
export function logisticSlope(x: number): number {
  const small = exp(-Math.abs(x));
  return small / ((1 + small) * (1 + small));
}
