import type { Box } from "../network/box.js";
import type { NormBall } from "../network/subregion.js";

/** Minimises `slopes · step` over the steps in both a ball and a box around zero. Exact up to rounding, which it ignores. */
export class SteepestStep {
  /** Set them before each `find`. */
  readonly slopes: Float64Array;
  private readonly step: Float64Array;
  /** The features whose steps are not settled yet. */
  private readonly unsettled: Int32Array;

  constructor(
    private readonly ball: Pick<NormBall, "norm" | "radius">,
    private readonly box: Box,
  ) {
    this.slopes = new Float64Array(box.lower.length);
    this.step = new Float64Array(box.lower.length);
    this.unsettled = new Int32Array(box.lower.length);
  }

  /** The next call overwrites the result. */
  find(): Float64Array {
    const { slopes, step, unsettled } = this;
    const { lower, upper } = this.box;
    let count = 0;
    // Each step starts at the box's corner, and is cut back.
    for (let i = 0; i < step.length; i++) {
      const slope = slopes[i];
      const end = Number(slope > 0) * lower[i] + Number(slope < 0) * upper[i];
      step[i] = end;
      unsettled[count] = i;
      count += Number(end !== 0);
    }
    if (this.ball.norm === 2) this.scaleDown(count);
    else this.keepSteepest(count);
    return step;
  }

  /** The steps are the slopes times one rate, but for those that the box stops. Each that it stops raises the rate. */
  private scaleDown(count: number): void {
    const { slopes, step, unsettled } = this;
    let [left, squares] = [this.ball.radius ** 2, 0];
    for (let k = 0; k < count; k++) squares += slopes[unsettled[k]] ** 2;
    let rate = 0;
    for (let before = -1; count !== before; ) {
      rate = Math.sqrt(Math.max(0, left) / squares) || 0;
      [before, count, squares] = [count, 0, 0];
      for (let k = 0; k < before; k++) {
        const i = unsettled[k];
        if (rate * Math.abs(slopes[i]) >= Math.abs(step[i])) left -= step[i] * step[i];
        else {
          squares += slopes[i] * slopes[i];
          unsettled[count++] = i;
        }
      }
    }
    for (let k = 0; k < count; k++) step[unsettled[k]] = -rate * slopes[unsettled[k]];
  }

  /** The steepest features go all the way, until the radius is used up. They are selected as a median is, without sorting. */
  private keepSteepest(count: number): void {
    const { slopes, step, unsettled } = this;
    let left = this.ball.radius;
    for (let first = 0, end = count; first < end; ) {
      const pivot = Math.abs(slopes[unsettled[(first + end) >> 1]]);
      // Those before `steeper` are steeper than the pivot, and those from `flatter` on are flatter.
      let [steeper, flatter, used] = [first, end, 0];
      for (let k = first; k < flatter; ) {
        const i = unsettled[k];
        const size = Math.abs(slopes[i]);
        if (size > pivot) {
          used += Math.abs(step[i]);
          unsettled[k++] = unsettled[steeper];
          unsettled[steeper++] = i;
        } else if (size < pivot) {
          unsettled[k] = unsettled[--flatter];
          unsettled[flatter] = i;
        } else k++;
      }
      if (used >= left) {
        for (let k = steeper; k < end; k++) step[unsettled[k]] = 0;
        end = steeper;
        continue;
      }
      left -= used;
      for (let k = steeper; k < flatter; k++) {
        const length = Math.min(left, Math.abs(step[unsettled[k]]));
        step[unsettled[k]] = Math.sign(step[unsettled[k]]) * length;
        left -= length;
      }
      first = flatter;
    }
  }
}
