import { sizeOf } from "../arrays/tensor.js";
import { invalid } from "../bad-input.js";
import { levelsOf, WHITE } from "../regions/levels.js";
import { imageOf } from "./layout.js";
import type { Range } from "./options.js";
import { type Reading, type Source, sampleIndices } from "./source.js";

/** What stored values are like. */
export interface Spread extends Range {
  readonly whole: boolean;
  /** Whether they are bytes that have been divided by 255. */
  readonly divided: boolean;
}

/** The spread of a sample that does not depend on the selection. Values that are not finite are left out. */
export function sampleSpread(source: Source): Spread {
  if (source.values === "pixels") return { lower: 0, upper: WHITE, whole: true, divided: false };
  const values = new Float64Array(sizeOf(source.shape));
  const spread = {
    lower: Number.POSITIVE_INFINITY,
    upper: Number.NEGATIVE_INFINITY,
    whole: true,
    divided: true,
  };
  for (const index of sampleIndices(source.count, values.length)) {
    source.read(index, values);
    spread.divided &&= levelsOf(values) !== undefined;
    for (const value of values) {
      if (!Number.isFinite(value)) continue;
      if (value < spread.lower) spread.lower = value;
      if (value > spread.upper) spread.upper = value;
      spread.whole &&= Number.isInteger(value);
    }
  }
  return spread;
}

/** Whether the inputs have an image's axes, or as many values as a square grey or colour image. */
function looksLikeImages(source: Source, { model }: Reading): boolean {
  const size = sizeOf(source.shape);
  const isSquare = size >= 64 && [size, size / 3].some((pixels) => Number.isInteger(Math.sqrt(pixels)));
  return isSquare || imageOf(model.inputShape) !== undefined || imageOf(source.shape) !== undefined;
}

/** What the stored values are divided by. */
export function chooseScale(source: Source, spread: Spread, reading: Reading): number {
  const { options, notes } = reading;
  const fitsBytes = spread.whole && spread.lower >= 0 && spread.upper <= WHITE;
  if (options.scale !== undefined) {
    if (fitsBytes && spread.upper > 1 && Math.abs(options.scale * WHITE - 1) < 0.01) {
      throw invalid("--scale", "the values are divided by it, so 8-bit pixels take --scale 255");
    }
    return options.scale;
  }
  if (source.count === 0) return 1;
  const isImage = looksLikeImages(source, reading);
  const isBytes = source.values !== "numbers";
  if (isBytes ? spread.upper !== 1 : fitsBytes && isImage && spread.upper > WHITE / 2) {
    notes.push("scale: 8-bit pixels, divided by 255 (--scale)");
    return WHITE;
  }
  if (isBytes || (fitsBytes && (isImage ? spread.upper > 1 : spread.upper === WHITE))) {
    const problem = `its whole numbers from ${spread.lower} to ${spread.upper} may or may not be 8-bit pixels`;
    throw invalid(
      source.name,
      `${problem}; pass --scale 255 if they are, or --scale 1 to take them as they are`,
    );
  }
  notes.push("scale: the values are taken as they are (--scale)");
  return 1;
}

/** Whether pixels in [0, 1] must be multiplied by 255 again, for a model that would divide them a second time. */
export function undoesScale(scale: number, spread: Spread, { model, options, notes }: Reading): boolean {
  const isDivided = scale === WHITE || (options.scale === undefined && spread.divided && !spread.whole);
  if (!model.takesBytes || !isDivided) return false;
  notes.push(
    "scale: the model takes pixels from 0 to 255 and scales them itself, so it gets them undivided. " +
      "One grey level is still an ε of 1/255 (--scale)",
  );
  return true;
}

/** The range to which balls are clipped, given the range of the scaled values. */
export function chooseClip({ lower, upper }: Range, { options, notes }: Reading): Range | undefined {
  if (options.clip !== undefined) return options.clip === "none" ? undefined : options.clip;
  if (lower >= 0 && upper <= 1) {
    notes.push("clip: to [0, 1], in which the values lie (--clip)");
    return { lower: 0, upper: 1 };
  }
  const short = (value: number) => Number(value.toPrecision(7));
  notes.push(`clip: none, since the values reach from ${short(lower)} to ${short(upper)} (--clip)`);
  return undefined;
}
