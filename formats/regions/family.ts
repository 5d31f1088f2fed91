import type { Point } from "../../core/network/box.js";
import type { StatedRegion } from "./regions.js";

/** The regions of one input under one perturbation. Each holds those of smaller sizes. */
export interface RegionFamily {
  /** The input as it is. */
  readonly centre: Point;
  /** A job of verdicts asks about the size 1, and a radius job searches the sizes. */
  at(size?: number): StatedRegion;
  /** The smallest size, to within rounding, whose region holds the point. That of `limit` does. */
  sizeHolding(point: Point, limit: number): number;
}

/** An explicit box is the same at every size. */
export function fixedFamily(centre: Point, region: () => StatedRegion): RegionFamily {
  return { centre, at: region, sizeHolding: (_, limit) => limit };
}
