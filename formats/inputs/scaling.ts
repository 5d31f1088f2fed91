// From stored values to the units of ε, and from those to what the model is given.

import { invalid } from "../../core/bad-input.js";
import { listOf } from "../../options/value-types.js";
import { DEEP_WHITE, WHITE } from "../../regions/levels.js";
import { sizeOf } from "../arrays/tensor.js";
import type { MeanAndStd, Range } from "./options.js";
import { type Appearance, LEAST_PIXELS } from "./pixels.js";
import type { Reading, Source } from "./source.js";

/** Resizing can take pixels past black and white, by less than this share of their range. */
const OVERSHOOT = 0.25;
/** Pixels from 0 to 255 pass this, and so do their deviations. Divided or normalised pixels do not. */
const SOME_LEVELS = 16;

const rangeText = ({ lower, upper }: Range) =>
  `from ${Number(lower.toPrecision(4))} to ${Number(upper.toPrecision(5))}`;

const fitsUpTo = (white: number, { lower, upper }: Range) =>
  lower >= -OVERSHOOT * white && upper <= (1 + OVERSHOOT) * white;

/** What the stored values are divided by. */
export function chooseScale(source: Source, seen: Appearance, reading: Reading): number {
  const { options, notes } = reading;
  const { isImage, lower, upper } = seen;
  const fitsBytes = seen.whole && lower >= 0 && upper <= WHITE;
  const isDeep = source.values === "16-bit pixels";
  if (options.scale !== undefined) {
    if (fitsBytes && upper > 1 && Math.abs(options.scale * WHITE - 1) < 0.01) {
      throw invalid("--scale", "the values are divided by it, so 8-bit pixels take --scale 255");
    }
    if (isDeep && options.scale === WHITE && upper > WHITE) {
      throw invalid("--scale", `the 16-bit pixels reach ${upper}; give the value of white, such as 65535`);
    }
    return options.scale;
  }
  if (source.count === 0) return 1;
  const noted = (scale: number, reason: string) => {
    notes.push(`scale: ${reason} (--scale)`);
    return scale;
  };
  if (isDeep) {
    if (upper > DEEP_WHITE / 2) return noted(DEEP_WHITE, "16-bit pixels, divided by 65535");
    const problem = `its 16-bit pixels reach only ${upper}, so they may have fewer bits`;
    throw invalid(source.name, `${problem}; pass the value of white as --scale, such as 4095 or 65535`);
  }
  const areBytes = source.values !== "numbers";
  if (isImage && fitsBytes && (areBytes ? upper !== 1 : upper > WHITE / 2))
    return noted(WHITE, "8-bit pixels, divided by 255");
  // Rows that do not show the neighbours of their values could still be pictures.
  const isWide = sizeOf(source.shape) >= LEAST_PIXELS && (areBytes || !source.featureNames);
  const mayBePixels = isImage ? areBytes || upper > 1 : upper === WHITE || (isWide && upper > WHITE / 2);
  if (fitsBytes && mayBePixels) {
    const problem = `its whole numbers ${rangeText(seen)} may or may not be 8-bit pixels`;
    throw invalid(
      source.name,
      `${problem}; pass --scale 255 if they are, or --scale 1 to take them as they are`,
    );
  }
  // A clipping range says what the units are.
  if (isImage && typeof options.clip !== "object") checkUnitsOfImages(source, seen);
  return noted(1, "the values are taken as they are");
}

/** An ε is nearly always meant for pixels from 0 to 1. In any other units, its ball would be too small. */
function checkUnitsOfImages({ name, shape }: Source, seen: Appearance): void {
  if (fitsUpTo(1, seen) || sizeOf(shape) < LEAST_PIXELS) return;
  const otherwise = "or --scale 1 if ε is in the units of these values";
  const isPicture = () => seen.graded || seen.isPicture();
  if (seen.upper > SOME_LEVELS && fitsUpTo(WHITE, seen)) {
    throw invalid(
      name,
      `its images have values ${rangeText(seen)}; pass --scale 255 if white is 255, ${otherwise}`,
    );
  }
  if (seen.lower < 0 && isPicture()) {
    const problem = `its images have values ${rangeText(seen)}, so they look normalised already`;
    throw invalid(name, `${problem}; give them from before that step, with --mean and --std, ${otherwise}`);
  }
  if (seen.lower >= 0 && (seen.whole || isPicture())) {
    const problem = `its images have values ${rangeText(seen)}`;
    throw invalid(name, `${problem}; pass the value of white as --scale, ${otherwise}`);
  }
}

/** Whether the scaled values are pixels from 0 to 1. */
export function areUnitPixels({ isImage, lower, upper }: Appearance, scale: number): boolean {
  return isImage && fitsUpTo(1, { lower: lower / scale, upper: upper / scale });
}

/** The normalisation of the scaled values: the user's, in their units, or the one that undoes the scale. */
export function chooseNormalisation(scale: number, seen: Appearance, reading: Reading): MeanAndStd {
  const { model, options, notes } = reading;
  const [mean, std] = [options.mean, options.std].map(listOf);
  if (!areUnitPixels(seen, scale) || options.scale === 1) return { mean, std };
  if (!mean && !std) {
    if (!model.takesBytes || (scale === 1 && seen.whole)) return {};
    notes.push(
      "scale: the model takes pixels from 0 to 255 and scales them itself, so it gets them undivided. " +
        "One grey level is still an ε of 1/255 (--scale)",
    );
    return { std: [1 / WHITE] };
  }
  // No pixels from 0 to 1 have such a mean or deviation, so these are of the stored values.
  const [isLargeMean, isLargeStd] = [mean?.some((one) => one > 1), std?.some((one) => one > SOME_LEVELS)];
  if (!isLargeMean && !isLargeStd) return { mean, std };
  if (scale === 1 || (!isLargeMean && mean?.some(Boolean)) || std?.some((one) => one < 1)) {
    throw invalid(
      isLargeMean ? "--mean" : "--std",
      "it is in grey levels, but the pixels are from 0 to 1; give --mean and --std in those units, by dividing by 255",
    );
  }
  notes.push(
    `normalisation: --mean and --std are in grey levels, so they are divided by ${scale} as the pixels are`,
  );
  return { mean: mean?.map((one) => one / scale), std: (std ?? [1]).map((one) => one / scale) };
}

/** The range to which balls are clipped, given the range of the scaled values. Only pixels have one of their own. */
export function chooseClip(range: Range, isImage: boolean, { options, notes }: Reading): Range | undefined {
  if (options.clip !== undefined) return options.clip === "none" ? undefined : options.clip;
  if (isImage && range.lower >= 0 && range.upper <= 1) {
    notes.push("clip: to [0, 1], the range of pixels (--clip)");
    return { lower: 0, upper: 1 };
  }
  const reason = isImage ? `the values reach ${rangeText(range)}` : "the inputs are not known to be images";
  notes.push(`clip: none, since ${reason} (--clip)`);
  return undefined;
}
