import { type Ball, contains, type Point } from "../../core/network/box.js";
import type { RegionFamily } from "./family.js";
import type { StatedRegion } from "./regions.js";

/**
 * The L∞ balls around a centre. Their radii are the size times `factors`, of which there are none, one, or one
 * per feature. `regionOf` clips a ball, and rounds its ends.
 */
export function linfFamily(
  centre: Point,
  factors: readonly number[],
  regionOf: (ball: Ball) => StatedRegion,
): RegionFamily {
  const factorAt = (feature: number) => factors[factors.length > 1 ? feature : 0] ?? 1;
  const at = (size = 1) =>
    regionOf({
      centre,
      epsilon: factors.length > 1 ? factors.map((factor) => factor * size) : factorAt(0) * size,
    });
  return {
    centre,
    at,
    sizeHolding(point, limit) {
      let size = 0;
      for (let i = 0; i < point.length; i++) {
        if (factorAt(i) > 0) size = Math.max(size, Math.abs(point[i] - centre[i]) / factorAt(i));
      }
      for (let nudge = 2 ** -52 * limit; size < limit; size += nudge, nudge *= 4) {
        if (contains(at(size).inner, point)) return size;
      }
      return limit;
    },
  };
}
