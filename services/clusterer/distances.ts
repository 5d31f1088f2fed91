import type { Point } from "../../core/network/box.js";
import type { Distance } from "./linkage.js";

/** The number of bits in which two packed activation patterns differ. Each has `words` entries. */
export function hamming(patterns: Uint32Array, words: number): Distance {
  return (a, b) => {
    let total = 0;
    for (let i = a * words, j = b * words, end = i + words; i < end; i++, j++) {
      let bits = patterns[i] ^ patterns[j];
      bits = (bits - ((bits >>> 1) & 0x55555555)) | 0;
      bits = (bits & 0x33333333) + ((bits >>> 2) & 0x33333333);
      total += Math.imul((bits + (bits >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
    }
    return total;
  };
}

const WINDOW = 8;

/** The features of each square window of each channel, at half a window's stride. */
function windowsOf(shape: readonly number[], channelsLast: boolean): number[][] {
  const axes = shape.filter((length) => length > 1);
  const size = axes.reduce((product, length) => product * length, 1);
  const root = Math.sqrt(size);
  const flat = Number.isInteger(root) ? [root, root] : [1, size];
  const [height, width] = axes.length < 2 ? flat : channelsLast ? axes : axes.slice(-2);
  const channels = size / (height * width);
  const starts = (length: number): number[] => {
    const last = Math.max(0, length - WINDOW);
    return Array.from({ length: Math.ceil(last / (WINDOW / 2)) + 1 }, (_, i) =>
      Math.min(last, (i * WINDOW) / 2),
    );
  };
  const windows: number[][] = [];
  for (let channel = 0; channel < channels; channel++) {
    for (const top of starts(height)) {
      for (const left of starts(width)) {
        const window: number[] = [];
        for (let y = top; y < Math.min(height, top + WINDOW); y++) {
          for (let x = left; x < Math.min(width, left + WINDOW); x++) {
            const pixel = y * width + x;
            window.push(channelsLast ? pixel * channels + channel : channel * height * width + pixel);
          }
        }
        windows.push(window);
      }
    }
  }
  return windows;
}

/** One minus the mean structural similarity (SSIM) of images in [0, 1]. A flat input counts as a square if it can. */
export function dissimilarity(images: Point, shape: readonly number[], channelsLast: boolean): Distance {
  const [c1, c2] = [0.01 ** 2, 0.03 ** 2];
  const size = shape.reduce((product, length) => product * length, 1);
  const windows = windowsOf(shape, channelsLast);
  return (a, b) => {
    let total = 0;
    for (const window of windows) {
      let [sumX, sumY, squares, products] = [0, 0, 0, 0];
      for (const feature of window) {
        const x = images[a * size + feature];
        const y = images[b * size + feature];
        sumX += x;
        sumY += y;
        squares += x * x + y * y;
        products += x * y;
      }
      const n = window.length;
      const meanProduct = (sumX * sumY) / (n * n);
      const meanSquares = (sumX * sumX + sumY * sumY) / (n * n);
      const luminance = (2 * meanProduct + c1) / (meanSquares + c1);
      total += (luminance * (2 * (products / n - meanProduct) + c2)) / (squares / n - meanSquares + c2);
    }
    return 1 - total / windows.length;
  };
}
