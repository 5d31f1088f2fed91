// Whether inputs are images. Only images are scaled and clipped unasked, and only they are held to a pixel's units.

import { DEEP_WHITE, levelsOf, WHITE } from "../../regions/levels.js";
import { sizeOf } from "../arrays/tensor.js";
import { type Image, imageOf } from "./layout.js";
import type { Range } from "./options.js";
import { type Reading, type Source, sampleIndices } from "./source.js";

/** Narrower rows are tables, unless something other than their values says that they are pixels. */
export const LEAST_PIXELS = 64;
/** The flat rows of MNIST and CIFAR, and of the many sets in their formats. */
const KNOWN_SIZES = [28 * 28, 3 * 32 * 32];
const PERTURBATIONS_OF_IMAGES = ["patch", "brightness", "contrast", "rotation"];
/** In pictures, neighbouring pixels differ by at most this much of what pixels half a row apart do. */
const NEIGHBOUR_SHARE = 0.75;
const LEAST_SIDE = 8;
/** Four channels of bytes have no more different values than this, however each is normalised. */
const MOST_LEVELS = 4 * (WHITE + 1);
/** Codes and rounded measurements may have as few values as this. */
const FEW_LEVELS = 32;

/** What a sample of the stored values is like. */
export interface Spread extends Range {
  readonly whole: boolean;
  /** Whether they are bytes that have been divided by 255, and not all 0 or 1. */
  readonly divided: boolean;
  /** Whether they are fractions that recur as often as the grey levels of pictures do. */
  readonly graded: boolean;
}

export interface Appearance extends Spread {
  readonly isImage: boolean;
  /** Whether they are colour or square images whose neighbouring pixels are alike. It reads the sample again. */
  isPicture(): boolean;
}

/** The sample does not depend on the selection. Values that are not finite are left out. */
function sampleSpread(source: Source): Spread {
  if (source.values === "pixels")
    return { lower: 0, upper: WHITE, whole: true, divided: false, graded: false };
  const values = new Float64Array(sizeOf(source.shape));
  const sample = sampleIndices(source.count, values.length);
  const distinct = new Set<number>();
  let [lower, upper, whole, divided] = [Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY, true, true];
  for (const index of sample) {
    source.read(index, values);
    divided &&= levelsOf(values) !== undefined;
    for (const value of values) {
      if (!Number.isFinite(value)) continue;
      if (value < lower) lower = value;
      if (value > upper) upper = value;
      whole &&= Number.isInteger(value);
      if (distinct.size <= MOST_LEVELS) distinct.add(value);
    }
  }
  const mostLevels = Math.min(MOST_LEVELS, (sample.length * values.length) / 2);
  const graded = !whole && FEW_LEVELS < distinct.size && distinct.size <= mostLevels;
  return { lower, upper, whole, divided: divided && !whole, graded };
}

/** Whether a header names things, and does not merely number pixels as `pixel0` or `1x1` do. */
function namesFeatures({ featureNames = [] }: Source): boolean {
  return new Set(featureNames.map((name) => name.replace(/\d+/g, ""))).size > 3;
}

/** The square images that a flat row could be. */
export function squaresOf(size: number): Image[] {
  const forms = [
    ["chw", 1],
    ["chw", 3],
    ["hwc", 3],
  ] as const;
  return forms.flatMap(([layout, channels]) => {
    const side = Math.sqrt(size / channels);
    return Number.isInteger(side) && side >= LEAST_SIDE
      ? { layout, channels, height: side, width: side }
      : [];
  });
}

/** Whether neighbours are alike both along and across the rows, if the stored inputs are read as this image. */
function hasAlikeNeighbours(source: Source, { layout, channels, height, width }: Image): boolean {
  if (Math.min(height, width) < LEAST_SIDE) return false;
  const step = layout === "hwc" ? channels : 1;
  const values = new Float64Array(sizeOf(source.shape));
  const row = width * step;
  const halfRow = Math.floor(width / 2) * step;
  let [beside, below, apart] = [0, 0, 0];
  for (const index of sampleIndices(source.count, values.length)) {
    source.read(index, values);
    for (let i = row; i < values.length; i++) {
      beside += Math.abs(values[i] - values[i - step]);
      below += Math.abs(values[i] - values[i - row]);
      apart += Math.abs(values[i] - values[i - halfRow]);
    }
  }
  return Math.max(beside, below) < NEIGHBOUR_SHARE * apart;
}

/** `stored` is how one input lies in the source, if its axes or the model's are those of an image. */
export function appearanceOf(
  source: Source,
  stored: Image | undefined,
  { model, options }: Reading,
): Appearance {
  const spread = sampleSpread(source);
  const size = sizeOf(source.shape);
  const isNamed = stored === undefined && namesFeatures(source);
  const forms = stored ? [stored] : isNamed ? [] : squaresOf(size);
  const isUsual = ({ channels, height, width }: Image) =>
    channels === 1 ? height === width : [3, 4].includes(channels) && Math.min(height, width) > 1;
  const isSmooth = (form: Image) => hasAlikeNeighbours(source, form);

  const areBytes = source.values === "bytes";
  const hasChannelAxis = [source.shape, model.inputShape].some((shape) => shape.length > 2 && imageOf(shape));
  const asksOfImages = options.countsLevels || PERTURBATIONS_OF_IMAGES.includes(options.perturbation ?? "");
  const isSaid =
    source.layout !== undefined ||
    options.layout !== undefined ||
    [WHITE, DEEP_WHITE].includes(options.scale ?? 1) ||
    (asksOfImages && (areBytes || (size >= LEAST_PIXELS && !isNamed))) ||
    (model.takesBytes === true && (areBytes || spread.divided));
  // One channel that is not square is as likely a sequence of measurements.
  const isShaped = stored
    ? isUsual(stored) || (stored.channels === 1 && hasChannelAxis && spread.whole)
    : !isNamed && KNOWN_SIZES.includes(size);
  return {
    ...spread,
    isImage: isSaid || isShaped || forms.some(isSmooth),
    isPicture: () => forms.filter(isUsual).some(isSmooth),
  };
}
