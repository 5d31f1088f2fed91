import type { Engine } from "../../core/engine.js";
import { snapInto } from "../../core/network/box.js";
import { marginOf, type Property } from "../../core/network/property.js";
import { marginScaleAt } from "../../core/network/scale.js";
import type { RegionFamily } from "../../regions/family.js";
import type { Refutation } from "./radius-search.js";

/** Points tried at once, which the engine evaluates in one pass, and the rounds of them. */
const FAN = 8;
const ROUNDS = 3;

/** Relative to the margin's scale, a violation this deep survives the rounding of another runtime. */
const CLEAR_VIOLATION = 2e-5;

/** Moves a counterexample in a box along the line to the centre, for as long as it clearly stays one. */
export function shrink(
  engine: Engine,
  family: RegionFamily,
  property: Property,
  found: Refutation,
  minViolation: number,
): Refutation {
  const { point, radius } = found;
  const { centre, box } = family.at(radius);
  if (!box) return { ...found, radius: family.sizeHolding(found, radius) };
  const { network } = engine;
  const clearMargin =
    -Math.max(minViolation, CLEAR_VIOLATION) * marginScaleAt(network, property, point, engine.forward);
  let [best, near, far] = [point, 0, 1];
  for (let round = 0; round < ROUNDS; round++) {
    const step = (far - near) / (FAN + 1);
    const shares = Array.from({ length: FAN }, (_, k) => near + (k + 1) * step);
    const points = shares.map((share) => {
      const between = Float64Array.from(centre).map((middle, i) => middle + share * (point[i] - middle));
      return snapInto(box, between) ?? point;
    });
    // The engine classifies in float32, which would move a float64 point.
    const first = engine.classify(points).findIndex(({ scores: rough }, k) => {
      const scores =
        points[k] instanceof Float32Array
          ? Float64Array.from(rough)
          : engine.forward(points[k]).slice(network.outputs.start);
      return marginOf(property, scores) < clearMargin;
    });
    if (first >= 0) [best, far] = [points[first], shares[first]];
    near = far - step;
  }
  return { point: best, radius: family.sizeHolding({ point: best }, radius) };
}
