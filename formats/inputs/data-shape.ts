import { stat } from "node:fs/promises";
import { invalid } from "../../core/bad-input.js";
import type { DeclaredShape } from "../../importer/open-axes.js";
import { isIdx, parseIdx } from "../arrays/idx.js";
import { isNpy, parseNpy } from "../arrays/npy.js";
import { isZip, parseNpz } from "../arrays/npz.js";
import { sizeOf } from "../arrays/tensor.js";
import { isImage } from "../images/decode-image.js";
import { firstImageSize } from "../images/image-source.js";
import { readBytes } from "../read-bytes.js";
import { areRecords, csvOf } from "../tables/records.js";
import { readRows } from "../tables/rows.js";
import { INPUTS_KEY } from "./array-source.js";
import { CIFAR_SHAPE, isCifar } from "./cifar-source.js";
import type { InputArrays, InputOptions } from "./options.js";

type Shape = readonly number[];

/** Columns that a table may have beside its features: a label and row numbers. */
const SPARE_COLUMNS = [0, 1, 2];

/** The shape of one input, for a model that leaves some of its axes open. */
export async function dataShapeOf(
  inputs: string | InputArrays,
  declared: DeclaredShape,
  options: InputOptions,
): Promise<Shape> {
  const ofArray = (shape: Shape) => (shape.length > 1 ? shape.slice(1) : shape);
  if (areRecords(inputs)) return ofTable("inputs", csvOf(inputs), declared, options);
  if (typeof inputs !== "string") {
    if (!ArrayBuffer.isView(inputs))
      return "data" in inputs ? ofArray(inputs.shape) : [inputs[0]?.length ?? 0];
    throw invalid("inputs", "the model leaves its input's size open; give the array as { data, shape }");
  }
  const status = await stat(inputs).catch(() => undefined);
  if (status?.isDirectory()) return ofImages(inputs, declared, options);
  if (status && !status.isFile()) {
    throw invalid(
      inputs,
      "the model leaves its input's size open, so the inputs are read twice; save them as a file",
    );
  }
  const bytes = await readBytes(inputs);
  if (isNpy(bytes)) return ofArray(parseNpy(inputs, bytes).shape);
  if (isZip(bytes)) return ofArray(await ofArchive(inputs, bytes, options));
  if (isImage(bytes)) return ofImages(inputs, declared, options);
  if (isCifar(bytes)) return CIFAR_SHAPE;
  if (isIdx(bytes)) return ofArray(parseIdx(inputs, bytes).shape);
  return ofTable(inputs, bytes, declared, options);
}

/** That of the chosen array, else of one that is named like inputs, else of the one with the largest items. */
async function ofArchive(name: string, bytes: Buffer, { inputsKey }: InputOptions): Promise<Shape> {
  const arrays = [...(await parseNpz(name, bytes))];
  const named = arrays.filter(([key]) =>
    inputsKey === undefined ? INPUTS_KEY.test(key) : key === inputsKey,
  );
  const shapes = (named.length > 0 ? named : arrays).map(([, load]) => load().shape);
  return shapes.sort((a, b) => sizeOf(b.slice(1)) - sizeOf(a.slice(1)))[0] ?? [];
}

/** An image file does not show how many channels are wanted, so they are those of the model, or three. */
async function ofImages(path: string, declared: DeclaredShape, options: InputOptions): Promise<Shape> {
  const { modelLayout } = options;
  const { height, width } = await firstImageSize(path, options);
  if (declared.length < 3) return [height, width];
  const [first, , last] = declared.slice(-3);
  const isLast = modelLayout ? modelLayout === "hwc" : last !== undefined && last <= 4;
  return isLast ? [height, width, last ?? 3] : [first ?? 3, height, width];
}

/** The one number of columns that fits. With two open axes, a row is taken for a square image. */
async function ofTable(name: string, bytes: Buffer, declared: DeclaredShape, options: InputOptions) {
  const rows = await readRows(name, bytes);
  const width = rows.cells(rows.count - 1).length - (options.ignoreColumns?.length ?? 0);
  const fixed = sizeOf(declared.map((length) => length ?? 1));
  const open = declared.filter((length) => length === undefined).length;
  const { labelColumn, labels } = options;
  const stated = labelColumn === "none" ? [0] : labelColumn ? [1] : labels ? [0] : SPARE_COLUMNS;
  const fitting = (spares: number[]) =>
    spares
      .map((spare) => width - spare)
      .filter((size) => size > 0 && Number.isInteger(open === 2 ? Math.sqrt(size / fixed) : size / fixed));
  const sizes = [stated, SPARE_COLUMNS].map(fitting).find(({ length }) => length === 1);
  if (sizes) return sizes;
  throw invalid(
    name,
    `the model leaves its input's size open, and ${width} columns do not settle it; pass --label-column, or ` +
      "save the inputs as .npy in their full shape",
  );
}
