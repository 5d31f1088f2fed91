import type { Engine } from "../../core/engine.js";
import { contains, nextUp, type Point, type Region } from "../../core/network/box.js";
import { marginOf, type Property } from "../../core/network/property.js";
import type { Witness } from "./radius-search.js";

/** Points tried at once, which the engine evaluates in one pass, and the rounds of them. */
const FAN = 8;
const ROUNDS = 3;

/** Relative to the scores, a violation this deep survives the rounding of another runtime. */
const CLEAR_VIOLATION = 2e-5;

/** The balls around one centre. */
export interface Balls {
  readonly centre: Float32Array;
  /** Empty, one, or one per feature: what the radius is multiplied by. */
  readonly factors: readonly number[];
  regionAt(radius: number): Region;
}

/** The smallest radius, to within rounding, whose ball holds the point. */
function distanceTo({ centre, factors, regionAt }: Balls, point: Point): number {
  let radius = 0;
  for (let i = 0; i < point.length; i++) {
    const factor = factors[factors.length > 1 ? i : 0] ?? 1;
    if (factor > 0) radius = Math.max(radius, Math.abs(point[i] - centre[i]) / factor);
  }
  for (let nudges = 0; nudges < 8; nudges++, radius = nextUp(radius)) {
    if (contains(regionAt(radius).inner, point)) return radius;
  }
  throw new Error("a counterexample lies outside every ball");
}

/** Moves a counterexample along the line to the centre, for as long as it clearly stays one. */
export function shrink(
  engine: Engine,
  balls: Balls,
  property: Property,
  point: Point,
  minViolation: number,
): Witness {
  const { centre } = balls;
  let [best, near, far] = [point, 0, 1];
  for (let round = 0; round < ROUNDS; round++) {
    const step = (far - near) / (FAN + 1);
    const shares = Array.from({ length: FAN }, (_, k) => near + (k + 1) * step);
    const points = shares.map((share) => centre.map((middle, i) => middle + share * (point[i] - middle)));
    const first = engine.classify(points).findIndex(({ scores }) => {
      const largest = scores.reduce((most, score) => Math.max(most, Math.abs(score)), 0);
      return marginOf(property, scores) < -Math.max(minViolation, CLEAR_VIOLATION * largest);
    });
    if (first >= 0) [best, far] = [points[first], shares[first]];
    near = far - step;
  }
  return { point: best, radius: distanceTo(balls, best) };
}
