import type { Point } from "../core/network/box.js";
import type { Parameters, Subregion, Suspect } from "../core/network/subregion.js";
import type { Quantisation } from "./quantisation.js";

export interface ImageShape {
  readonly height: number;
  readonly width: number;
  readonly channels: number;
  readonly layout: "chw" | "hwc";
}

/** One input, with all else that its regions depend on. It is plain data. */
export interface Surroundings {
  readonly centre: Point;
  readonly clip?: { readonly lower: number; readonly upper: number };
  /** What the stored values were divided by, if they were. */
  readonly scale?: number;
  /** Absent for a table. */
  readonly image?: ImageShape;
  readonly quantisation: Quantisation;
}

/** The region of one input under a perturbation of one size. */
export interface Perturbed {
  readonly centre: Point;
  /** All of it. */
  readonly root: Subregion;
  /** Whether the point is in it, and these parameters are the point's. */
  admits(suspect: Suspect): boolean;
  /** The parameters that a point has, if it is in the region. Absent where one parameter moves all features. */
  parametersAt?(point: Point): Parameters;
}

/** A kind of perturbation other than the L∞ ball. Its regions hold those of smaller sizes. */
export interface Perturbation {
  /** Whether its size counts something, and so is a whole number. */
  readonly isCounted?: true;
  readonly needsImage?: true;
  /** Whether features take any value of the clipping range. */
  readonly needsRange?: true;
  /** Such as "any 2 × 2 patch". `unit` is what one place of an input is called. */
  describe(size: number | string, unit: "pixel" | "feature"): string;
  /** Those of the input itself. */
  readonly unchanged: Parameters;
  /** The smallest size whose region holds a point with these parameters. */
  sizeOf(parameters: Parameters): number;
  around(input: Surroundings, size: number): Perturbed;
}

/** The feature of one channel of a pixel, which is `row · width + column`. */
export function featureOf({ height, width, channels, layout }: ImageShape, pixel: number, channel: number) {
  return layout === "hwc" ? pixel * channels + channel : channel * height * width + pixel;
}

export function featuresOf(image: ImageShape, pixel: number): number[] {
  return Array.from({ length: image.channels }, (_, channel) => featureOf(image, pixel, channel));
}
