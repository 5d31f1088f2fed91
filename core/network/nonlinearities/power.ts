import { exp, log } from "./elementary.js";
import { type Nonlinearity, type Piece, UNDERFLOW } from "./nonlinearity.js";

export const LARGEST_EXPONENT = 64;

/** Within 64 u for a whole exponent. Otherwise, p · log t is under 710 in size and off by 18 u of that. */
function raised(t: number, p: number): number {
  if (Math.abs(p) === 0.5) return p > 0 ? Math.sqrt(t) : 1 / Math.sqrt(t);
  if (!Number.isInteger(p)) return exp(p * log(t));
  let result = 1;
  for (let n = Math.abs(p); n > 0; n--) result *= t;
  return p < 0 ? 1 / result : result;
}

/** Also Sqrt and Reciprocal. A negative power excludes 0, and a fractional one needs a positive base. */
export function power(p: number): Nonlinearity {
  const slope = (t: number) => p * raised(t, p - 1);
  const bend = Math.sign(p * (p - 1));
  const above: Piece[] = [{ from: 0, to: Infinity, bend, slope }];
  const below: Piece[] = [{ from: -Infinity, to: 0, bend: p % 2 === 0 ? bend : -bend, slope }];
  const both = [...below, ...above];
  return {
    value: (t) => raised(t, p),
    floor: UNDERFLOW,
    runtimeError: "relative",
    pieces(lower, upper) {
      if (lower > 0) return above;
      if (!Number.isInteger(p)) return undefined;
      return upper < 0 ? below : p > 0 ? both : undefined;
    },
  };
}
