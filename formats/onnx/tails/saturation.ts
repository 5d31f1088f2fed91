import { TensorProto_DataType as Type } from "../gen/onnx.js";
import type { Curve, Range, Tail } from "./tail-value.js";

interface Precision {
  /** The spacing of its numbers, relative to their size. */
  readonly spacing: number;
  readonly smallest: number;
  readonly largest: number;
  /** Scores that differ by this share of their size, or of 1, are clearly different. */
  readonly gap: number;
}

const FLOAT32: Precision = { spacing: 2 ** -23, smallest: 2 ** -126, largest: 2 ** 127, gap: 2 ** -10 };
const PRECISIONS: Partial<Record<number, Precision>> = {
  [Type.FLOAT16]: { spacing: 2 ** -10, smallest: 2 ** -14, largest: 2 ** 15, gap: 2 ** -4 },
  [Type.DOUBLE]: { spacing: 2 ** -52, smallest: 2 ** -1022, largest: 2 ** 1023, gap: 2 ** -10 },
};

/** Whether rounding may merge this score and one a little further out, at any curve on the way. */
function mayTie(curves: readonly Curve[], score: number, side: number, precision: Precision): boolean {
  const { spacing, smallest, largest, gap } = precision;
  let [near, far] = [score, score + side * gap * Math.max(Math.abs(score), 1)];
  return curves.some((curve) => {
    [near, far] = [curve.at(near), curve.at(far)];
    const size = Math.max(Math.abs(near), curve.coarseness ?? 0);
    return !(Math.abs(far) < largest && Math.abs(far - near) > Math.max(spacing * size, smallest));
  });
}

/**
 * The range of the network's scores outside which the tail may tie clearly different ones. A Softmax ties only
 * close scores with the winner, so only the curves before it count.
 */
export function saturationOf({ curves, sign, raw, observed }: Tail): Range | undefined {
  const [first, last] = [raw.type, observed.type].map((type) => PRECISIONS[type] ?? FLOAT32);
  const precision = first.spacing > last.spacing ? first : last;
  const reach = (side: number): number => {
    let safe = 0;
    for (let next = 1 / 8; next < precision.largest / 4; next = Math.max(next + 1 / 8, next * (1 + 1 / 64))) {
      if (mayTie(curves, side * next, side, precision)) return safe;
      safe = next;
    }
    return Number.POSITIVE_INFINITY;
  };
  if (curves.length === 0) return undefined;
  const range = { lower: -reach(-sign), upper: reach(sign) };
  return Number.isFinite(range.lower) || Number.isFinite(range.upper) ? range : undefined;
}
