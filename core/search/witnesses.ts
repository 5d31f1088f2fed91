import { LANES } from "../kernels/lane-kernels.js";
import { type Point, type Region, snapInto } from "../network/box.js";
import { type Network, plainForwardPass } from "../network/network.js";
import { marginOf, type Property } from "../network/property.js";
import { depthOf } from "../network/scale.js";
import type { Lanes } from "./lanes.js";

/** In an objective's unit, a float32 estimate this close above zero may still be a tie. */
const NOISE = 2 ** -20;

/** Tries the search's candidates on the network itself, and keeps the best counterexample. */
export class Witnesses {
  point: Point | undefined;
  /** The least margin that the search has estimated at any point. */
  leastEstimate = Number.POSITIVE_INFINITY;
  private margin = Number.POSITIVE_INFINITY;
  private bestOffered = Number.POSITIVE_INFINITY;
  private readonly depth: number;

  constructor(
    private readonly network: Network,
    region: Region,
    private readonly property: Property,
    minViolation: number,
    private readonly forward = plainForwardPass(network),
    private readonly snap = (candidate: ArrayLike<number>) => snapInto(region, candidate),
  ) {
    this.depth = depthOf(network, region, property, minViolation, forward);
  }

  /** Returns the margin there. */
  offer(candidate: ArrayLike<number>): number {
    const point = this.snap(candidate);
    if (point === undefined) return Number.POSITIVE_INFINITY;
    const margin = marginOf(this.property, this.forward(point).subarray(this.network.outputs.start));
    if (margin <= -this.depth && margin < this.margin) [this.point, this.margin] = [point, margin];
    return margin;
  }

  /** Offers the exact point of the lane with the least margin. Returns that margin, in the lane's unit. */
  offerBestLane(lanes: Lanes, marginIn: (lane: number) => number): number {
    let [best, least] = [0, Number.POSITIVE_INFINITY];
    for (let lane = 0; lane < LANES; lane++) {
      const margin = marginIn(lane);
      if (margin < least) [best, least] = [lane, margin];
    }
    const unit = lanes.units[best];
    this.leastEstimate = Math.min(this.leastEstimate, least);
    // Only a candidate that may be the best so far is worth the cost of an offer.
    if (least + this.depth < NOISE * unit && least < this.bestOffered) {
      this.bestOffered = least;
      this.offer(lanes.pointOf(best));
    }
    return least / unit;
  }
}
