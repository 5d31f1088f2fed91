// The one kind of region that the services see, whatever the perturbation.
import type { Box, Point, Region } from "../core/network/box.js";
import type { Parameters, Subregion } from "../core/network/subregion.js";

/** A point, and the perturbation that gave it if that has parameters. */
export interface Witness {
  readonly point: Point;
  readonly parameters?: Parameters;
}

/**
 * All that a perturbation of one size makes of one input. Its points are inputs of the network, which has
 * indicators after the model's own inputs if that has categories. The forms that it reports have none.
 */
export interface InputRegion {
  readonly centre: Point;
  readonly size: number;
  /** All of it, as a subdomain that can be divided. */
  readonly root: Subregion;
  /** Present if it is a box by its kind. Only such a region can join a mini-batch of inputs, or be cut between workers. */
  readonly box?: Region;
  /**
   * The ways to report a counterexample, best first. There are none if it lies outside the region.
   * With `levels`, the nearest image on that many grey levels comes first.
   */
  formsOf(witness: Witness, levels?: number): Witness[];
  /** The ways to report the input itself. */
  formsOfCentre(): Witness[];
  /** What a certificate says that it is about. */
  subjectOf(label: number): Uint8Array;
}

/** The regions of one input under one perturbation. Each holds those of smaller sizes. */
export interface RegionFamily {
  /** Whether sizes count something, and so are whole numbers. */
  readonly isCounted?: boolean;
  /** A job of verdicts gives no size, and a radius job searches the sizes. */
  at(size?: number): InputRegion;
  /** The smallest size, to within rounding, whose region holds the witness. That of `limit` does. */
  sizeHolding(witness: Witness, limit: number): number;
}

/** A box around all that the model can receive in the region. */
export function extentOf({ box, root }: Pick<InputRegion, "box" | "root">): Box {
  return box?.inner ?? root.enclose().box;
}
