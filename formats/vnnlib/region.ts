import { ceilFloat32, emptyBox, floorFloat32, nextUp, type Region } from "../../core/network/box.js";
import { unsupported } from "../refusal.js";
import type { Declarations } from "./declarations.js";
import type { Bound } from "./formula.js";
import { approximate, bracket, compare } from "./rational.js";
import { placeOf } from "./syntax.js";

const LARGEST_FLOAT32 = (2 - 2 ** -23) * 2 ** 127;

/** The tightest bound so far on each side of each input. */
export type Bounds = Record<Bound["side"], (Bound | undefined)[]>;

export function noBounds(size: number): Bounds {
  return { lower: new Array(size).fill(undefined), upper: new Array(size).fill(undefined) };
}

export function tightened(bounds: Bounds, more: readonly Bound[]): Bounds {
  const result = { lower: bounds.lower.slice(), upper: bounds.upper.slice() };
  for (const bound of more) {
    const known = result[bound.side][bound.input];
    const gain = known ? compare(bound.value, known.value) * (bound.side === "lower" ? 1 : -1) : 1;
    if (gain > 0 || (gain === 0 && bound.strict)) result[bound.side][bound.input] = bound;
  }
  return result;
}

/** Two bounds that no real number meets, if there are any. */
export function contradictionIn({ lower, upper }: Bounds): [Bound, Bound] | undefined {
  for (let input = 0; input < lower.length; input++) {
    const [low, high] = [lower[input], upper[input]];
    if (!low || !high) continue;
    const order = compare(low.value, high.value);
    if (order > 0 || (order === 0 && (low.strict || high.strict))) return [low, high];
  }
  return undefined;
}

/** The exact box rounded outward to float64, and inward to float32. */
export function regionOfBounds(bounds: Bounds, declarations: Declarations): Region {
  const size = bounds.lower.length;
  const [outer, inner] = [emptyBox(size), emptyBox(size)];
  for (let input = 0; input < size; input++) {
    const low = endOf(bounds, "lower", input, declarations);
    const high = endOf(bounds, "upper", input, declarations);
    outer.lower[input] = low.below;
    outer.upper[input] = high.above;
    inner.lower[input] = ceilFloat32(low.excluded ? nextUp(low.above) : low.above) + 0;
    inner.upper[input] = floorFloat32(high.excluded ? -nextUp(-high.below) : high.below);
  }
  return { outer, inner };
}

/** The float64 values around one end. It is `excluded` if it is one itself, and the bound is strict. */
function endOf(bounds: Bounds, side: Bound["side"], input: number, declarations: Declarations) {
  const bound = bounds[side][input];
  if (!bound || !(Math.abs(approximate(bound.value)) <= LARGEST_FLOAT32)) {
    const declared = declarations.describeInput(input);
    const problem = `${declared.name} has no ${side} bound${bound ? " within the range of float32" : ""}`;
    throw unsupported(
      placeOf(declarations.file, bound ?? declared),
      `${problem}; bound every input on both sides, in every box`,
    );
  }
  const { below, above } = bracket(bound.value);
  return { below, above, excluded: bound.strict && below === above };
}
