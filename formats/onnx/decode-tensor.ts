import { type TensorProto, TensorProto_DataLocation, TensorProto_DataType as Type } from "./gen/onnx.js";
import { invalid, quoted, unsupported } from "./refusal.js";
import { describeShape, sizeOf } from "./shape.js";
import type { Constant } from "./tensor.js";

/** The contents of side files, by location. */
export type SideFiles = ReadonlyMap<string, Uint8Array>;

interface Encoding {
  readonly width: number;
  /** From little-endian bytes, aligned and in a buffer of their own. */
  readonly read: (buffer: ArrayBuffer) => ArrayLike<number>;
  /** From the typed field that holds the values where there are no raw bytes. */
  readonly listed: (tensor: TensorProto) => ArrayLike<number>;
}

const smallInteger = (width: number, read: Encoding["read"]): Encoding => ({
  width,
  read,
  listed: ({ int32Data }) => int32Data,
});

const sixteenBitFloat = (decode: (bits: number) => number): Encoding => ({
  width: 2,
  read: (buffer) => Float32Array.from(new Uint16Array(buffer), decode),
  listed: ({ int32Data }) => Float32Array.from(int32Data, decode),
});

const ENCODINGS: Partial<Record<number, Encoding>> = {
  [Type.FLOAT]: {
    width: 4,
    read: (buffer) => new Float32Array(buffer),
    listed: ({ floatData }) => Float32Array.from(floatData),
  },
  [Type.DOUBLE]: {
    width: 8,
    read: (buffer) => new Float64Array(buffer),
    listed: ({ doubleData }) => Float64Array.from(doubleData),
  },
  [Type.INT64]: {
    width: 8,
    read: (buffer) => Float64Array.from(new BigInt64Array(buffer), Number),
    listed: ({ int64Data }) => Float64Array.from(int64Data, Number),
  },
  [Type.INT32]: smallInteger(4, (buffer) => new Int32Array(buffer)),
  [Type.INT16]: smallInteger(2, (buffer) => new Int16Array(buffer)),
  [Type.INT8]: smallInteger(1, (buffer) => new Int8Array(buffer)),
  [Type.UINT8]: smallInteger(1, (buffer) => new Uint8Array(buffer)),
  [Type.BOOL]: smallInteger(1, (buffer) => new Uint8Array(buffer)),
  [Type.FLOAT16]: sixteenBitFloat((bits) => signAndMagnitude(bits, 10, 15)),
  [Type.BFLOAT16]: sixteenBitFloat((bits) => signAndMagnitude(bits, 7, 127)),
};

function signAndMagnitude(bits: number, fractionBits: number, bias: number): number {
  const sign = bits & 0x8000 ? -1 : 1;
  const exponent = (bits & 0x7fff) >> fractionBits;
  const fraction = (bits & ((1 << fractionBits) - 1)) / (1 << fractionBits);
  if (exponent === 2 * bias + 1) return fraction === 0 ? sign * Number.POSITIVE_INFINITY : Number.NaN;
  return sign * (exponent === 0 ? fraction * 2 ** (1 - bias) : (1 + fraction) * 2 ** (exponent - bias));
}

export function typeName(type: number): string {
  const name = Object.entries(Type).find(([, code]) => code === type)?.[0] ?? `type ${type}`;
  return { FLOAT: "float32", DOUBLE: "float64", UNDEFINED: "untyped" }[name] ?? name.toLowerCase();
}

/** Where a tensor's bytes are, if they are in a side file. */
export function sideFileOf(
  tensor: TensorProto,
): { location: string; offset: number; length?: number } | undefined {
  if (tensor.dataLocation !== TensorProto_DataLocation.EXTERNAL) return undefined;
  const entries = new Map(tensor.externalData.map(({ key, value }) => [key, value]));
  const location = entries.get("location") ?? "";
  if (/^$|^[/\\]|^[a-z]:|\0/i.test(location) || location.split(/[/\\]/).includes("..")) {
    throw invalid(
      `the side file ${quoted(location)} is not inside the model's folder; export the model with its weights beside it`,
    );
  }
  const count = (key: string): number | undefined => {
    const text = entries.get(key);
    if (text === undefined) return undefined;
    if (!/^\d+$/.test(text)) throw invalid(`the ${key} in a side file is ${quoted(text)}, not a number`);
    return Number(text);
  };
  return { location, offset: count("offset") ?? 0, length: count("length") };
}

/** Nothing is allocated before the data is known to be as long as the shape claims. */
export function decodeTensor(tensor: TensorProto, sideFiles: SideFiles): Constant {
  const shape = tensor.dims.map(Number);
  const type = tensor.dataType ?? Type.UNDEFINED;
  const size = sizeOf(shape);
  const checkSize = (actual: number): void => {
    if (actual === size) return;
    throw invalid(`its shape ${describeShape(shape)} needs ${size} values, but the file holds ${actual}`);
  };
  if (type === Type.STRING) {
    checkSize(tensor.stringData.length);
    const texts = tensor.stringData.map((bytes) => new TextDecoder().decode(bytes));
    return { kind: "constant", type, shape, values: texts.map(() => Number.NaN), texts };
  }
  const encoding = ENCODINGS[type];
  if (encoding === undefined) throw unsupported(`${typeName(type)} is not supported; export in float32`);
  const bytes = storedBytes(tensor, sideFiles, size * encoding.width);
  if (bytes !== undefined) checkSize(bytes.length / encoding.width);
  const values = bytes === undefined ? encoding.listed(tensor) : encoding.read(new Uint8Array(bytes).buffer);
  checkSize(values.length);
  return { kind: "constant", type, shape, values };
}

function storedBytes(tensor: TensorProto, sideFiles: SideFiles, expected: number): Uint8Array | undefined {
  const side = sideFileOf(tensor);
  if (side === undefined) return tensor.rawData?.length ? tensor.rawData : undefined;
  const file = sideFiles.get(side.location);
  if (file === undefined) {
    throw invalid(`its values are in the side file ${quoted(side.location)}; supply that with the model`);
  }
  return file.subarray(side.offset, side.offset + (side.length ?? expected));
}
