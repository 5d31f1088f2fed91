import { readdirSync, readFileSync, realpathSync, statSync } from "node:fs";
import { basename, join, relative, sep } from "node:path";
import { invalid, quote, shapeText } from "../../core/bad-input.js";
import { WHITE } from "../../regions/levels.js";
import { sizeOf } from "../arrays/tensor.js";
import { imageOf } from "../inputs/layout.js";
import type { InputOptions } from "../inputs/options.js";
import type { Reading, Source } from "../inputs/source.js";
import { checkLimit, LIMITS } from "../limits.js";
import { readBytes, unreadable } from "../read-bytes.js";
import { loadImageDecoder, type Pixels, type Size } from "./decode-image.js";
import { IMAGE_NAME } from "./file-names.js";
import { folderLabels } from "./folder-labels.js";
import { type View, viewOf } from "./orientation.js";

const HIDDEN_NAME = /^(\.|__MACOSX$)/;
const CHANNELS = [1, 3, 4];
const NO_IMAGES = "the folder holds no PNG or JPEG image; for other formats, name the file";

/** A folder of images, or of one folder of images per class, in sorted order. */
export async function folderSource(folder: string, reading: Reading): Promise<Source> {
  const all = listFiles(folder, []);
  const files = all.filter((file) => IMAGE_NAME.test(file));
  if (files.length === 0) throw invalid(folder, NO_IMAGES);
  reading.notes.push(`inputs: ${files.length} images, numbered in the sorted order of their paths`);
  if (files.length < all.length)
    reading.notes.push(`inputs: ${all.length - files.length} other files are left out`);
  const source = await imageSource(folder, files, reading);
  if (reading.options.labels !== undefined) return source;
  return { ...source, labels: folderLabels(source, reading) };
}

/** The size of an image, or of the first in a folder. */
export async function firstImageSize(path: string, options: InputOptions): Promise<Size> {
  const isFolder = onDisk(path, (entry) => statSync(entry)).isDirectory();
  const file = isFolder ? listFiles(path, []).find((name) => IMAGE_NAME.test(name)) : path;
  if (file === undefined) throw invalid(path, NO_IMAGES);
  const decode = await loadImageDecoder();
  return viewOf(
    file,
    decode(file, await readBytes(file), () => {}),
    options,
  );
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

/** Images of the model's size. Nothing is resized, and colour is not turned to grey: no one way is the right one. */
export async function imageSource(name: string, paths: readonly string[], reading: Reading): Promise<Source> {
  const { model, options } = reading;
  const { inputShape } = model;
  const decode = await loadImageDecoder();
  const load = (file: string, fits: (size: Size) => boolean): Pixels => {
    const { size } = onDisk(file, (path) => statSync(path));
    checkLimit(size, LIMITS.fileBytes, `${file}: its size in bytes`, "resize the image");
    const bytes = onDisk(file, (path) => readFileSync(path));
    return decode(file, bytes, (header) => {
      const view = viewOf(file, header, options);
      if (fits(view)) return;
      const problem = `it is ${view.width} wide and ${view.height} high`;
      throw invalid(file, `${problem}, but the model takes ${shapeText(inputShape)}; resize it`);
    });
  };
  const wanted = imageOf(inputShape, options.modelLayout);
  if (wanted && !CHANNELS.includes(wanted.channels)) {
    throw invalid(
      name,
      `images have 1, 3 or 4 channels, but the model takes ${quote(shapeText(inputShape))}`,
    );
  }
  const channelsAt = (size: Size) => sizeOf(inputShape) / (size.width * size.height);
  // The first image settles the depth of all, and for a flat model their size.
  const first = load(paths[0], (size) =>
    wanted ? isSameSize(size, wanted) : CHANNELS.includes(channelsAt(size)),
  );
  const { height, width } = viewOf(paths[0], first, options);
  const channels = channelsAt(first);
  return {
    name,
    count: paths.length,
    shape: [height, width, channels],
    values: first.white === WHITE ? "pixels" : "16-bit pixels",
    layout: "hwc",
    files: paths.map((path) => relative(name, path).replaceAll(sep, "/") || basename(path)),
    read(index, into) {
      const file = paths[index];
      const pixels = load(file, (size) => isSameSize(size, { height, width }));
      if (pixels.white !== first.white)
        throw invalid(file, `one of it and ${paths[0]} has 8 bits and the other 16; save all alike`);
      copyChannels(file, pixels, viewOf(file, pixels, options), into);
    },
    place: (index) => paths[index],
  };
}

function isSameSize(a: Size, b: Size): boolean {
  return a.width === b.width && a.height === b.height;
}

function copyChannels(file: string, { data, white }: Pixels, view: View, into: Float64Array): void {
  const channels = into.length / (view.width * view.height);
  for (let pixel = 0; pixel < into.length / channels; pixel++) {
    const at = 4 * view.stored(pixel);
    if (channels < 4 && data[at + 3] !== white) {
      throw invalid(file, "it has transparent pixels, but the model takes no alpha; put it on a background");
    }
    if (channels === 1 && (data[at] !== data[at + 1] || data[at] !== data[at + 2])) {
      throw invalid(file, "it is in colour, but the model takes one channel; convert it as in training");
    }
    for (let channel = 0; channel < channels; channel++)
      into[pixel * channels + channel] = data[at + channel];
  }
}
