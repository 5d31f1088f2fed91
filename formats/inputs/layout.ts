import { invalid, shapeText } from "../../core/bad-input.js";
import { sizeOf } from "../arrays/tensor.js";
import type { Layout } from "./options.js";
import { type Reading, type Source, sampleIndices } from "./source.js";

const MAX_CHANNELS = 4;
/** Images read in the right layout are at most this rough, relative to the wrong one. */
const DECISIVE_ROUGHNESS = 0.75;

export interface Image {
  readonly layout: Layout;
  readonly channels: number;
  readonly height: number;
  readonly width: number;
}

/** How stored inputs become the model's. */
export interface Arrangement {
  /** Of the stored inputs, if they have several channels. */
  readonly layout?: Layout;
  /** Of the model's input, if that is an image. */
  readonly image?: Image;
  /** For each value of the model's input, its stored position. Absent if the orders agree. */
  readonly order?: Int32Array;
}

/** A shape as an image. Unless `layout` says, the channels are at the end that looks more like it. */
export function imageOf(shape: readonly number[], layout?: Layout): Image | undefined {
  if (shape.length > 3 && shape[0] === 1) return imageOf(shape.slice(1), layout);
  if (shape.length === 2 && !shape.includes(1)) return imageOf([1, ...shape], "chw");
  if (shape.length !== 3 || shape.filter((length) => length > 1).length < 2) return undefined;
  const [first, middle, last] = shape;
  const likeness = (length: number) => (length === 1 || length === 3 ? 2 : Number(length <= MAX_CHANNELS));
  return (layout ?? (likeness(last) > likeness(first) ? "hwc" : "chw")) === "chw"
    ? { layout: "chw", channels: first, height: middle, width: last }
    : { layout: "hwc", channels: last, height: first, width: middle };
}

function axesOf({ channels, height, width }: Image, layout: Layout): number[] {
  return layout === "chw" ? [channels, height, width] : [height, width, channels];
}

function significantAxes(shape: readonly number[]): string {
  return shapeText(shape.filter((length) => length !== 1));
}

function isFlat(shape: readonly number[]): boolean {
  return shape.filter((length) => length !== 1).length <= 1;
}

export function arrange(source: Source, reading: Reading): Arrangement {
  const { model, options } = reading;
  if (source.layout && options.layout && options.layout !== source.layout) {
    throw invalid(source.name, `its format is always ${source.layout}; leave --layout out`);
  }
  if (isFlat(model.inputShape)) return arrangeForFlatModel(source, reading);
  const image = imageOf(model.inputShape, options.modelLayout);
  const fits = (axes: readonly number[]) =>
    isFlat(source.shape) || significantAxes(axes) === significantAxes(source.shape);
  const mismatch = (remedy: string) =>
    invalid(
      source.name,
      `each input is ${shapeText(source.shape)}, but the model takes ${shapeText(model.inputShape)}; ${remedy}`,
    );
  if (!image || image.channels === 1) {
    if (!fits(model.inputShape)) throw mismatch("transpose or reshape the inputs");
    return { image };
  }
  const possible = (["chw", "hwc"] as const).filter((layout) => fits(axesOf(image, layout)));
  if (possible.length === 0) throw mismatch("transpose or reshape the inputs");
  const layout = source.layout ?? options.layout ?? inferLayout(source, image, possible, reading);
  if (!possible.includes(layout))
    throw mismatch(`that is not ${layout}, so check --layout and --model-layout`);
  return { layout, image, order: orderOf(image, layout) };
}

/** A flat model does not show its layout. An array is taken to be the one that it was trained on. */
function arrangeForFlatModel(source: Source, { options, notes }: Reading): Arrangement {
  const layout = source.layout ?? options.layout;
  const side = Math.sqrt(sizeOf(source.shape) / 3);
  const stored =
    isFlat(source.shape) && layout && Number.isInteger(side)
      ? { layout, channels: 3, height: side, width: side }
      : imageOf(source.shape, layout);
  if (!stored || stored.channels === 1) return { image: stored };
  if (options.modelLayout === undefined) {
    if (source.layout) {
      throw invalid(
        source.name,
        "the model's flat input does not show where colours go; pass --model-layout chw or hwc",
      );
    }
    notes.push(
      `layout: the model's flat input is taken to be ${stored.layout}, like the inputs (--model-layout)`,
    );
  }
  const image = { ...stored, layout: options.modelLayout ?? stored.layout };
  return { layout: stored.layout, image, order: orderOf(image, stored.layout) };
}

function inferLayout(source: Source, image: Image, possible: readonly Layout[], { notes }: Reading): Layout {
  const noted = (layout: Layout, reason: string): Layout => {
    notes.push(`layout: ${layout}, ${reason} (--layout)`);
    return layout;
  };
  if (possible.length === 1) return noted(possible[0], `from the shape ${shapeText(source.shape)}`);
  if (source.inModelOrder || !isFlat(source.shape)) return noted(image.layout, "as the model's");
  const [chw, hwc] = possible.map((layout) => roughness(source, image, layout));
  if (chw < DECISIVE_ROUGHNESS * hwc) return noted("chw", "in which neighbouring pixels are alike");
  if (hwc < DECISIVE_ROUGHNESS * chw) return noted("hwc", "in which neighbouring pixels are alike");
  const problem = `its flat inputs do not show whether their ${image.channels} channels come first or last`;
  throw invalid(
    source.name,
    `${problem}; pass --layout chw or --layout hwc (the model's is ${image.layout})`,
  );
}

/** The summed differences between neighbouring pixels, if the inputs are read in `layout`. NaN if too few. */
function roughness(source: Source, image: Image, layout: Layout): number {
  const { height, width } = image;
  if (Math.min(height, width) < 16) return Number.NaN;
  const order = orderOf({ ...image, layout: "chw" }, layout);
  const values = new Float64Array(sizeOf(source.shape));
  const at = (position: number) => values[order ? order[position] : position];
  let sum = 0;
  for (const index of sampleIndices(source.count, values.length)) {
    source.read(index, values);
    for (let i = 0; i < values.length; i++) {
      if (i % width > 0) sum += Math.abs(at(i) - at(i - 1));
      if (i % (height * width) >= width) sum += Math.abs(at(i) - at(i - width));
    }
  }
  return sum;
}

function orderOf({ layout, channels, height, width }: Image, stored: Layout): Int32Array | undefined {
  if (layout === stored) return undefined;
  const [rows, columns] = layout === "chw" ? [channels, height * width] : [height * width, channels];
  return Int32Array.from(
    { length: rows * columns },
    (_, i) => (i % columns) * rows + Math.floor(i / columns),
  );
}
