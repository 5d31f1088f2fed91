// L∞ balls and explicit boxes: the regions that are one subdomain.
import { type Ball, contains, type Point, snapInto } from "../core/network/box.js";
import { formsOf, nearestImage } from "./counterexamples.js";
import type { InputRegion, RegionFamily } from "./family.js";
import type { StatedRegion } from "./regions.js";
import { subjectOf } from "./subject.js";

function boxRegion(centre: Point, size: number, box: StatedRegion): InputRegion {
  const { inner, outer } = box;
  const witnessesAt = (point: Point | undefined, levels?: number) => {
    if (!(point && contains(inner, point))) return [];
    const image = levels ? nearestImage(box, point, levels) : undefined;
    return [...(image ? [image] : []), ...formsOf(box, point)].map((form) => ({ point: form }));
  };
  return {
    centre,
    size,
    box,
    root: {
      members: 1,
      batchSize: 1,
      enclose: () => ({ box: outer, region: box, parametersOf: () => ({}) }),
      divide: () => undefined,
      lowest(gradient) {
        const corner = inner.lower.map((low, i) => (gradient[i] > 0 ? low : inner.upper[i]));
        const point = snapInto(box, corner);
        return point && { point, parameters: {} };
      },
    },
    formsOf: ({ point }, levels) => witnessesAt(point, levels),
    formsOfCentre: () => witnessesAt(snapInto(box, centre)),
    subjectOf: (label) => subjectOf(label, outer),
  };
}

/** An explicit box is the same at every size. */
export function fixedFamily(centre: Point, box: () => StatedRegion): RegionFamily {
  return { at: () => boxRegion(centre, 1, box()), sizeHolding: (_, limit) => limit };
}

/**
 * The L∞ balls around a centre. Their radii are the size times `factors`, of which there are none, one, or one
 * per feature. `boxOf` clips a ball, and rounds its ends.
 */
export function linfFamily(
  centre: Point,
  factors: readonly number[],
  boxOf: (ball: Ball) => StatedRegion,
): RegionFamily {
  const factorAt = (feature: number) => factors[factors.length > 1 ? feature : 0] ?? 1;
  const boxAt = (size: number) =>
    boxOf({
      centre,
      epsilon: factors.length > 1 ? factors.map((factor) => factor * size) : factorAt(0) * size,
    });
  return {
    at: (size = 1) => boxRegion(centre, size, boxAt(size)),
    sizeHolding({ point }, limit) {
      let size = 0;
      for (let i = 0; i < point.length; i++) {
        if (factorAt(i) > 0) size = Math.max(size, Math.abs(point[i] - centre[i]) / factorAt(i));
      }
      for (let nudge = 2 ** -52 * limit; size < limit; size += nudge, nudge *= 4) {
        if (contains(boxAt(size).inner, point)) return size;
      }
      return limit;
    },
  };
}
