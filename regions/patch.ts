import { featureOf, type ImageShape, type Perturbation } from "./perturbed.js";
import { aroundSites } from "./sites.js";

/** One square of pixels, anywhere inside the image, takes any values in the clipping range. */
export const PATCH: Perturbation = {
  isCounted: true,
  needsImage: true,
  needsRange: true,
  describe: (side) => `any ${side} × ${side} patch`,
  unchanged: { size: 0 },
  sizeOf: ({ size = 0 }) => size,
  around(input, side) {
    const image = input.image as ImageShape;
    const [rows, columns] = [image.height - side + 1, image.width - side + 1];
    const cornerOf = (site: number) => ({ row: Math.floor(site / columns), column: site % columns });
    return aroundSites(input, {
      rows,
      columns,
      count: Math.min(side, 1),
      featuresOf(site) {
        const { row, column } = cornerOf(site);
        const features: number[] = [];
        for (let k = 0; k < side * side; k++) {
          const pixel = (row + Math.floor(k / side)) * image.width + column + (k % side);
          for (let channel = 0; channel < image.channels; channel++)
            features.push(featureOf(image, pixel, channel));
        }
        return features;
      },
      parametersOf: ([site]) => (site === undefined ? PATCH.unchanged : { ...cornerOf(site), size: side }),
      sitesOf({ row = -1, column = -1, size }) {
        if (size === 0) return [];
        const isCorner = Number.isInteger(row) && column >= 0 && column < columns;
        return size === side && isCorner ? [row * columns + column] : undefined;
      },
    });
  },
};
