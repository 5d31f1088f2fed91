import { LANES } from "../kernels/lane-kernels.js";
import { type Point, type Region, snapInto } from "../network/box.js";
import { type Network, plainForwardPass } from "../network/network.js";
import { marginOf, type Property } from "../network/property.js";
import { depthOf } from "../network/scale.js";
import type { Suspect } from "../network/subregion.js";
import type { Lanes } from "./lanes.js";

/** In an objective's unit, a float32 estimate this close above zero may still be a tie. */
const NOISE = 2 ** -20;
/** And one that is out by this much has met a jump. */
const JUMP = 2 ** -8;

/** Tries the search's candidates on the network itself, and keeps the best counterexample. */
export class Witnesses {
  found: Suspect | undefined;
  /** Of the suspects that were considered, the one with the least margin. */
  worst: Suspect | undefined;
  /** The least margin that the search has estimated at any point. */
  leastEstimate = Number.POSITIVE_INFINITY;
  private margin = Number.POSITIVE_INFINITY;
  private bestOffered = Number.POSITIVE_INFINITY;
  private readonly depth: number;

  /** `nearest` gives a point of the region near a candidate. */
  constructor(
    private readonly network: Network,
    region: Region,
    readonly property: Property,
    minViolation: number,
    private readonly forward = plainForwardPass(network),
    readonly nearest = (candidate: ArrayLike<number>): Suspect | undefined => {
      const point = snapInto(region, candidate);
      return point && { point, parameters: {} };
    },
  ) {
    this.depth = depthOf(network, region, property, minViolation, forward);
  }

  get point(): Point | undefined {
    return this.found?.point;
  }

  /** Returns the margin at the nearest point of the region. */
  offer(candidate: ArrayLike<number>): number {
    const suspect = this.nearest(candidate);
    return suspect ? this.evaluate(suspect) : Number.POSITIVE_INFINITY;
  }

  /** Takes a point of the region with the outputs of a float32 pass. Returns whether it made a pass of its own. */
  consider(suspect: Suspect, outputs: ArrayLike<number>): boolean {
    const margin = marginOf(this.property, outputs);
    if (margin <= this.leastEstimate || !this.worst) this.worst = suspect;
    if (margin < this.leastEstimate) this.leastEstimate = margin;
    // That pass moved a float64 point.
    const isPromising = margin <= 0 || suspect.point instanceof Float64Array;
    if (isPromising) this.evaluate(suspect);
    return isPromising;
  }

  /** Offers the exact point of the lane with the least margin. Returns that margin, in the lane's unit. */
  offerBestLane(lanes: Lanes, marginIn: (lane: number) => number): number {
    let [best, least] = [0, Number.POSITIVE_INFINITY];
    for (let lane = 0; lane < LANES; lane++) {
      const margin = marginIn(lane);
      if (margin < least) [best, least] = [lane, margin];
    }
    const unit = lanes.units[best];
    // Only a candidate that may be the best so far is worth the cost of an offer.
    if (least + this.depth < NOISE * unit && least < this.bestOffered) {
      const margin = this.offer(lanes.pointOf(best));
      // On a jump, float32 and float64 may take different sides. Such an estimate must not bar later candidates.
      if (margin < JUMP * unit || margin === Infinity) this.bestOffered = least;
      else least = margin;
    }
    this.leastEstimate = Math.min(this.leastEstimate, least);
    return least / unit;
  }

  private evaluate(suspect: Suspect): number {
    const margin = marginOf(this.property, this.forward(suspect.point).subarray(this.network.outputs.start));
    if (margin <= -this.depth && margin < this.margin) [this.found, this.margin] = [suspect, margin];
    return margin;
  }
}
