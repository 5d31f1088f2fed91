import { LANES } from "../kernels/lane-kernels.js";
import { type Point, type Region, snapInto } from "../network/box.js";
import { evaluate, type Network } from "../network/network.js";
import { marginOf, type Property } from "../network/property.js";
import type { Lanes } from "./lanes.js";

/** A float32 estimate this close above zero may still be a tie. */
const NOISE = 1e-5;

/** Tries the search's candidates on the network itself, and keeps the best counterexample. */
export class Witnesses {
  point: Point | undefined;
  private margin = Number.POSITIVE_INFINITY;
  private bestEstimate = NOISE;

  constructor(
    private readonly network: Network,
    private readonly region: Region,
    private readonly property: Property,
    private readonly minViolation: number,
  ) {}

  offer(candidate: ArrayLike<number>): void {
    const point = snapInto(this.region, candidate);
    if (point === undefined) return;
    const margin = marginOf(this.property, evaluate(this.network, point));
    if (margin <= -this.minViolation && margin < this.margin) [this.point, this.margin] = [point, margin];
  }

  /** Whether a candidate with this estimated margin is worth the cost of `offer`. */
  isPromising(estimate: number): boolean {
    if (!(estimate + this.minViolation < this.bestEstimate)) return false;
    this.bestEstimate = estimate + this.minViolation;
    return true;
  }

  /** Offers the exact point of the lane with the least margin. Returns that margin. */
  offerBestLane(lanes: Lanes, marginIn: (lane: number) => number): number {
    let [best, least] = [0, Number.POSITIVE_INFINITY];
    for (let lane = 0; lane < LANES; lane++) {
      const margin = marginIn(lane);
      if (margin < least) [best, least] = [lane, margin];
    }
    if (this.isPromising(least)) this.offer(lanes.pointOf(best));
    return least;
  }
}
