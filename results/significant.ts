/** The powers of ten that a float64 holds exactly. */
const POWERS = Array.from({ length: 23 }, (_, exponent) => Number(`1e${exponent}`));

/** The value rounded to at most 15 significant digits. By way of text, that takes several times as long. */
export function significant(value: number, digits: number): number {
  const size = Math.abs(value);
  const power = POWERS[digits - 1 - Math.floor(Math.log10(size))];
  return power ? (Math.sign(value) * Math.round(size * power)) / power : Number(value.toPrecision(digits));
}
