import { contains, narrowest, type Point } from "../core/network/box.js";
import { type Rounding, roundInwards } from "./quantisation.js";
import type { StatedRegion } from "./regions.js";

const clamp = (value: number, lower: number, upper: number) => Math.min(upper, Math.max(lower, value));

/** Whether the point may stand as a counterexample of the region. */
export function admits({ outer, inner, round }: StatedRegion, point: Point): boolean {
  const isReceivedWithin = (value: number, i: number) => {
    const received = round(value, i);
    return inner.lower[i] <= received && received <= inner.upper[i];
  };
  return contains(outer, point) && point.every(isReceivedWithin);
}

/** The image on whole levels that is nearest to a point of the region. Unlike the point, a file can hold it. */
export function nearestImage(region: StatedRegion, point: Point, scale: number): Point | undefined {
  const { lower, upper } = region.inner;
  const image = Float32Array.from(point, (value, i) => {
    const level = Math.round(value * scale);
    const rounded = Math.fround(level / scale);
    return (level + Number(rounded < lower[i]) - Number(rounded > upper[i])) / scale;
  });
  return region.hasLevels && admits(region, image) ? image : undefined;
}

/**
 * The ways to report a point of the region, best first: in float32 and within the stated ends, and then so
 * that the model receives this very point.
 */
export function formsOf(region: StatedRegion, point: Point): Point[] {
  const { stated, round, hasLevels } = region;
  const single: Rounding = (value, i) => Math.fround(round(value, i));
  const [faithful, tidy] = [new Float64Array(point), new Float64Array(point.length)];
  for (let i = 0; i < point.length; i++) {
    const [lower, upper, rounded] = [stated.lower[i], stated.upper[i], round(point[i], i)];
    const within = clamp(rounded, lower, upper);
    // A level, or a feature that is held still, stays as the model receives it.
    faithful[i] = hasLevels || lower === upper || round(within, i) !== rounded ? rounded : within;
    let near = single(faithful[i], i);
    if (near < lower) near = roundInwards(single, lower, i, 1);
    else if (near > upper) near = roundInwards(single, upper, i, -1);
    tidy[i] = lower <= near && near <= upper ? near : faithful[i];
  }
  const forms = tidy.every((value, i) => value === faithful[i]) ? [tidy] : [tidy, faithful];
  return forms.map(narrowest).filter((form) => admits(region, form));
}
