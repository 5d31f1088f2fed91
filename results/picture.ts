import { type ColorType, PNG } from "pngjs";
import type { Point } from "../core/network/box.js";
import { DEEP_WHITE, levelsOf, WHITE } from "../regions/levels.js";
import type { Manifest } from "./types.js";

/** PNG's codes for grey, RGB and RGBA, by the number of channels. */
const COLOUR_TYPES: Record<number, ColorType | undefined> = { 1: 0, 3: 2, 4: 6 };

/** A point of a run as a PNG file, if that holds it exactly: an image on whole grey levels. */
export function pictureOf(
  point: Point,
  { image, settings: { scale, clip } }: Manifest,
): Uint8Array | undefined {
  const white = scale === 1 && clip ? WHITE : scale;
  const colorType = image ? COLOUR_TYPES[image.channels] : undefined;
  if (!image || colorType === undefined || (white !== WHITE && white !== DEEP_WHITE)) return undefined;
  // A pair of points is no one image.
  if (point.length !== image.channels * image.height * image.width) return undefined;
  const levels = levelsOf(point, white);
  if (!levels?.every((level) => level >= 0 && level <= white)) return undefined;
  const { layout, channels, height, width } = image;
  const planar = (i: number) => (i % channels) * height * width + Math.floor(i / channels);
  const samples = new (white === WHITE ? Uint8Array : Uint16Array)(levels.length);
  for (let i = 0; i < samples.length; i++) samples[i] = levels[layout === "hwc" ? i : planar(i)];
  const png = { width, height, data: Buffer.from(samples.buffer) } as PNG;
  const bitDepth = white === WHITE ? 8 : 16;
  // Noise gains little from the search for a filter, which is most of the encoder's time.
  return PNG.sync.write(png, { colorType, inputColorType: colorType, bitDepth, filterType: 0 });
}
