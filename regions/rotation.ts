import { alongCurve, type Curve, largestOf } from "./curve.js";
import { featureOf, type ImageShape, type Perturbation, type Surroundings } from "./perturbed.js";

const RADIANS = Math.PI / 180;

/** The image is turned about its centre, with bilinear interpolation and zeros outside. */
export const ROTATION: Perturbation = {
  ...alongCurve(
    { name: "angle", neutral: 0, farthest: 180, describe: (size) => `any rotation up to ±${size}°` },
    turning,
  ),
  needsImage: true,
};

/** A range that grows. */
class Range {
  low = Infinity;
  high = -Infinity;

  add(value: number): void {
    this.low = Math.min(this.low, value);
    this.high = Math.max(this.high, value);
  }

  /** The width of the range of its values times those from `from` to `to`. */
  widthTimes(from: number, to: number): number {
    const { low, high } = this;
    return (
      Math.max(low * from, low * to, high * from, high * to) -
      Math.min(low * from, low * to, high * from, high * to)
    );
  }
}

/**
 * The pixel that lies (dy, dx) from the centre reads the image I at `y = dy cos θ + dx sin θ` and
 * `x = dx cos θ − dy sin θ` from the centre. So its derivative in θ is `x · ∂I/∂y − y · ∂I/∂x`.
 */
function turning(input: Surroundings): Curve {
  const image = input.image as ImageShape;
  const { height, width, channels } = image;
  const [midRow, midColumn] = [(height - 1) / 2, (width - 1) / 2];
  const read = (channel: number, row: number, column: number) =>
    row >= 0 && row < height && column >= 0 && column < width
      ? input.centre[featureOf(image, row * width + column, channel)]
      : 0;
  const mix = (a: number, b: number, share: number) => a + (b - a) * share;
  const perFeature = (of: (channel: number, dy: number, dx: number) => number) => {
    const values = new Float64Array(input.centre.length);
    for (let pixel = 0; pixel < height * width; pixel++) {
      const [dy, dx] = [Math.floor(pixel / width) - midRow, (pixel % width) - midColumn];
      for (let c = 0; c < channels; c++) values[featureOf(image, pixel, c)] = of(c, dy, dx);
    }
    return values;
  };

  function at(angle: number): Float64Array {
    const [cos, sin] = [Math.cos(angle * RADIANS), Math.sin(angle * RADIANS)];
    return perFeature((c, dy, dx) => {
      const [y, x] = [midRow + dy * cos + dx * sin, midColumn + dx * cos - dy * sin];
      const [row, column] = [Math.floor(y), Math.floor(x)];
      const above = mix(read(c, row, column), read(c, row, column + 1), x - column);
      const below = mix(read(c, row + 1, column), read(c, row + 1, column + 1), x - column);
      return mix(above, below, y - row);
    });
  }

  /** In each square between four pixels, a partial derivative is linear in the other coordinate. */
  function bendOver(c: number, top: number, bottom: number, left: number, right: number): number {
    const [down, across] = [new Range(), new Range()];
    for (let row = Math.floor(top); row <= bottom; row++) {
      for (let column = Math.floor(left); column <= right; column++) {
        const [nw, ne] = [read(c, row, column), read(c, row, column + 1)];
        const [sw, se] = [read(c, row + 1, column), read(c, row + 1, column + 1)];
        down.add(mix(sw - nw, se - ne, Math.max(0, left - column)));
        down.add(mix(sw - nw, se - ne, Math.min(1, right - column)));
        across.add(mix(ne - nw, se - sw, Math.max(0, top - row)));
        across.add(mix(ne - nw, se - sw, Math.min(1, bottom - row)));
      }
    }
    const perRadian =
      down.widthTimes(left - midColumn, right - midColumn) + across.widthTimes(top - midRow, bottom - midRow);
    return perRadian * RADIANS;
  }

  function bend(from: number, to: number): Float64Array {
    const [cos0, cos1] = [Math.cos(from * RADIANS), Math.cos(to * RADIANS)];
    const [sin0, sin1] = [Math.sin(from * RADIANS), Math.sin(to * RADIANS)];
    // An arc of radius r leaves its chord by at most r · Δ² / 8. The rest is for the rounding of its ends.
    const sag = ((to - from) * RADIANS) ** 2 / 8 + 2 ** -40;
    return perFeature((c, dy, dx) => {
      const margin = (Math.abs(dy) + Math.abs(dx) + 1) * sag + 2 ** -40 * (height + width);
      const [y0, y1] = [midRow + dy * cos0 + dx * sin0, midRow + dy * cos1 + dx * sin1];
      const [x0, x1] = [midColumn + dx * cos0 - dy * sin0, midColumn + dx * cos1 - dy * sin1];
      const [top, bottom] = [Math.min(y0, y1) - margin, Math.max(y0, y1) + margin];
      return bendOver(c, top, bottom, Math.min(x0, x1) - margin, Math.max(x0, x1) + margin);
    });
  }

  return { at, bend, magnitude: largestOf(input) };
}
