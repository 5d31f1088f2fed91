import { readdirSync, readFileSync, realpathSync, statSync } from "node:fs";
import { join, relative, sep } from "node:path";
import { sizeOf } from "../arrays/tensor.js";
import { invalid, quote, shapeText } from "../bad-input.js";
import { type Image, imageOf } from "../inputs/layout.js";
import type { RawLabels, Reading, Source } from "../inputs/source.js";
import { checkLimit, LIMITS } from "../limits.js";
import { readBytes, unreadable } from "../read-bytes.js";
import { loadImageDecoder, type Pixels, type Size } from "./decode-image.js";

/** Formats that are not read are listed too: they are refused by name, since skipping them would shrink the set. */
const IMAGE_NAME = /\.(png|jpe?g|jfif|bmp|gif|tiff?|webp|ppm|pgm|heic|avif)$/i;
const HIDDEN_NAME = /^(\.|__MACOSX$)/;
const NO_IMAGES = "the folder holds no PNG or JPEG image; for other formats, name the file";

/** A folder of images, or of one folder of images per class, in sorted order. */
export async function folderSource(folder: string, reading: Reading): Promise<Source> {
  const all = listFiles(folder, []);
  const files = all.filter((file) => IMAGE_NAME.test(file));
  if (files.length === 0) throw invalid(folder, NO_IMAGES);
  reading.notes.push(`inputs: ${files.length} images, numbered in the sorted order of their paths`);
  if (files.length < all.length)
    reading.notes.push(`inputs: ${all.length - files.length} other files are left out`);
  const labels = reading.options.labels === undefined ? folderLabels(folder, files, reading) : undefined;
  return { ...(await imageSource(folder, files, reading)), labels };
}

/** The size of an image, or of the first in a folder. */
export async function firstImageSize(path: string): Promise<Size> {
  const isFolder = onDisk(path, (entry) => statSync(entry)).isDirectory();
  const file = isFolder ? listFiles(path, []).find((name) => IMAGE_NAME.test(name)) : path;
  if (file === undefined) throw invalid(path, NO_IMAGES);
  return (await loadImageDecoder())(file, await readBytes(file), () => {});
}

function onDisk<T>(path: string, call: (path: string) => T): T {
  try {
    return call(path);
  } catch (error) {
    throw unreadable(path, error);
  }
}

function listFiles(folder: string, ancestors: readonly string[]): string[] {
  const real = onDisk(folder, (path) => realpathSync(path));
  if (ancestors.includes(real))
    throw invalid(folder, "it links to a folder that contains it; remove the link");
  checkLimit(ancestors.length, LIMITS.nesting, `${folder}: the depth of folders`, "flatten them");
  const names = onDisk(folder, (path) => readdirSync(path)).filter((name) => !HIDDEN_NAME.test(name));
  return names.sort().flatMap((name) => {
    const path = join(folder, name);
    return onDisk(path, (entry) => statSync(entry)).isDirectory()
      ? listFiles(path, [...ancestors, real])
      : [path];
  });
}

function folderLabels(
  folder: string,
  files: readonly string[],
  { model, options }: Reading,
): RawLabels | undefined {
  const paths = files.map((file) => relative(folder, file).split(sep));
  const loose = paths.findIndex((parts) => parts.length === 1);
  if (paths.every((parts) => parts.length === 1)) return undefined;
  if (loose >= 0) throw invalid(files[loose], "it lies beside the folders of the classes; move it into one");
  const values = paths.map(([name]) => name);
  const names = [...new Set(values)];
  const isNumbered = names.every((name) => /^\d+$/.test(name));
  const sortsOddly = isNumbered && names.some((name, at) => Number(name) < Number(names[at - 1]));
  if (sortsOddly && names.length === model.classCount && !options.classNames) {
    const problem = "its folders are numbers, but torchvision and Keras would put 10 before 2";
    throw invalid(folder, `${problem}; list them in the model's order with --class-names`);
  }
  return { name: folder, values, place: (index) => files[index] };
}

/** Images of the model's size. Nothing is resized, and colour is not turned to grey: no one way is the right one. */
export async function imageSource(name: string, files: readonly string[], reading: Reading): Promise<Source> {
  const { inputShape } = reading.model;
  if (files.some((file) => !/\.png$/i.test(file))) {
    reading.notes.push(
      "inputs: JPEG decoders differ slightly; for the very pixels of your pipeline, save PNG or .npy",
    );
  }
  const decode = await loadImageDecoder();
  const load = (file: string, accept: (size: Size) => void): Pixels => {
    const { size } = onDisk(file, (path) => statSync(path));
    checkLimit(size, LIMITS.fileBytes, `${file}: its size in bytes`, "resize the image");
    return decode(
      file,
      onDisk(file, (path) => readFileSync(path)),
      accept,
    );
  };
  const misfit = (file: string, { width, height }: Size) =>
    invalid(
      file,
      `it is ${width} wide and ${height} high, but the model takes ${shapeText(inputShape)}; resize it`,
    );
  const imageForFlatModel = (): Omit<Image, "layout"> => {
    const channelsAt = (size: Size) => sizeOf(inputShape) / (size.width * size.height);
    const first = load(files[0], (size) => {
      if (![1, 3, 4].includes(channelsAt(size))) throw misfit(files[0], size);
    });
    return { channels: channelsAt(first), height: first.height, width: first.width };
  };
  const { channels, height, width } = imageOf(inputShape, reading.options.modelLayout) ?? imageForFlatModel();
  if (![1, 3, 4].includes(channels)) {
    throw invalid(
      name,
      `images have 1, 3 or 4 channels, but the model takes ${quote(shapeText(inputShape))}`,
    );
  }
  return {
    name,
    count: files.length,
    shape: [height, width, channels],
    values: "pixels",
    layout: "hwc",
    read(index, into) {
      const pixels = load(files[index], (size) => {
        if (size.width !== width || size.height !== height) throw misfit(files[index], size);
      });
      copyChannels(files[index], pixels, channels, into);
    },
    place: (index) => files[index],
  };
}

function copyChannels(file: string, { data, white }: Pixels, channels: number, into: Float64Array): void {
  for (let pixel = 0; pixel < into.length / channels; pixel++) {
    const at = 4 * pixel;
    if (channels < 4 && data[at + 3] !== white) {
      throw invalid(file, "it has transparent pixels, but the model takes no alpha; put it on a background");
    }
    if (channels === 1 && (data[at] !== data[at + 1] || data[at] !== data[at + 2])) {
      throw invalid(file, "it is in colour, but the model takes one channel; convert it as in training");
    }
    for (let channel = 0; channel < channels; channel++) {
      into[pixel * channels + channel] = (data[at + channel] * 255) / white;
    }
  }
}
