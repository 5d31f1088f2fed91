import type { ReadonlyIntervals } from "../certify/intervals.js";
import { LANES, type LaneTables } from "../kernels/lane-kernels.js";
import type { NormBall } from "../network/subregion.js";
import { SteepestStep } from "./steepest-step.js";

/**
 * Keeps the lanes' inputs in a ball. The kernels know only the box, and leave their coefficients on the inputs in `lambda`.
 * Like them it only steers: a proof takes its gain from `regions/shape-gain.ts`.
 */
export class LaneBall {
  /** Per input node: the centre, in the node's coordinate from −1 to 1, and the node's radius. */
  private readonly centre: Float64Array;
  private readonly radii: Float64Array;
  private readonly steepest: SteepestStep;

  constructor(
    private readonly tables: LaneTables,
    private readonly ball: NormBall,
    { tables: { lower, upper } }: ReadonlyIntervals,
    inputs: readonly number[],
  ) {
    // From a centre outside the box, the ball around the box's nearest point holds all that is left.
    const nearest = Float64Array.from(inputs, (i) => Math.max(lower[i], Math.min(upper[i], ball.centre[i])));
    this.radii = Float64Array.from(inputs, (i) => (upper[i] - lower[i]) / 2);
    this.centre = nearest.map((x, node) => (x - lower[inputs[node]]) / this.radii[node] - 1);
    this.steepest = new SteepestStep(ball, {
      lower: nearest.map((x, node) => lower[inputs[node]] - x),
      upper: nearest.map((x, node) => upper[inputs[node]] - x),
    });
  }

  /** After a relaxed backward pass: moves each lane's minimiser from the box's corner into the ball, and raises its bound. */
  minimise(): void {
    const { lambda, relaxed, bound } = this.tables;
    for (let lane = 0; lane < LANES; lane++) {
      const step = this.stepOf(lane);
      let gain = 0;
      for (let node = 0, at = lane; node < step.length; node++, at += LANES) {
        const place = this.centre[node] + step[node] / this.radii[node];
        gain += lambda[at] * place + Math.abs(lambda[at]);
        relaxed[at] = place;
      }
      bound[lane] += gain;
    }
  }

  /** After a gradient: moves each exact point this share of the way to where that is lowest (Frank and Wolfe). */
  descend(share: number): void {
    const { exact } = this.tables;
    for (let lane = 0; lane < LANES; lane++) {
      const step = this.stepOf(lane);
      for (let node = 0, at = lane; node < step.length; node++, at += LANES)
        exact[at] += share * (this.centre[node] + step[node] / this.radii[node] - exact[at]);
    }
  }

  /** Draws each exact point that is outside the ball towards the centre. */
  pullIn(): void {
    const { centre, radii } = this;
    const { exact } = this.tables;
    const { norm, radius } = this.ball;
    for (let lane = 0; lane < LANES; lane++) {
      let sum = 0;
      for (let node = 0, at = lane; node < centre.length; node++, at += LANES) {
        const distance = Math.abs(exact[at] - centre[node]) * radii[node];
        sum += norm === 2 ? distance * distance : distance;
      }
      const share = radius / sum ** (1 / norm);
      for (let node = 0, at = lane; share < 1 && node < centre.length; node++, at += LANES)
        exact[at] = centre[node] + share * (exact[at] - centre[node]);
    }
  }

  private stepOf(lane: number): Float64Array {
    const { radii, steepest } = this;
    const { lambda } = this.tables;
    for (let node = 0, at = lane; node < radii.length; node++, at += LANES)
      steepest.slopes[node] = lambda[at] / radii[node];
    return steepest.find();
  }
}
