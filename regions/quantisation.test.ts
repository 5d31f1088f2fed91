import { expect, it } from "vitest";
import { seededRandom } from "../core/random.js";
import { nearestOn } from "../importer/grid.js";
import { quantisationError, roundingOf } from "./quantisation.js";

it.each(["float16", "float32", "float64"] as const)(
  "bounds how far a %s model's input lies from a point",
  (kind) => {
    const random = seededRandom(2);
    const grid = { kind };
    let largestShare = 0;
    for (let round = 0; round < 3000; round++) {
      const [mean, std] = round % 3 === 0 ? [0, 1] : [40 * random() ** 4, 0.1 + random()];
      const quantisation = { grids: [grid], mean: Float64Array.of(mean), std: Float64Array.of(std) };
      const [low, high] = [-random(), 3 * random()];
      const [value, isPixel] = [low + (high - low) * random(), round % 2 === 0];
      const point = roundingOf(quantisation)(value, 0);
      const single = Math.fround;
      const normalised = [(value - mean) / std, (point - mean) / std];
      if (isPixel) normalised.push(single(single(single(value) - single(mean)) / single(std)));
      for (const received of normalised) {
        const moved = Math.abs(mean + std * nearestOn(grid, received) - value);
        largestShare = Math.max(largestShare, moved / quantisationError(quantisation, 0, low, high, isPixel));
      }
    }
    expect(largestShare).toBeGreaterThan(0.05);
    expect(largestShare).toBeLessThanOrEqual(1);
  },
);
