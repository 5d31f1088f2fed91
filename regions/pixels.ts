import { featuresOf, type Perturbation } from "./perturbed.js";
import { aroundSites } from "./sites.js";

/** Up to so many pixels, with all their channels, take any values in the clipping range. In a table, features do. */
export const PIXELS: Perturbation = {
  isCounted: true,
  needsRange: true,
  describe: (size, unit) => `any change to up to ${size} ${unit}${size === 1 ? "" : "s"}`,
  unchanged: {},
  sizeOf: ({ pixels = [] }) => pixels.length,
  around(input, count) {
    const image = input.image ?? { height: 1, width: input.centre.length, channels: 1, layout: "chw" };
    return aroundSites(input, {
      rows: image.height,
      columns: image.width,
      count,
      featuresOf: (pixel) => featuresOf(image, pixel),
      parametersOf: (pixels) => (pixels.length > 0 ? { pixels: pixels.sort((a, b) => a - b) } : {}),
      sitesOf: ({ pixels = [] }) => (Array.isArray(pixels) ? pixels : undefined),
    });
  },
};
